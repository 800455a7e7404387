"""`summary` and `compare`."""

import sys
from typing import Annotated

from typer import Option

from sweeps.commands.arguments import Form, Format, Metrics, Results


def summary(path: Results, form: Format = Form.table, metrics: Metrics = None) -> None:
    """Print one row a point: parameters, drops, means and 95% intervals."""
    from analysis import open_results, summarize
    from analysis.views import text_tables

    shown = metrics or (text_tables.HEADLINE if form is Form.table else None)
    print(text_tables.render(summarize(open_results(path), shown), form))
    if form is Form.table:
        print("Means ± half the 95% interval.", file=sys.stderr)


def compare(
    path: Results,
    baseline: Annotated[
        list[str], Option(metavar="KEY=VALUE", help="What the baseline has; repeatable.")
    ],
    form: Format = Form.table,
    metrics: Metrics = None,
) -> None:
    """Print paired differences from a baseline, on the same drops."""
    import analysis
    from analysis.views import text_tables
    from ofdma.scenario import DEFAULTS
    from sweeps.spec.values import assignment, setting

    values = {}
    for item in (assignment(text, "--baseline") for text in baseline):
        if item.is_list or item.key in values:
            raise item.error(f"a baseline has one value of {item.key}")
        values[item.key] = setting(item).values[0] if item.key in DEFAULTS else item.text()
    shown = metrics or (text_tables.HEADLINE[:2] if form is Form.table else None)
    print(text_tables.render(analysis.compare(analysis.open_results(path), values, shown), form))
    if form is Form.table:
        print(
            f"Each point less {text_tables.describe(values)}, ± half the 95% interval.\n"
            "In brackets: how many times tighter pairing made the interval.",
            file=sys.stderr,
        )
