"""Means and pooled quantiles with intervals, and their paired differences.

The drop is the independent unit. Users call `summarize` and `compare`, and all tables and curves
are built on them.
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
from analysis.statistics import percentiles
from analysis.statistics.blocks import (
    WITHIN_POINT,
    blocks,
    point_dims,
    point_table,
    require_free,
    samples,
    variable,
)
from analysis.statistics.moments import Moments, per_drop
from analysis.statistics.percentiles import Estimate, Percentile, percentile_in
from analysis.store.cases import CASE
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


def _places(data: xr.Dataset | xr.DataArray) -> int:
    return math.prod(data.sizes[dim] for dim in point_dims(data))


def _names(
    dataset: xr.Dataset, metrics: str | Sequence[str] | None, quantile: float | None
) -> list[str]:
    if metrics is not None:
        names = [metrics] if isinstance(metrics, str) else list(metrics)
    elif quantile is not None and "user_rate_kbps" in dataset:
        names = list(dict.fromkeys(["user_rate_kbps", *own_metrics(dataset)]))
    else:
        names = default_metrics(dataset)
    return names if quantile is None else pooled_names(dataset, names, quantile)


def pooled_names(dataset: xr.Dataset, names: list[str], quantile: float) -> list[str]:
    """The names that stand for a quantile of some variables."""
    pooled = []
    for name in names:
        variable(dataset, name)  # which names an unknown one
        pooled.append(percentiles.name_of(name, quantile))
        if percentile_in(dataset, pooled[-1]) is None:
            raise ResultsError(f"`{pooled[-1]}` is taken, so it cannot name a quantile. Rename it")
    return pooled


def default_metrics(dataset: xr.Dataset) -> list[str]:
    """The variables of whole drops, and a study's own."""
    everything = [str(name) for name in dataset if "drop" in dataset[name].dims]
    by_drop = [n for n in everything if not set(WITHIN_POINT[1:]) & set(dataset[n].dims)]
    own = [name for name in own_metrics(dataset) if name in everything]
    return list(dict.fromkeys([*by_drop, *own])) or everything


def own_metrics(dataset: xr.Dataset) -> list[str]:
    return [str(name) for name, values in dataset.items() if "function" in values.attrs]


def _add_percentile(
    table: pd.DataFrame, name: str, of: Percentile, arrays: list[xr.DataArray], level: float
) -> Array:
    """Its columns, from one array or a pair. Returns the drops by flat position of the point."""
    require_free(swept_columns(table), [f"{name}_{statistic}" for statistic in STATISTICS])
    is_pair = len(arrays) == 2
    estimates = [Estimate()] * _places(arrays[0])
    for sample in samples(*arrays):
        if sample.point in table.index:
            estimates[sample.point] = percentiles.estimate(sample, of.q, level, is_pair=is_pair)
    found = pd.DataFrame(estimates)
    table[f"{name}_diff" if is_pair else name] = found["value"]
    for statistic in ("se", "low", "high"):
        table[f"{name}_{statistic}"] = found[statistic]
    if is_pair:
        table[f"{name}_pairing_gain"] = found["pairing_gain"]
    table["drops"] = np.maximum(table["drops"], found["drops"].loc[table.index])
    return np.asarray(found["drops"])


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
    dataset: xr.Dataset,
    metrics: str | Sequence[str] | None = None,
    *,
    confidence: float = 0.95,
    quantile: float | None = None,
) -> pd.DataFrame:
    """Means over drops with Student's t intervals, or pooled quantiles with Woodruff's.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metrics : str or list of str
        By default all per-drop variables. One over cells or users is first averaged within each
        drop.
    confidence : float
        Of the intervals, between 0 and 1.
    quantile : float
        In place of means, this quantile over all cells or users of all drops; by default of
        `user_rate_kbps`. With 0.05 a metric is called <metric>_p5, which `metrics` also takes.

    Returns
    -------
    pandas.DataFrame
        One row a point: swept parameters, `drops`, and <metric>_mean, _se, _low and _high, in the
        metric's unit. A metric that is missing in some drops also has <metric>_drops, the number
        that its mean rests on. A quantile's own column has no _mean.

    Examples
    --------
    >>> dataset = xr.Dataset({"x": (("m", "drop"), [[1.0, 2, 3], [2, 4, 6]])}, {"m": [1, 2]})
    >>> summarize(dataset)["x_mean"].tolist()
    [2.0, 4.0]
    """
    table = point_table(dataset).assign(drops=0)
    names = _names(dataset, metrics, quantile)
    of_means = [name for name in names if percentile_in(dataset, name) is None]
    moments = dict(zip(of_means, _moments(dataset, of_means), strict=True))
    counts = {}
    for name in names:
        if percentile := percentile_in(dataset, name):
            values = variable(dataset, percentile.variable)
            counts[name] = _add_percentile(table, name, percentile, [values], confidence)
        else:
            _add_interval(table, name, "mean", moments[name], confidence)
            counts[name] = moments[name].count
    return _add_counts(table, counts)


