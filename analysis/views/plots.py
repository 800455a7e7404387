"""Figures of a dataset. Each function returns a matplotlib figure and shows nothing.

Users call these, and so does the report.
"""

import math
import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.errors import ResultsError, suggestion
from analysis.statistics.blocks import point_table
from analysis.statistics.distributions import cdf, quantiles
from analysis.statistics.summary import centred_alike, compare, summarize, swept_columns
from analysis.store.cases import CASE
from analysis.views import curves
from analysis.views.curves import Key, Legend, axis_label, curve_name, groups, said
from analysis.views.idle import unsaid_in
from analysis.views.style import DASHES, SCHEMES, look, order_of, styled
from analysis.views.text_tables import baseline_name, describe, lead

_MOST_PANELS, _MOST_CURVES = 12, 8


def plot_curves(dataset: xr.Dataset, metric: str | None = None, x: str | None = None) -> Figure:
    """A figure of means with 95% bands.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metric : str
        A variable's name, or a percentile's such as user_rate_kbps_p5. By default it is
        the first of the summary, such as `dropped_users`.
    x : str
        A swept parameter; by default the number with the most values. The others pick curves and
        panels.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> plot_curves(dataset, "tx_power_w").axes[0].get_ylabel()
    'transmit power per cell (W)'
    """
    metric = metric or lead(dataset)
    return figure_of(dataset, summarize(dataset, metric), metric, x)


def plot_comparison(
    dataset: xr.Dataset,
    baseline: Mapping[str, Any],
    metric: str | None = None,
    x: str | None = None,
) -> Figure:
    """A figure of the paired differences of `compare`, with 95% bands.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    baseline : mapping
        As for `compare`.
    metric : str
        A variable's name, or a percentile's such as user_rate_kbps_p5. By default it is
        the first of the summary, such as `dropped_users`.
    x : str
        A swept parameter; by default the number with the most values. The others pick curves and
        panels.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> plot_comparison(dataset, {"max_prbs": 1}).savefig("paired.pdf")
    """
    metric = metric or lead(dataset)
    return figure_of(dataset, compare(dataset, baseline, metric), metric, x, baseline)


@styled()
def plot_cdf(dataset: xr.Dataset, metric: str | None = None) -> Figure:
    """A figure of a metric's distribution at each point. Of many points, the last few are shown.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metric : str
        A variable's name; by default `dropped_users`, or under full buffers `user_rate_kbps`.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> len(plot_cdf(dataset, "load_prbs").axes[0].lines)
    2
    """
    metric = metric or lead(dataset, pooled=True)
    table, title = _few_points(point_table(dataset))
    figure = Figure(figsize=(6.5, max(3.2, 0.07 * table.size + 1)))
    axes, legend = figure.subplots(), Legend()
    hue = _hue(table, list(table.columns))
    keys = table.to_dict("records") or [{}]
    hues = [key.get(hue) for key in keys]
    unsaid = unsaid_in(dataset, table.assign(**title.held, drops=0))
    ends = []
    for k, key in enumerate(keys):
        one = dataset.sel(title.held | key)
        low, high = quantiles(one, metric, [0, 1])["value"]
        ends.append(low)
        name = textwrap.fill(curve_name(said(key, unsaid.iloc[k : k + 1])), 45)
        style = look(hues[k], order_of(dataset, hue, hues))
        style["linestyle"] = DASHES[hues[:k].count(hues[k]) % len(DASHES)]
        if math.isnan(low):
            legend.add(name, Line2D([], [], **style), has_values=False)
            continue
        found = cdf(one, metric, np.linspace(low, high, 400))
        values, probabilities = [low, *found["value"]], [0, *found["probability"]]
        every = (0.02 * k, 0.15)  # staggered, so that equal curves both show
        (line,) = axes.step(
            values, probabilities, where="post", label=name, markevery=every, **style
        )
        legend.add(name, line, math=CASE in key)
    axes.set(xlabel=axis_label(dataset, metric), ylabel="cumulative probability", ylim=(0, 1.02))
    axes.set_title(textwrap.fill(title.text, 60))
    curves.say_if_empty(axes, pd.Series(ends))
    legend.place(figure, loc="outside right upper", handlelength=2.6)
    return figure


class _Title(NamedTuple):
    held: Key  # the parameters that were fixed to leave few points
    text: str


