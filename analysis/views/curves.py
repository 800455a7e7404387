"""Drawing one curve, a legend and a log scale, so that no curve and no name is hidden.

The figures of `plots` and `chart`, and those of the paper, are made of these.
"""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.statistics.percentiles import percentile_in
from analysis.statistics.summary import swept_columns
from analysis.store.cases import CASE
from analysis.views.style import ALLOCATORS, FULL_BUFFER_ALLOCATORS, SCHEDULERS
from analysis.views.text_tables import describe, label

GREY = "#666666"

Key = dict[Any, Any]
"""The values of some parameters, which pick a curve or a panel."""


def axis_label(dataset: xr.Dataset, name: str) -> str:
    percentile = percentile_in(dataset, name)
    variable = name if percentile is None else percentile.variable
    attrs = dataset[variable].attrs
    text, unit = str(attrs.get("long_name", variable)), attrs.get("units", "1")
    text = re.split("; |, which ", text)[0]  # a parameter's meaning may go on to explain itself
    if percentile is not None:
        text = f"{text}, {_ordinal(100 * percentile.q)} percentile"
    return text if unit == "1" else f"{text} ({unit})"


def _ordinal(number: float) -> str:
    text = f"{number:.10g}"
    if text in ("11", "12", "13"):
        return f"{text}th"
    return text + {"1": "st", "2": "nd", "3": "rd"}.get(text[-1], "th")


def is_numeric(values: pd.Series) -> bool:
    """Whether values can lie along an axis. With infinity among them, they are only labels."""
    return values.dtype.kind in "if" and bool(np.isfinite(values).all())


def numeric_axes(table: pd.DataFrame) -> list[str]:
    """The swept numbers of a summary, the best for a horizontal axis first."""
    names = [name for name in swept_columns(table) if is_numeric(table[name])]
    names = [name for name in names if table[name].nunique() > 1]
    return sorted(names, key=lambda name: (-table[name].nunique(), name != "users_per_cell"))


def with_labels(table: pd.DataFrame, x: str | None) -> pd.DataFrame:
    """The table with `x` as text unless all of it is numbers, so that all curves agree on that."""
    if x is None or is_numeric(table[x]):
        return table
    table = table.copy()
    table[x] = table[x].map(label)
    return table


def groups(table: pd.DataFrame, names: Sequence[str]) -> list[tuple[Key, pd.DataFrame]]:
    if not names:
        return [({}, table)]
    parts = table.groupby(list(names), sort=False)
    return [(dict(zip(names, values, strict=True)), rows) for values, rows in parts]


def said(key: Key, unsaid: pd.DataFrame) -> Key:
    """Without the parameters that are `unsaid` in all these rows."""
    return {name: value for name, value in key.items() if not unsaid[name].all()}


def curve_name(key: Key) -> str:
    """A case and a built-in allocator or scheduler go by their names alone."""
    known = {"allocator": ALLOCATORS | FULL_BUFFER_ALLOCATORS, "scheduler": SCHEDULERS}
    parts = []
    for name, value in key.items():
        if name == CASE:
            parts.append(label(value))
        else:
            parts.append(known.get(name, {}).get(value) or describe({name: value}))
    return ", ".join(parts)


def positions(curve: pd.DataFrame, x: str | None) -> Any:
    """Where a curve's points lie along the horizontal axis: at numbers, or at labels."""
    if x is None:
        return ["the only point"] * len(curve)
    return curve[x] if is_numeric(curve[x]) else curve[x].map(label)


