"""The command `plot`, which draws one chosen figure of some results."""

import re
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from sweeps.commands.arguments import Baseline, Quantile, Results, Where, assignments, single_values
from sweeps.errors import SpecError

_WIDTHS_IN = {"single": 3.5, "double": 7.16}  # IEEE's columns
_INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
Axes = list[str] | None


def _inches(width: str) -> float:
    length = re.fullmatch(r"(\d+\.?\d*) ?(in|cm|mm|pt)", width)
    inches = float(length[1]) * _INCHES[length[2]] if length else _WIDTHS_IN.get(width, 0)
    if not 1.5 <= inches <= 40:
        raise SpecError(f"--width is {width}, but it must be single, double, or a length like 88mm")
    return inches


def _names(given: Axes) -> list[str]:
    """From an option that may be repeated, or may have commas."""
    return [name for text in given or () for name in text.split(",")]


def plot(
    path: Results,
    y: Annotated[
        str | None,
        Option(
            "--y",
            metavar="METRIC",
            help="A variable, or outage; by default the first of the summary.",
        ),
    ] = None,
    x: Annotated[
        str | None, Option("--x", metavar="AXIS", help="A parameter, or a second variable.")
    ] = None,
    by: Annotated[Axes, Option(metavar="AXIS", help="A curve for each value; repeatable.")] = None,
    panels: Annotated[
        Axes, Option(metavar="AXIS", help="A panel for each value; repeatable.")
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
        Path | None, Option(metavar="FILE", help="A PDF, SVG or PNG; by default METRIC.pdf.")
    ] = None,
    quantile: Quantile = None,
) -> None:
    """Draw one figure, also of a sweep that is still running."""
    from analysis import open_results
    from analysis.statistics.summary import pooled_names
    from analysis.store.dataset import inputs_of
    from analysis.store.outputs import outputs_in
    from analysis.views.chart import Request, chart
    from analysis.views.style import styled
    from analysis.views.text_tables import lead
    from sweeps.commands.summary import chosen_points, warn_of_growth

    if out is not None and out.suffix.lower() not in (".pdf", ".svg", ".png"):
        raise SpecError(f"--out is {out}, but it must end in .pdf, .svg or .png")
    everything = open_results(path)
    base = single_values(baseline, "--baseline", everything)
    dataset = chosen_points(everything, assignments(where, "--where", everything), base)
    if quantile is None:
        y = y or lead(dataset, pooled=cdf)
    else:
        (y,) = pooled_names(dataset, [y or "user_rate_kbps"], quantile)
    named = [] if out is None else [out.name]
    out = out or Path(f"{y}.pdf")
    kind = out.suffix.lower()
    inches = _inches(width) if width else None
    request = Request(y, x, _names(by), _names(panels), base, cdf, log, inches)
    figure, table = chart(dataset, request)
    with outputs_in(out.parent, named=named, inputs=inputs_of(everything)) as scratch, styled():
        metadata = {"CreationDate": None} if kind == ".pdf" else None
        figure.savefig(scratch / out.name, dpi=300, metadata=metadata)
        if csv:
            table.to_csv(scratch / out.with_suffix(".csv").name, index=False)
    print(out)
    if csv:
        print(out.with_suffix(".csv"))
    warn_of_growth(dataset)
    if "drops_done" in dataset.coords and (dataset["drops_done"] < dataset["drops_wanted"]).any():
        print("The sweep is unfinished, so this shows the drops stored so far.", file=sys.stderr)
