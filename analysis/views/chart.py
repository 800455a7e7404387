"""One chosen figure with its numbers, for the command `plot`.

Each parameter that varies gets a place in it: along the axis, as curves, or as panels.
"""

import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from analysis.errors import ResultsError, suggestion
from analysis.statistics.blocks import require_free
from analysis.statistics.distributions import quantiles
from analysis.statistics.outages import outage
from analysis.statistics.percentiles import is_metric, percentile_in
from analysis.statistics.summary import centred_alike, compare, summarize, swept_columns
from analysis.views import curves
from analysis.views.curves import Key, Legend, axis_label, groups, is_numeric
from analysis.views.style import DASHES, look, styled
from analysis.views.text_tables import describe

_MOST_PANELS, _MOST_CURVES, _COLOURS = 24, 64, 8
_CDF_LEVELS = np.linspace(0, 1, 201)


class Request(NamedTuple):
    y: str  # a variable, a percentile of one, or "outage"
    x: str | None = None  # a parameter, or another variable
    by: Sequence[str] = ()
    panels: Sequence[str] = ()
    baseline: Mapping[str, Any] | None = None
    cdf: bool = False
    log: bool | None = None
    width_in: float | None = None

    @property
    def centre(self) -> str:
        return "diff" if self.baseline else "mean"

    @property
    def plotted(self) -> str:
        """The column of `numbers` that says whether a mark has a value."""
        return "value" if self.cdf else f"{self.y}_{self.centre}"


class Roles(NamedTuple):
    """The place of each parameter that varies."""

    along: str | None  # a curve
    by: list[str]  # these tell the curves apart
    panels: list[str]
    against_variable: bool  # the horizontal axis shows a second variable


def numbers(dataset: xr.Dataset, request: Request) -> pd.DataFrame:
    """What is plotted: one row for each mark."""
    y = request.y
    second = [str(request.x)] if is_metric(dataset, request.x) else []
    if request.cdf:
        if request.baseline or request.x or y == "outage" or percentile_in(dataset, y):
            raise ResultsError(
                "a CDF takes one variable, and neither --x, --baseline nor --quantile"
            )
        table = quantiles(dataset, y, _CDF_LEVELS)
        require_free(table.columns[:-2], ["probability"])
        drops = summarize(dataset, y)["drops"].repeat(len(_CDF_LEVELS)).to_numpy()
        table.insert(len(table.columns) - 2, "drops", drops)
        return table.rename(columns={"quantile": "probability"})
    if y == "outage" and y not in dataset:
        if request.baseline:
            raise ResultsError("outage has no paired difference. Use --y dropped_users")
        table = outage(dataset).rename(columns={"outage": "outage_mean"})
        if second:  # both tables have a row for each point, in the same order
            others = summarize(dataset, second)
            table = table.join(others.drop(columns=[*swept_columns(others), "drops"]))
        return table
    names = list(dict.fromkeys([y, *second]))
    if request.baseline:
        return compare(dataset, request.baseline, names)
    return summarize(dataset, names)


def _roles(table: pd.DataFrame, request: Request, variables: list[str]) -> Roles:
    """The places that the request gives, and sensible ones for the other parameters."""
    swept, against_variable = swept_columns(table), request.x in variables
    along = None if against_variable else request.x
    named = [*request.by, *request.panels, *([along] if along else [])]
    for name in named:
        if name not in swept:
            known = swept + variables if name == along else swept
            raise ResultsError(f"`{name}` is not swept; {suggestion(name, known)}")
        if named.count(name) > 1:
            raise ResultsError(f"`{name}` has two places")
    free = [name for name in swept if name not in named and table[name].nunique() > 1]
    if along is None and not request.cdf:
        candidates = [name for name in curves.numeric_axes(table) if name in free]
        if not against_variable:
            candidates += free
        along = candidates[0] if candidates else None
    free = [name for name in free if name != along]
    by, panels = list(request.by), list(request.panels)
    for name in sorted(free, key=lambda name: name not in ("scheduler", "allocator", "power")):
        fits_in = len(by) < 2 and len(groups(table, [*by, name])) <= _COLOURS
        if not by or request.panels or (fits_in and name != "association"):
            by.append(name)
        else:
            panels.append(name)
    return Roles(along, by, panels, against_variable)


class _Page(NamedTuple):
    """A figure with its panels, and the room in it."""

    figure: Figure
    panels: list[Axes]
    names: list[str]  # of the curves, wrapped to fit
    legend_columns: int
    letters: int  # that fit across a panel


