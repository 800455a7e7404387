"""Figures of a dataset. Each function returns a matplotlib figure and shows nothing."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.errors import ResultsError, suggestion
from analysis.statistics.blocks import point_table
from analysis.statistics.distributions import cdf, quantiles
from analysis.statistics.summary import compare, summarize, swept_columns
from analysis.views.style import ALLOCATORS, DASHES, look, styled
from analysis.views.text_tables import describe, label

_MOST_PANELS, _MOST_CURVES = 12, 8


def plot_curves(dataset: xr.Dataset, metric: str = "dropped_users", x: str | None = None) -> Figure:
    """A figure of means with 95% bands.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metric : str
        A variable's name.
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
    return curves(dataset, summarize(dataset, metric), metric, x)


def plot_comparison(
    dataset: xr.Dataset,
    baseline: Mapping[str, Any],
    metric: str = "dropped_users",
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
        A variable's name.
    x : str
        A swept parameter; by default the number with the most values. The others pick curves and
        panels.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> plot_comparison(dataset, {"max_prbs": 1}).savefig("paired.pdf")
    """
    return curves(dataset, compare(dataset, baseline, metric), metric, x, baseline)


@styled()
def plot_cdf(dataset: xr.Dataset, metric: str = "dropped_users") -> Figure:
    """A figure of a metric's distribution at each point. Of many points, the last few are shown.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metric : str
        A variable's name.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> len(plot_cdf(dataset, "load_prbs").axes[0].lines)
    2
    """
    table = point_table(dataset)
    held = {}
    for name in sorted(table.columns, key=lambda name: name == "allocator"):
        if len(table) > _MOST_CURVES and table.drop(columns=name).nunique().max() > 1:
            held[name] = table[name].value_counts(sort=False)[::-1].idxmax()
            table = table[table[name] == held[name]]
    table = table.iloc[np.unique(np.linspace(0, len(table) - 1, _MOST_CURVES).round().astype(int))]
    shown = [name for name in table.columns if name not in held]
    figure = Figure(figsize=(6.5, max(3.2, 0.07 * len(shown) * len(table) + 1)))
    axes = figure.subplots()
    hue = _hue(table, shown)
    rows = table.to_dict("records") or [{}]
    hues = [row.get(hue) for row in rows]
    for k, row in enumerate(rows):
        one = dataset.sel(row)
        low, high = quantiles(one, metric, [0, 1])["value"]
        if math.isnan(low):
            continue
        found = cdf(one, metric, np.linspace(low, high, 400))
        style = look(hues[k], list(dict.fromkeys(hues)))
        axes.step(
            [low, *found["value"]],
            [0, *found["probability"]],
            where="post",
            linestyle=DASHES[hues[:k].count(hues[k]) % len(DASHES)],
            label=textwrap.fill(curve_name({name: row[name] for name in shown}), 45),
            markevery=(0.02 * k, 0.15),
            **style,
        )
    axes.set(xlabel=axis_label(dataset, metric), ylabel="cumulative probability", ylim=(0, 1.02))
    axes.set_title(textwrap.fill(describe(held), 60))
    _finish(figure, [axes], "outside right upper")
    return figure


def axis_label(dataset: xr.Dataset, name: str) -> str:
    attrs = dataset[name].attrs
    unit = attrs.get("units", "1")
    return str(attrs.get("long_name", name)) + ("" if unit == "1" else f" ({unit})")


def numeric_axes(table: pd.DataFrame) -> list[str]:
    """The swept numbers of a summary, the best for a horizontal axis first."""
    names = [name for name in swept_columns(table) if table[name].dtype.kind in "if"]
    names = [name for name in names if table[name].nunique() > 1]
    return sorted(names, key=lambda name: (-table[name].nunique(), name != "users_per_cell"))


@styled()
def curves(
    dataset: xr.Dataset,
    table: pd.DataFrame,
    metric: str,
    x: str | None,
    baseline: Mapping[str, Any] | None = None,
) -> Figure:
    """The figure of a dataset's summary, or of its comparison with a `baseline`."""
    y_label = axis_label(dataset, metric)
    y_label += f",\nless {describe(dict(baseline))}" if baseline else ""
    swept = swept_columns(table)
    if x is not None and x not in swept:
        raise ResultsError(f"`{x}` is not a swept parameter; {suggestion(x, swept)}")
    x = x or next(iter(numeric_axes(table) + swept), None)
    x_label = textwrap.fill(axis_label(dataset, x), 40) if x else ""
    rest = [name for name in swept if name != x]
    hue = _hue(table, rest)
    rest = [name for name in rest if name != hue and table[name].nunique() > 1]
    dash = next((n for n in rest if table[n].nunique() == 2 and n != "association"), None)
    panels = groups(table, [name for name in rest if name != dash])
    shown = panels[:_MOST_PANELS]
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    rows = math.ceil(len(shown) / columns)
    figure = Figure(
        figsize=(max(5.0, 3.0 * columns), 0.9 + (2.4 + 0.1 * max(0, len(rest) - 3)) * rows)
    )
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    hues = [key.get(hue) for key, _ in groups(table, [hue] if hue else [])]
    if len(hues) > 2 * _MOST_CURVES:
        hues = hues[:: math.ceil(len(hues) / _MOST_CURVES)]
        figure.suptitle(f"{len(hues)} of {table[hue].nunique()} values of {hue}", fontsize=9)
    for axes, (place, panel) in zip(grid, shown, strict=False):
        if baseline:
            zero_line(axes)
        for key, curve in groups(panel, [name for name in (hue, dash) if name]):
            if key.get(hue) in hues:
                dashes = DASHES[list(table[dash].unique()).index(key[dash])] if dash else "-"
                draw(
                    axes,
                    curve,
                    x,
                    metric,
                    curve_name(key),
                    linestyle=dashes,
                    **look(key.get(hue), hues),
                )
        axes.set(title=textwrap.fill(describe(place), 40), xlabel=x_label)
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(y_label)
    if not baseline and 0 < 100 * table[f"{metric}_mean"].min() < table[f"{metric}_mean"].max():
        grid[0].set_yscale("log")
        grid[0].yaxis.set_major_formatter("{x:g}")
    for axes in grid[len(shown) :]:
        axes.remove()
    if len(panels) > len(shown):
        figure.suptitle(f"the first {len(shown)} of {len(panels)} panels", fontsize=9)
    _finish(figure, grid[: len(shown)], "outside lower center", ncols=min(4, columns + 1))
    return figure


def draw(
    axes: Axes, curve: pd.DataFrame, x: str | None, metric: str, name: str, **style: Any
) -> None:
    """One curve with its band; error bars where there is no line to put a band round."""
    paired = f"{metric}_diff" in curve.columns
    numeric = x is not None and curve[x].dtype.kind in "if"
    curve = curve.sort_values(x) if numeric else curve
    centre = curve[f"{metric}_diff" if paired else f"{metric}_mean"]
    low, high = curve[f"{metric}_low"], curve[f"{metric}_high"]
    at = curve[x] if numeric else curve[x].map(label) if x else ["the only point"]
    if numeric and len(curve) > 1:
        axes.plot(at, centre, label=name, markevery=max(1, len(curve) // 12), **style)
        axes.fill_between(at, low, high, color=style["color"], alpha=0.2, linewidth=0)
    else:
        error = (high - centre).fillna(0)
        style["linestyle"] = "none"
        axes.errorbar(at, centre, error, label=name, capsize=3, **style)
        axes.margins(x=0.2)
    if numeric and 1 < len(curve) <= 8 and curve[x].diff().min() * 12 > np.ptp(curve[x]):
        axes.set_xticks(sorted({*at}))
    elif numeric and curve[x].dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 4, 5, 10]))