def draw(
    axes: Axes, curve: pd.DataFrame, x: str | None, metric: str, name: str, **style: Any
) -> Any:
    """One curve with its band, or with error bars where it has no line. Returns its handle."""
    along_numbers = x is not None and is_numeric(curve[x])
    if along_numbers:
        curve = curve.sort_values(x)
    results = curve.columns[len(swept_columns(curve)) :]
    centre = curve[f"{metric}_diff" if f"{metric}_diff" in results else f"{metric}_mean"]
    low, high, at = curve[f"{metric}_low"], curve[f"{metric}_high"], positions(curve, x)
    handle: Any
    if along_numbers and len(curve) > 1:
        # A point between two gaps has no line, and shows only by its marker.
        every = 1 if centre.isna().any() else max(1, len(curve) // 12)
        (handle,) = axes.plot(at, centre, label=name, markevery=every, **style)
        axes.fill_between(at, low, high, color=style["color"], alpha=0.2, linewidth=0)
    else:
        style["linestyle"] = "none"
        sides = np.nan_to_num(np.abs([centre - low, high - centre]))
        handle = axes.errorbar(at, centre, sides, label=name, capsize=3, **style)
        axes.margins(x=0.2)
    if along_numbers:
        _set_ticks(axes, at)
    else:
        _make_room_for(axes, at)  # also for a label that has no value
        for tick in axes.get_xticklabels():  # made now, they do not take a $ for mathematics
            tick.set_parse_math(x == CASE)
    return handle


def _set_ticks(axes: Axes, at: pd.Series) -> None:
    """At the values themselves if they are few and far enough apart."""
    if 1 < len(at) <= 8 and at.diff().min() * 12 > np.ptp(at):
        axes.set_xticks(sorted(set(at)))
    elif at.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 4, 5, 10]))


def _make_room_for(axes: Axes, at: Any) -> Any:
    """Widen the horizontal axis to some numbers or labels, and return their coordinates."""
    places = np.asarray(axes.xaxis.convert_units(at), np.float64)
    axes.update_datalim(np.column_stack([places, np.ones(len(places))]), updatey=False)
    return places


def mark_zeros(axes: Axes, at: Any, colour: Any, bounds: Any = None) -> None:
    """Triangles for values that a log scale has no place for: at their bounds, or on its edge."""
    # Each further curve's triangles are a little larger, so that they do not cover the last one's.
    size = 5 + 2.5 * sum(line.get_gid() == "zeros" for line in axes.lines)
    look: dict[str, Any] = {"color": colour, "markersize": size, "gid": "zeros"}
    look |= {"marker": "v", "markerfacecolor": "none", "linestyle": "none"}
    if bounds is not None:
        axes.plot(at, bounds, **look)
        return
    places = _make_room_for(axes, at)
    marks = Line2D(places, np.zeros(len(places)), transform=axes.get_xaxis_transform(), **look)
    marks.set(clip_on=False, in_layout=False)
    axes.add_artist(marks)


def triangle() -> Line2D:
    """A legend's handle for such marks."""
    return Line2D([], [], color=GREY, marker="v", markerfacecolor="none", linestyle="none")


def zero_line(axes: Axes) -> None:
    """Not `axhline`, whose rounding errors give a flat curve an axis of 1e-17."""
    across = axes.get_yaxis_transform()
    axes.add_artist(Line2D([0, 1], [0, 0], transform=across, color="#888888", linewidth=0.6))
    axes.update_datalim([(0, 0)], updatex=False)


def spans_decades(means: pd.Series) -> bool:
    """Whether a log scale suits these values, and has a place for all of them."""
    return bool(0 < 100 * means.min() < means.max())


def say_if_empty(axes: Axes, values: pd.Series) -> None:
    if values.isna().all():
        axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", color=GREY)


class Legend:
    """One legend for all panels of a figure. A curve that has no value in any of them says so."""

    def __init__(self) -> None:
        self._handles: dict[str, Artist] = {}
        self._with_values: set[str] = set()
        self._with_math: set[str] = set()

    def add(self, name: str, handle: Artist, has_values: bool = True, math: bool = False) -> None:
        """With `math`, text between dollar signs is set as mathematics."""
        if math:
            self._with_math.add(name)
        if name:
            self._handles.setdefault(name, handle)
        if has_values:
            self._with_values.add(name)

    @property
    def without_values(self) -> list[str]:
        return [name for name in self._handles if name not in self._with_values]

    def place(self, figure: Figure | Axes, order: Sequence[str] = (), **options: Any) -> None:
        """Draw it, with the names of `order` first."""
        names = [name for name in dict.fromkeys([*order, *self._handles]) if name in self._handles]
        if not names:
            return
        # The names are set afterwards, because matplotlib leaves out any that starts with _.
        handles = [self._handles[name] for name in names]
        legend = figure.legend(handles, ["?"] * len(names), **options)
        for entry, name in zip(legend.get_texts(), names, strict=True):
            entry.set_text(name if name in self._with_values else f"{name} (no values)")
            entry.set_parse_math(name in self._with_math)