def _page(request: Request, panels: int, keys: list[Key]) -> _Page:
    """The sizes are in inches, and were found by looking at figures."""
    columns = min(panels, 2 if panels == 4 else 3, max(1, int((request.width_in or 9) / 1.7)))
    rows = math.ceil(panels / columns)
    width = request.width_in or max(5.0, 3.0 * columns)
    names = [textwrap.fill(curves.curve_name(key), int(width * 13)) for key in keys]
    lines = [line for name in names for line in name.split("\n")]
    entry_width = 0.55 + 0.062 * max(map(len, lines))
    legend_columns = min(len(keys), max(1, int(width / entry_width)))
    legend_height = 0.17 * math.ceil(len(lines) / legend_columns) if any(names) else 0
    panel_height = min(2.8, 0.25 + 0.68 * width / columns)
    figure = Figure(figsize=(width, 0.45 + panel_height * rows + legend_height))
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for unused in grid[panels:]:
        unused.remove()
    return _Page(figure, grid[:panels], names, legend_columns, int(14 * width / columns))


@styled()
def chart(dataset: xr.Dataset, request: Request) -> tuple[Figure, pd.DataFrame]:
    plotted = numbers(dataset, request)
    table = centred_alike(plotted)
    _refuse_nothing(dataset, table, request)
    variables = list(map(str, dataset.data_vars))
    if is_metric(dataset, request.x):
        variables.append(str(request.x))
    roles = _roles(table, request, variables)
    shown = curves.with_labels(table, roles.along)
    panels, keys = groups(shown, roles.panels), [key for key, _ in groups(shown, roles.by)]
    if len(panels) > _MOST_PANELS or len(keys) > _MOST_CURVES:
        raise ResultsError(
            f"that makes {len(panels)} panels of up to {len(keys)} curves. Fix some of "
            f"{', '.join([*roles.panels, *roles.by])} with --where KEY=VALUE"
        )
    page, legend, log = _page(request, len(panels), keys), Legend(), _is_log(table, request)
    x_label, y_label = _labels(dataset, request, roles)
    for axes, (place, panel) in zip(page.panels, panels, strict=True):
        if request.baseline:
            curves.zero_line(axes)
        for key, curve in groups(panel, roles.by):
            name, style = page.names[keys.index(key)], _style(key, keys)
            handle = _draw(axes, curve, request, roles, name, style, log)
            legend.add(name, handle, curve[request.plotted].notna().any())
        curves.say_if_empty(axes, panel[request.plotted])
        axes.set_title(textwrap.fill(describe(place), page.letters))
        axes.set_xlabel(textwrap.fill(x_label, page.letters))
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(textwrap.fill(y_label, 32))
        if roles.along and not is_numeric(shown[roles.along]):
            _slant_long_labels(axes, shown[roles.along], page.letters)
    if log:
        _set_log_scale(page.panels[0])
        _explain_triangles(legend, table, request)
    if (missing := legend.without_values) and table[request.plotted].notna().any():
        warnings.warn(f"{request.y} has no values for {'; '.join(missing)}.", stacklevel=3)
    options = {"loc": "outside lower center", "ncols": page.legend_columns, "columnspacing": 1}
    legend.place(page.figure, page.names, **options)
    return page.figure, plotted


def _refuse_nothing(dataset: xr.Dataset, table: pd.DataFrame, request: Request) -> None:
    """A sweep that has not stored a drop yet is drawn empty, as the start of what is to come."""
    has_drops = "drops_done" not in dataset.coords or dataset["drops_done"].any()
    names = {request.y: request.plotted}
    if is_metric(dataset, request.x):
        names[str(request.x)] = f"{request.x}_{request.centre}"
    for name, column in names.items():
        if has_drops and table[column].isna().all():
            raise ResultsError(
                f"{name} is NaN in every drop of these points, so there is nothing to draw"
            )


def _labels(dataset: xr.Dataset, request: Request, roles: Roles) -> tuple[str, str]:
    y = axis_label(dataset, request.y) if is_metric(dataset, request.y) else "outage probability"
    if request.cdf:
        return y, "cumulative probability"
    less = f", less {describe(dict(request.baseline))}" if request.baseline else ""
    if roles.against_variable:
        return axis_label(dataset, str(request.x)) + less, y + less
    x = axis_label(dataset, roles.along) if roles.along else ""
    return x if len(x) < 45 else str(roles.along), y + less


def _slant_long_labels(axes: Axes, labels: pd.Series, letters: int) -> None:
    if labels.nunique() * labels.str.len().max() > 0.8 * letters:
        for tick in axes.get_xticklabels():
            tick.set(rotation=20, horizontalalignment="right")


