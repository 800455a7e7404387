"""Drawing the one figure that a `Request` asks for. `plotting` calls this."""

import math
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple, cast

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from analysis.errors import ResultsError
from analysis.statistics.percentiles import is_metric
from analysis.statistics.summary import centred_alike
from analysis.store.cases import CASE
from analysis.views import curves
from analysis.views.curves import Legend, axis_label, curve_name, groups, is_numeric, said
from analysis.views.idle import unsaid_in
from analysis.views.legends import Curve, curves_of, wrapped
from analysis.views.request import MOST_COLOURS, Request, Roles, numbers, roles_of
from analysis.views.style import DASHES, SCHEMES, look, order_of, styled
from analysis.views.text_tables import baseline_name, describe

_MOST_PANELS, _MOST_CURVES = 24, 64


class _Page(NamedTuple):
    """A figure with its panels, and the room in it."""

    figure: Figure
    panels: list[Axes]
    names: dict[str, str]  # of the curves, each wrapped to fit
    legend_columns: int
    letters: int  # that fit across a panel


def _page(request: Request, panels: int, lines_of: list[Curve], given: Axes | None) -> _Page:
    """The sizes are in inches, and were found by looking at figures."""
    columns = min(panels, 2 if panels == 4 else 3, max(1, int((request.width_in or 9) / 1.7)))
    rows = math.ceil(panels / columns)
    width = request.width_in or max(5.0, 3.0 * columns)
    names = {one.name: wrapped(one.name, int(width * 13), one.is_users) for one in lines_of}
    if given is not None:
        if panels > 1 or request.width_in:
            raise ResultsError(
                "given axes have their width, and are one panel. Choose the points with `where`, "
                "or give each parameter that varies a curve with `by`"
            )
        return _Page(cast(Figure, given.figure), [given], names, 1, 70)
    lines = [line for name in names.values() for line in name.split("\n")]
    entry_width = 0.55 + 0.062 * max(map(len, lines))
    legend_columns = min(len(names), max(1, int(width / entry_width)))
    legend_height = 0.17 * math.ceil(len(lines) / legend_columns) if any(names) else 0
    panel_height = min(2.8, 0.25 + 0.68 * width / columns)
    figure = Figure(figsize=(width, 0.45 + panel_height * rows + legend_height))
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).flat)
    for unused in grid[panels:]:
        unused.remove()
    return _Page(figure, grid[:panels], names, legend_columns, int(14 * width / columns))


@styled()
def chart(
    dataset: xr.Dataset, request: Request, given: Axes | None = None
) -> tuple[Figure, pd.DataFrame]:
    """The figure, which is that of any `given` axes, and its numbers."""
    plotted = numbers(dataset, request)
    table = centred_alike(plotted)
    _refuse_nothing(dataset, table, request)
    variables = list(map(str, dataset.data_vars))
    if is_metric(dataset, request.x):
        variables.append(str(request.x))
    roles, unsaid = roles_of(table, request, variables), unsaid_in(dataset, table)
    shown = curves.with_labels(table, roles.along)
    panels, named = groups(shown, roles.panels), curves_of(shown, roles.by, unsaid, request.curves)
    if len(panels) > _MOST_PANELS or len(named) > _MOST_CURVES:
        raise ResultsError(
            f"that makes {len(panels)} panels of up to {len(named)} curves. Fix some of "
            f"{', '.join([*roles.panels, *roles.by])} with --where KEY=VALUE"
        )
    page = _page(request, len(panels), list(named.values()), given)
    legend, log = Legend(), _is_log(table, request)
    for axes, (place, panel) in zip(page.panels, panels, strict=True):
        if request.baseline:
            curves.zero_line(axes)
        drawn = set()
        for key, rows in groups(panel, roles.by):
            curve = named[tuple(key.values())]
            if curve.name in drawn:  # it differs only in a parameter that has no effect
                continue
            drawn.add(curve.name)
            name, style = page.names[curve.name], _style(dataset, roles, curve, named.values())
            handle = _draw(axes, rows, request, roles, name, style, log)
            legend.add(name, handle, rows[request.plotted].notna().any(), math=curve.is_users)
        curves.say_if_empty(axes, panel[request.plotted])
        if place:
            title = said(place, unsaid.loc[panel.index])
            text = curve_name(title) if CASE in title else describe(title)
            axes.set_title(wrapped(text, page.letters, CASE in title), parse_math=CASE in title)
        _label(axes, dataset, request, roles, page.letters, is_first=given is not None)
        if roles.along and not is_numeric(shown[roles.along]):
            _slant_long_labels(axes, shown[roles.along], page.letters)
        if request.log_x:
            _set_log_x(axes, shown, request, roles)
    if log:
        _set_log_scale(page.panels[0], request)
        _explain_triangles(legend, table, request)
    for axes in page.panels:
        _set_limits(axes, request)
    if (missing := legend.without_values) and table[request.plotted].notna().any():
        warnings.warn(f"{request.y} has no values for {'; '.join(missing)}.", stacklevel=3)
    if given is None:
        options = {"loc": "outside lower center", "ncols": page.legend_columns, "columnspacing": 1}
        legend.place(page.figure, list(page.names.values()), **options)
    else:
        legend.place(given, list(page.names.values()))
    return page.figure, plotted


