"""The command `plot`, which draws one chosen figure of some results, or those of their spec."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from analysis.errors import ResultsError
from sweeps.commands.arguments import Baseline, Quantile, Results, Where, assignments, single_values
from sweeps.errors import SpecError

if TYPE_CHECKING:
    import xarray as xr

Texts = list[str] | None
Label = Annotated[str | None, Option(metavar="TEXT", help="An axis's label; $...$ is mathematics.")]
Limits = Annotated[
    str | None, Option(metavar="LOW,HIGH", help="An axis's ends; either may be auto.")
]


def plot(
    path: Results,
    y: Annotated[
        str | None,
        Option(
            "--y", metavar="METRIC", help="A variable, or outage; by default the summary's first."
        ),
    ] = None,
    x: Annotated[
        str | None, Option("--x", metavar="AXIS", help="A parameter, or a second variable.")
    ] = None,
    by: Annotated[Texts, Option(metavar="AXIS", help="A curve for each value; repeatable.")] = None,
    panels: Annotated[
        Texts, Option(metavar="AXIS", help="A panel for each value; repeatable.")
    ] = None,
    where: Where = None,
    baseline: Baseline = None,
    cdf: Annotated[bool, Option("--cdf", help="Draw the distribution of --y.")] = False,
    log: Annotated[bool | None, Option("--log/--linear", help="The scale of --y.")] = None,
    width: Annotated[
        str | None,
        Option(metavar="LENGTH", help="A journal's column: single, double, or like 88mm."),
    ] = None,
    csv: Annotated[bool, Option("--csv", help="Also write the plotted numbers beside it.")] = False,
    out: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="A PDF, SVG or PNG; by default METRIC.pdf. For a spec's figures, their folder.",
        ),
    ] = None,
    quantile: Quantile = None,
    log_x: Annotated[bool, Option("--log-x", help="A log scale for the horizontal axis.")] = False,
    xlabel: Label = None,
    ylabel: Label = None,
    xlim: Limits = None,
    ylim: Limits = None,
    curve: Annotated[
        Texts,
        Option(
            metavar="VALUE[=NAME]", help="Put a curve next in the legend, and name it; repeatable."
        ),
    ] = None,
) -> None:
    """Draw one figure, also of a sweep that is still running.

    With no option but --out, this draws all the `figures` of the spec, if it lists any.
    """
    from analysis import open_results
    from analysis.statistics.selection import with_partners
    from analysis.views.plotting import metric_of
    from sweeps.commands.summary import warn_of_growth
    from sweeps.spec.figures import ENDINGS

    dataset = open_results(path)
    given: dict[str, Any] = {
        "y": y,
        "x": x,
        "by": _names(by),
        "panels": _names(panels),
        "where": assignments(where, "--where", dataset),
        "baseline": single_values(baseline, "--baseline", dataset),
        "width": width,
        "xlabel": xlabel,
        "ylabel": ylabel,
        "xlim": _limits(xlim, "xlim"),
        "ylim": _limits(ylim, "ylim"),
        "curves": _curves(curve),
        "quantile": quantile,
        "log": log,
    }
    choices = {name: value for name, value in given.items() if value not in (None, [], {})}
    choices |= {name: True for name, is_set in [("cdf", cdf), ("log_x", log_x)] if is_set}
    is_file = out is not None and out.suffix.lower() in ENDINGS
    if not choices and not is_file and "figures" in dataset.attrs:
        beside = path.with_name(f"{path.stem}-figures") if path.is_file() else path / "figures"
        _draw_listed(dataset, path, out or beside, csv)
    elif out is not None and not is_file:
        raise SpecError(f"--out is {out}, but it must end in .pdf, .svg or .png")
    else:
        file = out or Path(f"{metric_of(dataset, choices)}.pdf")
        _save(dataset, choices | {"csv": csv}, file, is_named=out is not None)
    dataset = with_partners(dataset, choices.get("where", {}), choices.get("baseline", {}))
    warn_of_growth(dataset)
    if "drops_done" in dataset.coords and (dataset["drops_done"] < dataset["drops_wanted"]).any():
        print("The sweep is unfinished, so this shows the drops stored so far.", file=sys.stderr)


def _names(given: Texts) -> list[str]:
    """From an option that may be repeated, or may have commas."""
    return [name for text in given or () for name in text.split(",")]


def _limits(text: str | None, key: str) -> list[float | None] | None:
    from sweeps.spec.document import parse
    from sweeps.spec.figures import limits

    if text is None:
        return None
    return limits(parse(f"[{text.strip('[]')}]", f"--{key} {text}", key, lines=False))


def _curves(texts: Texts) -> dict[str, str | None]:
    curves = {}
    for text in texts or ():
        value, _, name = text.partition("=")
        curves[value] = name or None
    return curves


def _draw_listed(dataset: "xr.Dataset", path: Path, folder: Path, csv: bool) -> None:
    """The figures of the latest launch's spec."""
    from sweeps.spec.figures import is_file_name

    for figure in json.loads(dataset.attrs["figures"]):
        if not is_file_name(figure["out"]):
            raise ResultsError(f"{path} lists a figure `{figure['out']}`, which is no file's name")
        try:
            _save(dataset, {"csv": csv} | figure, folder / figure["out"], is_named=False)
        except ResultsError as error:
            raise ResultsError(f"the figure {figure['out']}: {error}") from None
    if path.is_dir():
        _say_if_edited(path)


def _say_if_edited(path: Path) -> None:
    from analysis.store.folder import Folder
    from sweeps.spec.document import read_text

    launch = Folder(path).launches[-1]
    with suppress(SpecError):  # it may be anywhere by now
        if read_text(Path(launch.spec_name)) != launch.spec_text:
            print(
                f"Warning: {launch.spec_name} has changed since its last launch, and these are the "
                "figures and names of then. Launch it again, which computes only what is missing.",
                file=sys.stderr,
            )


def _save(dataset: "xr.Dataset", choices: dict[str, Any], out: Path, *, is_named: bool) -> None:
    """A file that the user has named is replaced even if we did not write it."""
    from analysis.store.dataset import inputs_of
    from analysis.store.outputs import outputs_in
    from analysis.views.plotting import drawn
    from analysis.views.style import styled

    figure, table = drawn(dataset, choices)
    named = [out.name] if is_named else []
    with outputs_in(out.parent, named=named, inputs=inputs_of(dataset)) as scratch, styled():
        metadata = {"CreationDate": None} if out.suffix.lower() == ".pdf" else None
        figure.savefig(scratch / out.name, dpi=300, metadata=metadata)
        if choices["csv"]:
            table.to_csv(scratch / out.with_suffix(".csv").name, index=False)
    print(out)
    if choices["csv"]:
        print(out.with_suffix(".csv"))