def _style(key: Key, keys: list[Key]) -> dict[str, Any]:
    """Colour follows the first parameter, and dashes the others while there are enough of them."""

    def split(one: Key) -> tuple[Any, tuple[Any, ...]]:
        first, *others = one.values() or [None]
        return first, tuple(others)

    hue, rest = split(key)
    hues = list(dict.fromkeys(split(one)[0] for one in keys))
    rests = list(dict.fromkeys(split(one)[1] for one in keys))
    if len(rests) > len(DASHES):
        k = keys.index(key)
        return look(k, list(range(len(keys)))) | {"linestyle": DASHES[k // _COLOURS % len(DASHES)]}
    style = look(hue, hues) | {"linestyle": DASHES[rests.index(rest)]}
    if len(hues) > _COLOURS and not isinstance(hue, str):
        style["color"] = matplotlib.colormaps["viridis"](0.92 * hues.index(hue) / (len(hues) - 1))
    return style


def _draw(
    axes: Axes,
    curve: pd.DataFrame,
    request: Request,
    roles: Roles,
    name: str,
    style: dict[str, Any],
    log: bool,
) -> Any:
    """One curve, of whichever kind. Returns its handle for the legend."""
    if request.cdf:
        value, probability = curve["value"], curve["probability"]
        every = 0.2 if value.notna().all() else None
        start = value.iloc[0]
        return axes.plot([start, *value], [0, *probability], label=name, markevery=every, **style)[
            0
        ]
    if log:
        curve = _without_zeros(axes, curve, request, roles, style)
    if not roles.against_variable:
        return curves.draw(axes, curve, roles.along, request.y, name, **style)
    if roles.along:
        curve = curve.sort_values(roles.along)
    centres, bars = [], []
    for metric in (request.x, request.y):
        centre = curve[f"{metric}_{request.centre}"]
        centres.append(centre)
        bars.append(np.abs([centre - curve[f"{metric}_low"], curve[f"{metric}_high"] - centre]))
    x_bars, y_bars = np.nan_to_num(bars)
    return axes.errorbar(*centres, y_bars, x_bars, label=name, elinewidth=0.7, **style)  # type: ignore[misc]


def _without_zeros(
    axes: Axes, curve: pd.DataFrame, request: Request, roles: Roles, style: dict[str, Any]
) -> pd.DataFrame:
    """Draw triangles for the points that a log scale has no place for, and return the others."""
    is_zero = curve[request.plotted] <= 0
    if not is_zero.any():
        return curve
    if roles.against_variable:
        at = curve.loc[is_zero, f"{request.x}_mean"]
    else:
        axes.xaxis.update_units(curves.positions(curve, roles.along))  # labels keep their order
        at = curves.positions(curve[is_zero], roles.along)
    # With no event, an outage still has an upper bound.
    bounds = curve.loc[is_zero, "outage_high"] if request.y == "outage" else None
    curves.mark_zeros(axes, at, style["color"], bounds)
    curve = curve.copy()
    curve.loc[is_zero, [f"{request.y}_{end}" for end in ("mean", "low", "high")]] = np.nan
    return curve


def _is_log(table: pd.DataFrame, request: Request) -> bool:
    if request.log and request.baseline:
        raise ResultsError("differences cannot have a log scale")
    if request.cdf or request.baseline:
        return bool(request.log)
    means = table[request.plotted]
    if request.y == "outage":
        return request.log is not False and means.notna().any()
    if request.log and not (means > 0).any():
        warnings.warn(f"{request.y} is nowhere above 0, so the scale is linear.", stacklevel=4)
        return False
    return curves.spans_decades(means) if request.log is None else request.log


def _set_log_scale(axes: Axes) -> None:
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    low, high = axes.get_ylim()
    if 10 * low <= high < 100 * low:  # there may be only one power of ten to label
        axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5)))
    axes.yaxis.set_minor_formatter("{x:g}" if high < 100 * low else "")


def _explain_triangles(legend: Legend, table: pd.DataFrame, request: Request) -> None:
    means = table[request.plotted]
    if request.cdf or not (means <= 0).any():
        return
    if request.y == "outage":
        legend.add("no event: upper bound", curves.triangle())
        return
    what = "zero" if means.min() == 0 else "zero or less"
    legend.add(f"{what}: below the axis", curves.triangle())
    warnings.warn(
        f"{request.y} is {what} at {(means <= 0).sum()} points, which a log scale cannot show. "
        "Triangles on the axis mark them.",
        stacklevel=4,
    )
