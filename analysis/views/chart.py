"""One chosen figure with its numbers. Each parameter that varies has a place in it."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from analysis.errors import ResultsError, suggestion
from analysis.statistics.blocks import point_table
from analysis.statistics.distributions import cdf, quantiles
from analysis.statistics.outages import outage
from analysis.statistics.summary import compare, summarize, swept_columns
from analysis.views.plots import axis_label, curve_name, draw, groups, numeric_axes, zero_line
from analysis.views.style import DASHES, look, styled
from analysis.views.text_tables import describe

_BELOW: Any = "outside lower center"
_MOST_PANELS, _MOST_CURVES, _COLOURS = 24, 64, 8


class Request(NamedTuple):
    y: str  # a variable, or "outage"
    x: str | None = None  # a parameter, or another variable
    by: Sequence[str] = ()
    panels: Sequence[str] = ()
    baseline: Mapping[str, Any] | None = None
    cdf: bool = False
    log: bool | None = None
    width_in: float | None = None


def numbers(dataset: xr.Dataset, request: Request) -> pd.DataFrame:
    """What is plotted: one row for each mark."""
    y, versus = request.y, [str(request.x)] if request.x in dataset.data_vars else []
    if request.cdf and (request.baseline or request.x or y == "outage"):
        raise ResultsError("a CDF takes one variable, and neither --x nor --baseline")
    if request.cdf:
        ends = quantiles(dataset, y, [0, 1])["value"].fillna(0)
        levels = np.linspace(0, 1, 201)
        table = (
            quantiles(dataset, y, levels)
            if ends.max() > ends.min()
            else cdf(dataset, y, ends[0]).rename(columns={"probability": "quantile"})
        )
        table.insert(
            len(table.columns) - 2,
            "drops",
            summarize(dataset, y)["drops"]
            .repeat(len(table) // len(point_table(dataset)))
            .to_numpy(),
        )
        return table.rename(columns={"quantile": "probability"})
    if y == "outage" and y not in dataset:
        if request.baseline:
            raise ResultsError("outage has no paired difference. Use --y dropped_users")
        table = outage(dataset).rename(columns={"outage": "outage_mean"})
        return table.merge(summarize(dataset, versus)) if versus else table
    names = list(dict.fromkeys([y, *versus]))
    return (
        compare(dataset, request.baseline, names) if request.baseline else summarize(dataset, names)
    )


def _roles(
    table: pd.DataFrame, request: Request, variables: list[str]
) -> tuple[str | None, list[str], list[str]]:
    """The parameter along a curve, those that tell curves apart, and those of the panels."""
    swept, versus = swept_columns(table), request.x in variables
    named = [*request.by, *request.panels, *([request.x] if request.x and not versus else [])]
    for name in named:
        if name not in swept or named.count(name) > 1:
            problem = (
                "has two places"
                if name in swept
                else f"is not swept; {suggestion(name, swept + variables * (name == request.x))}"
            )
            raise ResultsError(f"`{name}` {problem}")
    free = [name for name in swept if name not in named and table[name].nunique() > 1]
    along = None if versus or request.cdf else request.x
    if along is None and not request.cdf:
        along = next(
            iter([n for n in numeric_axes(table) if n in free] + free * (not versus)), None
        )
    free = sorted(
        set(free) - {along}, key=lambda n: (n not in ("allocator", "power"), swept.index(n))
    )
    by, panels = list(request.by), list(request.panels)
    for name in free:
        few = len(groups(table, [*by, name])) <= _COLOURS and name != "association"
        (by if not by or (few and len(by) < 2) or request.panels else panels).append(name)
    return along, by, panels


@styled()
def chart(dataset: xr.Dataset, request: Request) -> tuple[Figure, pd.DataFrame]:
    table = numbers(dataset, request)
    along, by, panel_names = _roles(table, request, list(map(str, dataset.data_vars)))
    panels, keys = groups(table, panel_names), [key for key, _ in groups(table, by)]
    if len(panels) > _MOST_PANELS or len(keys) > _MOST_CURVES:
        raise ResultsError(
            f"that makes {len(panels)} panels of up to {len(keys)} curves. Fix some of "
            f"{', '.join([*panel_names, *by])} with --where KEY=VALUE"
        )
    columns = min(
        len(panels), 2 if len(panels) == 4 else 3, max(1, int((request.width_in or 9) / 1.7))
    )
    rows, width = math.ceil(len(panels) / columns), request.width_in or max(5.0, 3.0 * columns)
    names = [textwrap.fill(curve_name(key), int(width * 13)) for key in keys]
    longest = max(len(line) for name in names for line in name.split("\n"))
    across = min(len(keys), max(1, int(width / (0.55 + 0.062 * longest))))
    legend_in = 0.17 * math.ceil(sum(name.count("\n") + 1 for name in names) / across) * bool(by)
    figure = Figure(
        figsize=(width, 0.45 + min(2.8, 0.25 + 0.68 * width / columns) * rows + legend_in)
    )
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    x_label, y_label = _labels(dataset, request, along)
    handles: dict[str, Any] = {}
    for axes, (place, panel) in zip(grid, panels, strict=False):
        if request.baseline:
            zero_line(axes)
        for key, curve in groups(panel, by):
            name = names[keys.index(key)]
            _draw(axes, curve, request, along, name, _style(key, keys, by))
        handles |= {
            name: handle for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
        }
        room = int(14 * width / columns)
        axes.set(title=textwrap.fill(describe(place), room), xlabel=textwrap.fill(x_label, room))
        if axes.get_subplotspec().is_first_col():
            axes.set_ylabel(textwrap.fill(y_label, 32))
        if (
            along
            and table[along].dtype.kind not in "if"
            and table[along].nunique() * table[along].astype(str).str.len().max() > 0.8 * room
        ):
            matplotlib.artist.setp(axes.get_xticklabels(), rotation=20, ha="right")
    for axes in grid[len(panels) :]:
        axes.remove()
    _scale(grid[0], table, request)
    if request.y == "outage" and request.log is not False and (table["outage_mean"] == 0).any():
        names.append("no event: upper bound")
        handles[names[-1]] = Line2D([], [], color="#666666", marker="v", linestyle="none")
    if len(names) > 1 or by:
        shown = [name for name in names if name in handles]
        figure.legend(
            [handles[name] for name in shown],
            shown,
            loc=_BELOW,
            ncols=across,
            columnspacing=1,
        )
    return figure, table


def _labels(dataset: xr.Dataset, request: Request, along: str | None) -> tuple[str, str]:
    y = axis_label(dataset, request.y) if request.y in dataset else "outage probability"
    if request.cdf:
        return y, "cumulative probability"
    less = f", less {describe(dict(request.baseline))}" if request.baseline else ""
    if request.x in dataset.data_vars:
        return axis_label(dataset, str(request.x)) + less, y + less
    x = axis_label(dataset, along) if along else ""
    return x if len(x) < 45 else str(along), y + less


def _style(key: dict[str, Any], keys: list[dict[str, Any]], by: list[str]) -> dict[str, Any]:
    """Colour follows the first parameter, and dashes the others while there are enough of them."""
    hues = list(dict.fromkeys(one[by[0]] for one in keys)) if by else [None]
    hue, rests = (
        key[by[0]] if by else None,
        list(dict.fromkeys((*one.values(),)[1:] for one in keys)),
    )
    if len(rests) > len(DASHES):
        k = keys.index(key)
        return look(k, list(range(len(keys)))) | {"linestyle": DASHES[k // _COLOURS % len(DASHES)]}
    style = look(hue, hues) | {"linestyle": DASHES[rests.index((*key.values(),)[1:])]}
    if len(hues) > _COLOURS and not isinstance(hue, str):
        style["color"] = matplotlib.colormaps["viridis"](0.92 * hues.index(hue) / (len(hues) - 1))
    return style


def _draw(
    axes: Axes,
    curve: pd.DataFrame,
    request: Request,
    along: str | None,
    name: str,
    style: dict[str, Any],
) -> None:
    centre = "diff" if request.baseline else "mean"
    if request.cdf:
        value, probability = curve["value"], curve["probability"]
        axes.plot([value.iloc[0], *value], [0, *probability], label=name, markevery=0.2, **style)
    elif f"{request.x}_{centre}" in curve:
        curve = curve.sort_values(along) if along else curve
        x, y = (curve[f"{metric}_{centre}"] for metric in (request.x, request.y))
        bars = [
            np.abs([middle - curve[f"{metric}_low"], curve[f"{metric}_high"] - middle])
            for metric, middle in [(request.y, y), (request.x, x)]
        ]
        axes.errorbar(x, y, *np.nan_to_num(bars), label=name, elinewidth=0.7, **style)
    elif request.y == "outage" and request.log is not False:
        # With no event there is only an upper bound, which a triangle marks.
        none = curve["outage_mean"] == 0
        draw(
            axes,
            curve.assign(
                **{
                    f"outage_{end}": curve[f"outage_{end}"].mask(none)
                    for end in ("mean", "low", "high")
                }
            ),
            along,
            "outage",
            name,
            **style,
        )
        bounds = curve[none].assign(
            outage_mean=curve["outage_high"], outage_low=curve["outage_high"]
        )
        if none.any():
            draw(axes, bounds, along, "outage", "", **style | {"marker": "v", "linestyle": "none"})
            axes.set_xticks(sorted(set(curve[along]))) if along and 1 < len(curve) <= 8 and curve[
                along
            ].dtype.kind in "if" else None
    else:
        draw(axes, curve, along, request.y, name, **style)


def _scale(axes: Axes, table: pd.DataFrame, request: Request) -> None:
    means = table.get(f"{request.y}_mean")
    wide = means is not None and 0 < 100 * means.min() < means.max()
    if request.log or (request.log is None and (request.y == "outage" or wide)):
        if request.baseline:
            raise ResultsError("differences cannot have a log scale")
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        low, high = axes.get_ylim()
        axes.yaxis.set_minor_formatter("{x:g}" if high < 10 * low else "")
