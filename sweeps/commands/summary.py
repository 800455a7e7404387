"""The commands `summary` and `compare`, which print means and paired differences."""

import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option

from sweeps.commands.arguments import (
    Form,
    Format,
    Metrics,
    Quantile,
    Results,
    Where,
    assignments,
    single_values,
)

if TYPE_CHECKING:
    import xarray as xr


def warn_of_growth(dataset: "xr.Dataset") -> None:
    from analysis.views.text_tables import growth_warning

    if warning := growth_warning(dataset):
        print(warning, file=sys.stderr)


def _shown(
    dataset: "xr.Dataset", form: Form, quantile: float | None, count: int
) -> list[str] | None:
    """The metrics of a table for which none is named. None stands for the library's choice."""
    from analysis.views import text_tables

    if form in (Form.csv, Form.json):
        return None
    if quantile is None:
        return text_tables.headline(dataset, count)
    if "user_rate_kbps" in dataset:
        return None
    print("These are quantiles over drops. User rates need `record: user`.", file=sys.stderr)
    return [text_tables.lead(dataset)]


def summary(
    path: Results,
    form: Format = Form.table,
    metrics: Metrics = None,
    where: Where = None,
    quantile: Quantile = None,
) -> None:
    """Print one row a point: parameters, drops, means and 95% intervals."""
    from analysis import open_results, summarize
    from analysis.statistics.selection import select
    from analysis.views import text_tables

    dataset = open_results(path)
    dataset = select(dataset, assignments(where, "--where", dataset))
    table = summarize(dataset, metrics or _shown(dataset, form, quantile, 4), quantile=quantile)
    print(text_tables.render(table, form, dataset))
    if form is Form.table:
        what = "Means" if quantile is None else "Quantiles"
        print(f"{what} ± half the 95% interval.{text_tables.key_to(table)}", file=sys.stderr)
    warn_of_growth(dataset)


def compare(
    path: Results,
    baseline: Annotated[
        list[str], Option(metavar="KEY=VALUE", help="What the baseline has; repeatable.")
    ],
    form: Format = Form.table,
    metrics: Metrics = None,
    where: Where = None,
    quantile: Quantile = None,
) -> None:
    """Print paired differences from a baseline, on the same drops."""
    import analysis
    from analysis.statistics.selection import with_partners
    from analysis.views import text_tables

    dataset = analysis.open_results(path)
    values = single_values(baseline, "--baseline", dataset)
    dataset = with_partners(dataset, assignments(where, "--where", dataset), values)
    shown = metrics or _shown(dataset, form, quantile, 2)
    table = analysis.compare(dataset, values, shown, quantile=quantile)
    print(text_tables.render(table, form, dataset))
    if form is Form.table:
        print(
            f"Each point less {text_tables.describe(values)}, ± half the 95% interval.\n"
            "In brackets: how many times tighter pairing made the interval."
            + text_tables.key_to(table),
            file=sys.stderr,
        )
    warn_of_growth(dataset)
