"""The command `inspect`, which recomputes one drop of a folder, and draws it."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from sweeps.commands import arguments
from sweeps.errors import SpecError


def inspect(
    path: arguments.Folder,
    drop: Annotated[int, Option(metavar="N", help="The number of the drop.")],
    assignments: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Choose the point.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The picture; by default a PNG in DIR/inspect.")
    ] = None,
    save_gains: Annotated[
        Path | None, Option(metavar="FILE", help="Also save the drop's gains, as .nc or .npy.")
    ] = None,
    gains: Annotated[
        Path | None, Option(metavar="FILE", help="Where the study's file of gains is now.")
    ] = None,
    cell: Annotated[
        int | None, Option(metavar="N", help="The cell of an episode to follow over time.")
    ] = None,
) -> None:
    """Recompute one drop, check it against the stored result, and draw it.

    If the study has own functions, this runs the code that the folder holds. Inspect such a folder
    only if you trust whoever made it.
    """
    from analysis.store.dataset import warn_of_damage
    from analysis.store.folder import Folder
    from analysis.store.outputs import outputs_in
    from analysis.views.style import styled
    from ofdma.errors import DropError
    from sweeps.replay.figure import draw_drop
    from sweeps.replay.recompute import account, recompute
    from sweeps.spec.channel_files.gains import save

    if out is not None and out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise SpecError(f"--out is {out}, but it must end in .png, .pdf or .svg")
    warn_of_damage(folder := Folder(path))
    try:
        with redirect_stdout(sys.stderr):
            replayed = recompute(folder, drop, assignments or [], gains)
    except DropError as error:
        print(f"Error: {error}.", file=sys.stderr)
        raise Exit(1) from None
    scenario = replayed.drop.scenario
    if cell is not None and not scenario.is_episode:
        raise SpecError("--cell follows a cell over time, but this point has no slots")
    if cell is not None and not 0 <= cell < scenario.cells:
        raise SpecError(f"--cell is {cell}, but the cells are 0 to {scenario.cells - 1}")
    print(*account(replayed), sep="\n")
    if save_gains is not None:
        save(replayed.drop, replayed.number, save_gains)
        print(f"Gains: {save_gains}")
    named = [] if out is None else [out.name]
    of_cell = "" if cell is None else f"-cell-{cell}"
    out = out or path / "inspect" / f"drop-{drop}-{scenario.identity()[:6]}{of_cell}.png"
    with outputs_in(out.parent, named=named, inputs=folder.inputs()) as scratch, styled():
        draw_drop(replayed.drop, replayed.title, cell).savefig(scratch / out.name, dpi=150)
    print(f"Picture: {out}")
    if differences := replayed.differences():
        print(
            "Error: it differs from the stored result:", *differences, sep="\n  ", file=sys.stderr
        )
        raise Exit(1)
