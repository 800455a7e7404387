"""The part of the report in which a reader chooses the chart. It holds summaries, not drops.

`report` calls this.
"""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from importlib.resources import files
from typing import Any

import pandas as pd
import xarray as xr

from analysis.errors import ResultsError
from analysis.statistics.summary import centred_alike, compare, drops_of, metrics_in, swept_columns
from analysis.views.curves import axis_label, curve_name, numeric_axes
from analysis.views.idle import idle_in
from analysis.views.style import look, order_of
from analysis.views.text_tables import half_widths, label

_SYMBOLS = {"o": "circle", "s": "square", "^": "triangle-up", "D": "diamond", "*": "star"}
_SYMBOLS |= {"v": "triangle-down", "+": "cross-thin", "x": "x-thin"}

_MOST_NUMBERS, _MOST_VALUES_READ = 400_000, 1e9
"""Each baseline takes a pass over the drops, and room in the page."""


def _numbers(table: pd.DataFrame, metrics: list[str], centre: str) -> dict[str, Any]:
    """By metric: each row's mean and half-width, and its drops if they are not the row's."""

    def column(values: pd.Series) -> list[float | None]:
        return [float(f"{value:.12g}") if math.isfinite(value) else None for value in values]

    numbers = {}
    for name in metrics:
        means, counts = table[f"{name}_{centre}"], drops_of(table, name)
        numbers[name] = {
            "means": column(means),
            "halves": column(half_widths(table, name, means)),
            "counts": None if (counts == table["drops"]).all() else counts.tolist(),
        }
    return numbers


def _baselines(
    dataset: xr.Dataset, summary: pd.DataFrame, metrics: list[str]
) -> Iterator[dict[str, Any]]:
    """The paired differences from as many baselines as there is room for.

    The values of parameters that are words come first, and then those of the shortest axes.
    """
    swept = swept_columns(summary)
    if not swept:
        return
    points = pd.MultiIndex.from_frame(summary[swept])
    order = sorted(swept, key=lambda n: (summary[n].dtype.kind in "if", summary[n].nunique()))
    choices = [(name, value) for name in order for value in summary[name].unique().tolist()]
    values_read = 2 * max(1, summary["drops"].sum())
    if any(name not in dataset or "cell" in dataset[name].dims for name in metrics):
        values_read *= dataset.sizes.get("cell", 1) * dataset.sizes.get("user", 1)
    room = min(_MOST_NUMBERS / 2 / len(summary), _MOST_VALUES_READ / values_read)
    for name, value in choices[: min(24, max(1, int(room / len(metrics))))]:
        with suppress(ResultsError):
            table = compare(dataset, {name: value}, metrics)
            rows = points.get_indexer(pd.MultiIndex.from_frame(table[swept])).tolist()
            found = {
                "rows": rows,
                "drops": table["drops"].tolist(),
                "values": _numbers(table, metrics, "diff"),
            }
            yield {"axis": name, "value": label(value), **found}


def _look(value: Any, order: list[Any]) -> dict[str, str]:
    """That of the figures, in Plotly's words."""
    style = look(value, order)
    return {"color": style["color"], "symbol": _SYMBOLS[style["marker"]]}


def explorer(dataset: xr.Dataset, summary: pd.DataFrame) -> str:
    metrics, summary = metrics_in(summary), centred_alike(summary)
    numeric = numeric_axes(summary)
    axes, idle = {}, idle_in(dataset, summary)
    for name in numeric + [n for n in swept_columns(summary) if n not in numeric]:
        codes, values = pd.factorize(summary[name], sort=name in numeric)
        order = order_of(dataset, name, values.tolist())
        axes[name] = {
            "labels": list(map(label, values.tolist())),
            "numeric": name in numeric,
            "codes": codes.tolist(),
            "title": axis_label(dataset, name) if name in dataset.coords else name,
            "names": [curve_name({name: value}) for value in values.tolist()],
            "looks": [_look(value, order) for value in values.tolist()],
            "idle": idle[name].astype(int).tolist() if idle[name].any() else None,
        }
    data = {
        "axes": axes,
        "titles": {name: axis_label(dataset, name) for name in metrics},
        "rows": list(range(len(summary))),
        "drops": summary["drops"].tolist(),
        "values": _numbers(summary, metrics, "mean"),
        "baselines": list(_baselines(dataset, summary, metrics)) if metrics else [],
    }
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    library = (files("plotly") / "package_data/plotly.min.js").read_text("utf-8")
    script = (files(__package__) / "explorer.js").read_text("utf-8")
    return (
        '<form id="choices"></form><div id="chart"></div><p id="remark"></p>'
        '<details><summary>The numbers shown</summary><div class="scroll"><table id="shown">'
        f'</table></div></details><script id="data" type="application/json">{text}</script>'
        f"<script>{library}</script><script>{script}</script>"
    )