def _few_points(table: pd.DataFrame) -> tuple[pd.DataFrame, _Title]:
    """At most _MOST_CURVES points, without the parameters that were fixed to get there."""
    held = {}
    for name in sorted(table.columns, key=lambda name: name == "allocator"):
        if len(table) > _MOST_CURVES and table.drop(columns=name).nunique().max() > 1:
            held[name] = table[name].value_counts(sort=False)[::-1].idxmax()
            table = table[table[name] == held[name]]
    words = [describe(held)] if held else []
    if len(table) > _MOST_CURVES:
        words.append(f"{_MOST_CURVES} of {len(table)} points")
        table = table.iloc[np.linspace(0, len(table) - 1, _MOST_CURVES).round().astype(int)]
    return table.drop(columns=list(held)), _Title(held, "; ".join(words))


@styled()
def figure_of(
    dataset: xr.Dataset,
    table: pd.DataFrame,
    metric: str,
    x: str | None,
    baseline: Mapping[str, Any] | None = None,
) -> Figure:
    """The figure of a dataset's summary, or of its comparison with a `baseline`.

    One of the other parameters picks the colours, one with two values the dashes, and the rest the
    panels. Unlike `chart` it refuses no sweep: of too many curves it shows some, and says so.
    """
    table, swept = centred_alike(table), swept_columns(table)
    if x is not None and x not in swept:
        raise ResultsError(f"`{x}` is not a swept parameter; {suggestion(x, swept)}")
    x = x or next(iter(curves.numeric_axes(table) + swept), None)
    unsaid = unsaid_in(dataset, table)
    table = curves.with_labels(table, x)
    hue = _hue(table, [name for name in swept if name != x])
    rest = [name for name in swept if name not in (x, hue) and table[name].nunique() > 1]
    dash = next((n for n in rest if table[n].nunique() == 2 and n != "association"), None)
    panels = groups(table, [name for name in rest if name != dash])
    hues = list(table[hue].unique()) if hue else [None]
    left_out = []
    if len(hues) > 2 * _MOST_CURVES:
        hues = hues[:: math.ceil(len(hues) / _MOST_CURVES)]
        left_out.append(f"{len(hues)} of {table[hue].nunique()} values of {hue}")
    if len(panels) > _MOST_PANELS:
        left_out.append(f"the first {_MOST_PANELS} of {len(panels)} panels")
        panels = panels[:_MOST_PANELS]

    figure, grid, columns = _grid(len(panels), title_lines=len(rest))
    legend, plotted = Legend(), f"{metric}_diff" if baseline else f"{metric}_mean"
    y_label = axis_label(dataset, metric)
    if baseline:
        y_label += f",\nless {baseline_name(baseline)}"
    for k, (axes, (place, panel)) in enumerate(zip(grid, panels, strict=True)):
        if baseline:
            curves.zero_line(axes)
        for key, curve in groups(panel, [name for name in (hue, dash) if name]):
            if key.get(hue) not in hues:
                continue
            name = curve_name(said(key, unsaid.loc[curve.index]))
            style = look(key.get(hue), order_of(dataset, hue, hues))
            style["linestyle"] = (
                DASHES[list(table[dash].unique()).index(key[dash])] if dash else "-"
            )
            handle = curves.draw(axes, curve, x, metric, name, **style)
            legend.add(name, handle, curve[plotted].notna().any(), math=CASE in key)
        curves.say_if_empty(axes, panel[plotted])
        axes.set_title(textwrap.fill(describe(said(place, unsaid.loc[panel.index])), 40))
        axes.set_xlabel(textwrap.fill(axis_label(dataset, x), 40) if x else "")
        if k % columns == 0:
            axes.set_ylabel(y_label)
    if not baseline and curves.spans_decades(table[plotted]):
        grid[0].set_yscale("log")
        grid[0].yaxis.set_major_formatter("{x:g}")
    if left_out:
        figure.suptitle("; ".join(left_out), fontsize=9)
    legend.place(figure, loc="outside lower center", ncols=min(4, columns + 1), handlelength=2.6)
    return figure


def _grid(panels: int, title_lines: int) -> tuple[Figure, list[Axes], int]:
    """A figure, its panels, and how many of them stand in a row."""
    columns = 2 if panels == 4 else min(panels, 3)
    rows = math.ceil(panels / columns)
    panel_height = 2.4 + 0.1 * max(0, title_lines - 3)
    figure = Figure(figsize=(max(5.0, 3.0 * columns), 0.9 + panel_height * rows))
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for unused in grid[panels:]:
        unused.remove()
    return figure, grid[:panels], columns


def _hue(table: pd.DataFrame, names: list[str]) -> str | None:
    """The parameter that picks the colours."""
    for name in SCHEMES:
        if name in names:
            return name
    return max(names, key=lambda name: table[name].nunique(), default=None)
