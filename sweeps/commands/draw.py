"""The command `draw`, which writes a study's channels to a file, as training data."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from sweeps.commands.arguments import Drops, Seed, Settings, overrides
from sweeps.errors import SpecError


def draw(
    spec: Annotated[Path, Argument(help="A YAML spec.")],
    out: Annotated[Path, Option(metavar="FILE.nc", help="A new file.")],
    outcome: Annotated[
        bool,
        Option("--outcome", help="Also run the point, and write its owners, powers and rates."),
    ] = False,
    drops: Drops = None,
    seed: Seed = None,
    assignments: Settings = None,
) -> None:
    """Write the gains of a study's drops as one netCDF file, which may be larger than memory."""
    from ofdma.errors import DropError
    from sweeps.run import drawing
    from sweeps.run.progress import notice
    from sweeps.spec.study import load_study

    if out.suffix.lower() != ".nc":
        raise SpecError(f"--out is {out}, but it must end in .nc")
    with redirect_stdout(sys.stderr):  # a user's module may print
        study = load_study(spec, overrides(assignments, drops, seed))
        scenario = drawing.point_to_draw(study, outcome)
        for text in study.notices:
            notice(text)
        try:
            drawing.write(study, scenario, out, outcome)
        except DropError as error:
            notice(f"Error: {error}.")
            raise Exit(1) from None
    print(out)
    for text in drawing.advice(scenario, out):
        notice(text)