def zero_line(axes: Axes) -> None:
    """Not `axhline`, whose rounding errors give a flat curve an axis of 1e-17."""
    across = axes.get_yaxis_transform()
    axes.add_artist(Line2D([0, 1], [0, 0], transform=across, color="#888888", linewidth=0.6))
    axes.update_datalim([(0, 0)], updatex=False)


def _hue(table: pd.DataFrame, names: list[str]) -> str | None:
    if "allocator" in names:
        return "allocator"
    return max(names, key=lambda name: table[name].nunique(), default=None)


def groups(table: pd.DataFrame, names: list[str]) -> list[tuple[dict[Any, Any], pd.DataFrame]]:
    groups = table.groupby(names, sort=False) if names else [((), table)]
    return [(dict(zip(names, key, strict=True)), group) for key, group in groups]


def curve_name(key: dict[str, Any]) -> str:
    return ", ".join(
        ALLOCATORS.get(value, value) if name == "allocator" else describe({name: value})
        for name, value in key.items()
    )


def _finish(figure: Figure, panels: list[Axes], where: Any, ncols: int = 1) -> None:
    """One legend for all panels, and a word in any panel that has nothing to show."""
    entries: dict[str, Any] = {}
    for axes in panels:
        handles, names = axes.get_legend_handles_labels()
        entries |= {name: handle for name, handle in zip(names, handles, strict=True) if name}
        if not any(np.isfinite(np.array(line.get_ydata(), float)).any() for line in axes.lines):
            axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", color="#666666")
    if entries:
        figure.legend(entries.values(), entries, loc=where, ncols=ncols, handlelength=2.6)
