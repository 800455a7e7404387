"""Means with intervals, and paired differences. The drop is the independent unit.

Users call `summarize` and `compare`, and all tables and curves are built on them.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError, suggestion
from analysis.names import STATISTICS
from analysis.spelling import spelled_like
from analysis.statistics.blocks import (
    WITHIN_POINT,
    blocks,
    per_drop,
    point_dims,
    point_table,
    require_free,
    variable,
)
from analysis.statistics.moments import Moments
from analysis.store.hdf5 import Array


def _moments(dataset: xr.Dataset, names: list[str]) -> list[Moments]:
    """By flat position of the point. Variables advance together, so a shard is opened once."""
    moments = [Moments(_places(dataset)) for _ in names]
    for step in zip_longest(*(blocks(variable(dataset, name)) for name in names)):
        for total, found in zip(moments, step, strict=True):
            if found is not None:
                points, (block,) = found
                total.add(points, per_drop(block))
    return moments


def _places(dataset: xr.Dataset) -> int:
    return math.prod(dataset.sizes[dim] for dim in point_dims(dataset))


def _names(dataset: xr.Dataset, metrics: str | Sequence[str] | None) -> list[str]:
    if metrics is None:
        everything = [str(name) for name in dataset if "drop" in dataset[name].dims]
        by_drop = [n for n in everything if not set(WITHIN_POINT[1:]) & set(dataset[n].dims)]
        return by_drop or everything
    return [metrics] if isinstance(metrics, str) else list(metrics)


def _add_interval(table: pd.DataFrame, name: str, centre: str, of: Moments, level: float) -> None:
    require_free(swept_columns(table), [f"{name}_{statistic}" for statistic in STATISTICS])
    mean, half = of.mean[table.index], of.half_width(level)[table.index]
    table[f"{name}_{centre}"], table[f"{name}_se"] = mean, of.se[table.index]
    table[f"{name}_low"], table[f"{name}_high"] = mean - half, mean + half
    table["drops"] = np.maximum(table["drops"], of.count[table.index])


def _add_counts(table: pd.DataFrame, counts: Mapping[str, Array]) -> pd.DataFrame:
    """Where a metric is missing in some drops, say how many its means rest on."""
    for name, count in counts.items():
        if (count[table.index] != table["drops"]).any():
            table[f"{name}_drops"] = count[table.index]
    return table.reset_index(drop=True)


def summarize(
    dataset: xr.Dataset, metrics: str | Sequence[str] | None = None, *, confidence: float = 0.95
) -> pd.DataFrame:
    """Means over drops, with Student's t intervals.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metrics : str or list of str
        By default all per-drop variables. One over cells or users is first averaged within each
        drop.
    confidence : float
        Of the intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        One row a point: swept parameters, `drops`, and <metric>_mean, _se, _low and _high, in the
        metric's unit. A metric that is missing in some drops also has <metric>_drops, the number
        that its mean rests on.

    Examples
    --------
    >>> dataset = xr.Dataset({"x": (("m", "drop"), [[1.0, 2, 3], [2, 4, 6]])}, {"m": [1, 2]})
    >>> summarize(dataset)["x_mean"].tolist()
    [2.0, 4.0]
    """
    table = point_table(dataset).assign(drops=0)
    names = _names(dataset, metrics)
    counts = {}
    for name, moments in zip(names, _moments(dataset, names), strict=True):
        _add_interval(table, name, "mean", moments, confidence)
        counts[name] = moments.count
    return _add_counts(table, counts)


def compare(
    dataset: xr.Dataset,
    baseline: Mapping[str, Any],
    metrics: str | Sequence[str] | None = None,
    *,
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Paired differences from a baseline, on the drops that both points have.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    baseline : mapping
        A point's partner has these values, and is otherwise the same.
    metrics : str or list of str
        By default all per-drop variables. One over cells or users is first averaged within each
        drop.
    confidence : float
        Of the intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        Swept parameters, `drops`, and <metric>_diff, _se, _low, _high and _pairing_gain: how many
        times wider the interval would be on independent drops. <metric>_drops is as in `summarize`.

    Examples
    --------
    >>> dataset = xr.Dataset({"x": (("m", "drop"), [[1.0, 2, 3], [2, 4, 6]])}, {"m": [1, 2]})
    >>> compare(dataset, {"m": 1})["x_diff"].tolist()
    [2.0]
    """
    table = point_table(dataset)
    baseline = {name: swept_value(table, name, value) for name, value in baseline.items()}
    if not baseline:
        raise ResultsError("the baseline is empty. Give one like allocator=mwdg")
    where = pd.Series(table.index, pd.MultiIndex.from_frame(table))
    at_baseline = table.copy()
    for name, value in baseline.items():
        at_baseline[name] = value
    partner = where.reindex(pd.MultiIndex.from_frame(at_baseline)).to_numpy()
    paired = ~np.isnan(partner) & (partner != table.index)
    if not paired.any():
        raise ResultsError(f"no point has a partner that differs from it only by {baseline}")
    partners = np.zeros(_places(dataset), int)
    partners[table.index[paired]] = partner[paired]
    table = table[paired].assign(drops=0)

    counts = {}
    for name in _names(dataset, metrics):
        own_values = variable(dataset, name)
        if "point" in own_values.dims:
            baseline_values = own_values.variable.isel(point=partners)
        else:
            places = {dim: [dataset.get_index(dim).get_loc(one)] for dim, one in baseline.items()}
            at_baseline = own_values.variable.isel(places).squeeze(list(places))
            baseline_values = at_baseline.set_dims(own_values.sizes)
        difference, one, other = (Moments(len(partners)) for _ in range(3))
        for points, pair in blocks(
            own_values, xr.DataArray(baseline_values.transpose(*own_values.dims))
        ):
            a, b = map(per_drop, pair)
            gap = a - b
            difference.add(points, gap)
            one.add(points, a + 0 * gap)  # NaN wherever either is
            other.add(points, b + 0 * gap)
        _add_interval(table, name, "diff", difference, confidence)
        gain = np.hypot(one.se, other.se) / np.where(difference.se > 0, difference.se, np.nan)
        table[f"{name}_pairing_gain"] = gain[table.index]
        counts[name] = difference.count
    return _add_counts(table, counts)


def swept_value(table: pd.DataFrame, name: str, given: Any) -> Any:
    """The value of a swept parameter that `given` means, which may be text from a command line."""
    if name not in table.columns:
        raise ResultsError(f"`{name}` is not a swept parameter; {suggestion(name, table.columns)}")
    values = table[name].unique().tolist()
    found = spelled_like(given, values)
    if len(found) > 1:
        raise ResultsError(f"{name}={given} may mean {' or '.join(map(str, found))}. Spell it so")
    if found:
        return found[0]
    raise ResultsError(f"no point has {name}={given}; it takes {', '.join(map(str, values[:20]))}")


def swept_columns(table: pd.DataFrame) -> list[str]:
    """The parameters of a table from this module: the columns before `drops`."""
    return list(table.columns[: table.columns.get_loc("drops")])


def metrics_in(table: pd.DataFrame) -> list[str]:
    """The metrics of a table from this module: each has a column <metric>_high."""
    results = table.columns[table.columns.get_loc("drops") :]
    return [column.removesuffix("_high") for column in results if column.endswith("_high")]


def drops_of(table: pd.DataFrame, metric: str) -> pd.Series:
    """By row: how many drops a metric's mean rests on."""
    return table.get(f"{metric}_drops", table["drops"])