def _label(
    axes: Axes, dataset: xr.Dataset, request: Request, roles: Roles, letters: int, is_first: bool
) -> None:
    x_label, y_label = _labels(dataset, request, roles)
    is_users = request.xlabel is not None
    axes.set_xlabel(wrapped(request.xlabel or x_label, letters, is_users), parse_math=is_users)
    if is_first or axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        is_users = request.ylabel is not None
        axes.set_ylabel(wrapped(request.ylabel or y_label, 32, is_users), parse_math=is_users)


def _set_log_x(axes: Axes, table: pd.DataFrame, request: Request, roles: Roles) -> None:
    if request.cdf:
        values = table["value"].where(table["value"] != 0)  # a CDF starts at its share of zeros
    elif roles.against_variable:
        values = table[f"{request.x}_{request.centre}"]
    elif roles.along and is_numeric(table[roles.along]):
        values = table[roles.along]
    else:
        raise ResultsError("a log scale needs numbers along the horizontal axis")
    if (values <= 0).any():
        raise ResultsError(
            f"the horizontal axis has the value {values.min():g}, for which a log scale has no "
            "place. Leave those points out with --where"
        )
    axes.set_xscale("log")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    if not (request.cdf or roles.against_variable) and values.nunique() <= 8:
        axes.set_xticks(values.unique())


def _set_limits(axes: Axes, request: Request) -> None:
    for name, scale in [("xlim", axes.get_xscale()), ("ylim", axes.get_yscale())]:
        if (limits := getattr(request, name)) is None:
            continue
        if scale == "log" and any(end is not None and end <= 0 for end in limits):
            raise ResultsError(f"{name} is {list(limits)}, but a log scale has no place for 0")
        axes.set(**{name: tuple(limits)})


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
    less = f", less {baseline_name(request.baseline)}" if request.baseline else ""
    if roles.against_variable:
        return axis_label(dataset, str(request.x)) + less, y + less
    x = axis_label(dataset, str(roles.along)) if roles.along not in (None, CASE) else ""
    return x if len(x) < 45 else str(roles.along), y + less


def _slant_long_labels(axes: Axes, labels: pd.Series, letters: int) -> None:
    if labels.nunique() * labels.str.len().max() > 0.8 * letters:
        for tick in axes.get_xticklabels():
            tick.set(rotation=20, horizontalalignment="right")


def _style(
    dataset: xr.Dataset, roles: Roles, curve: Curve, everything: Collection[Curve]
) -> dict[str, Any]:
    """Colour follows the first parameter, and dashes the others while there are enough of them."""
    first = next(iter(roles.by), None)

    def rest_of(one: Curve) -> list[Any]:
        return [item for item in one.key.items() if item[0] != first]

    hue, hues = curve.key.get(first), list(dict.fromkeys(one.key.get(first) for one in everything))
    rests = list(dict.fromkeys(tuple(rest_of(one)) for one in everything if rest_of(one)))
    if len(rests) > len(DASHES) and first not in SCHEMES:
        k = list(everything).index(curve)
        dashes = DASHES[k // MOST_COLOURS % len(DASHES)]
        return look(k, list(range(len(everything)))) | {"linestyle": dashes}
    style = look(hue, order_of(dataset, first, hues))
    style["linestyle"] = _dashes(rests.index(tuple(rest_of(curve))) if rest_of(curve) else 0)
    if len(hues) > MOST_COLOURS and not isinstance(hue, str):
        style["color"] = matplotlib.colormaps["viridis"](0.92 * hues.index(hue) / (len(hues) - 1))
    return style


def _dashes(k: int) -> Any:
    """Past the usual ones, a long dash with more and more dots."""
    if k < len(DASHES):
        return DASHES[k]
    return (0, (6, 1.5, *[1, 1.5] * (k - 2)))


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
        raise ResultsError("differences cannot have a log scale, because they may be 0 or negative")
    if request.cdf or request.baseline:
        return bool(request.log)
    means = table[request.plotted]
    if request.y == "outage":
        return request.log is not False and means.notna().any()
    if request.log and not (means > 0).any():
        warnings.warn(f"{request.y} is nowhere above 0, so the scale is linear.", stacklevel=4)
        return False
    return curves.spans_decades(means) if request.log is None else request.log


def _set_log_scale(axes: Axes, request: Request) -> None:
    axes.set_yscale("log")
    _set_limits(axes, request)  # the ticks follow from them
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
