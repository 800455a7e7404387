"""`report`, `export` and `merge`: each turns results into other files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import analysis
from sweeps.commands.arguments import Results


def report(
    path: Results,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write; by default DIR/report.")
    ] = None,
) -> None:
    """Write one self-contained HTML page, with its figures and tables also as files."""
    beside = path.with_name(f"{path.stem}-report") if path.is_file() else path / "report"
    print(analysis.report(analysis.open_results(path), out or beside))


def export(
    path: Results, file: Annotated[Path, Argument(metavar="FILE.nc", help="A new file.")]
) -> None:
    """Write the whole dataset as one compressed netCDF file."""
    analysis.export(analysis.open_results(path), file)
    print(file)


def merge(
    paths: Annotated[list[Path], Argument(metavar="DIR...", help="Results folders.")],
    out: Annotated[Path, Option(metavar="DIR", help="The folder to merge into.")],
) -> None:
    """Join folders of one seed and model; no drop counts twice."""
    analysis.merge(paths, out)
    print(out)