def compare(
    dataset: xr.Dataset,
    baseline: Mapping[str, Any],
    metrics: str | Sequence[str] | None = None,
    *,
    confidence: float = 0.95,
    quantile: float | None = None,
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
    quantile : float
        In place of means, this quantile over all cells or users of all drops; by default of
        `user_rate_kbps`. With 0.05 a metric is called <metric>_p5, which `metrics` also takes.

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
    if CASE in baseline:  # what is fixed within that case need not be the same in its partners
        of_case = table[table[CASE] == baseline[CASE]]
        baseline |= {name: of_case[name].iloc[0] for name in table if of_case[name].nunique() == 1}
    where = pd.Series(table.index, pd.MultiIndex.from_frame(table))
    at_baseline = table.copy()
    for name, value in baseline.items():
        at_baseline[name] = value
    partner = where.reindex(pd.MultiIndex.from_frame(at_baseline)).to_numpy()
    paired = ~np.isnan(partner) & (partner != table.index)
    if not paired.any():
        raise ResultsError(
            f"no point has a partner that differs from it only by {baseline}, so there is nothing "
            "to compare. Name every parameter in which the baseline differs"
        )
    partners = np.zeros(_places(dataset), int)
    partners[table.index[paired]] = partner[paired]
    table = table[paired].assign(drops=0)

    counts = {}
    for name in _names(dataset, metrics, quantile):
        percentile = percentile_in(dataset, name)
        values = variable(dataset, name if percentile is None else percentile.variable)
        pair = [values, _of_partners(values, baseline, partners)]
        if percentile is None:
            counts[name] = _add_mean_difference(table, name, pair, len(partners), confidence)
        else:
            counts[name] = _add_percentile(table, name, percentile, pair, confidence)
    return _add_counts(table, counts)


def _of_partners(
    values: xr.DataArray, baseline: Mapping[str, Any], partners: Array
) -> xr.DataArray:
    """The same shape, with each point's partner in its place."""
    if "point" in values.dims:
        found = values.variable.isel(point=partners)
    else:
        places = {dim: [values.get_index(dim).get_loc(one)] for dim, one in baseline.items()}
        found = values.variable.isel(places).squeeze(list(places)).set_dims(values.sizes)
    return xr.DataArray(found.transpose(*values.dims))


def _add_mean_difference(
    table: pd.DataFrame, name: str, pair: list[xr.DataArray], places: int, level: float
) -> Array:
    """Its columns. Returns the drops by flat position of the point."""
    difference, one, other = (Moments(places) for _ in range(3))
    for points, found in blocks(*pair):
        a, b = map(per_drop, found)
        gap = a - b
        difference.add(points, gap)
        one.add(points, a + 0 * gap)  # NaN wherever either is
        other.add(points, b + 0 * gap)
    _add_interval(table, name, "diff", difference, level)
    gain = np.hypot(one.se, other.se) / np.where(difference.se > 0, difference.se, np.nan)
    table[f"{name}_pairing_gain"] = gain[table.index]
    return difference.count


def swept_value(table: pd.DataFrame, name: str, given: Any) -> Any:
    """The value of a swept parameter that `given` means, which may be text from a command line."""
    if name not in table.columns:
        advice = suggestion(name, table.columns)
        if CASE in table.columns:
            advice += ". What the cases set is chosen by their names, as in case=NAME"
        raise ResultsError(f"`{name}` is not a swept parameter; {advice}")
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


def centred_alike(table: pd.DataFrame) -> pd.DataFrame:
    """For drawing and printing: with a quantile's own column named like that of a mean."""
    pooled = [name for name in metrics_in(table) if name in table.columns]
    means = {name: f"{name}_mean" for name in pooled if f"{name}_mean" not in table.columns}
    return table.rename(columns=means)


def drops_of(table: pd.DataFrame, metric: str) -> pd.Series:
    """By row: how many drops a metric's mean rests on."""
    return table.get(f"{metric}_drops", table["drops"])
