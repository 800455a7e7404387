"""Quantiles and CDFs, exact and in bounded memory. Cells and users of all drops are pooled.

Users call these, and so do the CDF plots.
"""

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from analysis.errors import ResultsError
from analysis.statistics.blocks import blocks, point_dims, point_table, require_free, variable
from analysis.store.dataset import BLOCK_VALUES
from analysis.store.hdf5 import Array

_SIGN = np.uint64(1 << 63)


def _long(table: pd.DataFrame, key: str, at: Array, name: str, values: Array) -> pd.DataFrame:
    """One row for each point and each of `at`, from values[point, at]."""
    require_free(table.columns, [key, name])
    rows = table.loc[table.index.repeat(len(at))].reset_index(drop=True)
    return rows.assign(**{key: np.tile(at, len(table)), name: values.ravel()})


def cdf(dataset: xr.Dataset, metric: str, at: ArrayLike) -> pd.DataFrame:
    """The share of a metric's values up to given ones.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metric : str
        A variable's name.
    at : float or array [value]
        In the metric's unit.

    Returns
    -------
    pandas.DataFrame
        One row a point and `value`, with its `probability`.

    Examples
    --------
    >>> dataset = xr.Dataset({"x": (("m", "drop"), [[1.0, 2, 3], [2, 4, 6]])}, {"m": [1, 2]})
    >>> cdf(dataset, "x", 3)["probability"].round(2).tolist()
    [1.0, 0.33]
    """
    table, at = point_table(dataset), np.atleast_1d(np.asarray(at, np.float64))
    counts, total = np.zeros((len(table), len(at))), np.zeros((len(table), 1))
    for points, (block,) in blocks(variable(dataset, metric)):
        for row, values in zip(table.index.get_indexer(points), block, strict=True):
            ordered = np.sort(values[~np.isnan(values)])
            counts[row] += np.searchsorted(ordered, at, side="right")
            total[row] += len(ordered)
    return _long(table, "value", at, "probability", counts / np.where(total, total, np.nan))


def quantiles(dataset: xr.Dataset, metric: str, q: ArrayLike = (0.05, 0.5, 0.95)) -> pd.DataFrame:
    """Exact quantiles, as `numpy.nanquantile` gives them.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    metric : str
        A variable's name.
    q : float or array [quantile]
        From 0 to 1.

    Returns
    -------
    pandas.DataFrame
        One row a point and `quantile`, with its `value` in the metric's unit.

    Examples
    --------
    >>> dataset = xr.Dataset({"x": (("m", "drop"), [[1.0, 2, 3], [2, 4, 6]])}, {"m": [1, 2]})
    >>> quantiles(dataset, "x", 0.5)["value"].tolist()
    [2.0, 4.0]
    """
    table, q = point_table(dataset), np.atleast_1d(np.asarray(q, np.float64))
    if not ((q >= 0) & (q <= 1)).all():
        raise ResultsError(f"q is {q.tolist()}, but quantiles lie from 0 to 1")
    data, dims = variable(dataset, metric), point_dims(dataset)
    found = np.full((len(table), len(q)), np.nan)
    drops_fit_one_block = not data.chunks or len(data.chunks[len(dims)]) == 1
    if drops_fit_one_block:
        for points, (block,) in blocks(data):
            for row, values in zip(table.index.get_indexer(points), block, strict=True):
                found[row] = _in_memory(values, q)
    else:
        for row, flat in enumerate(table.index):
            one = data[np.unravel_index(flat, data.shape[: len(dims)])] if dims else data
            if one.size <= BLOCK_VALUES:
                found[row] = _in_memory(one.values, q)
            else:
                found[row] = _streamed(one, q)
    return _long(table, "quantile", q, "value", found)


def _in_memory(values: Array, q: Array) -> Array:
    values = values[~np.isnan(values)].astype(np.float64)
    return np.quantile(values, q) if values.size else np.full(len(q), np.nan)


def _streamed(point: xr.DataArray, q: Array) -> Array:
    """For a point that is too large to sort. A quantile lies between two values of known rank."""
    size = sum(np.count_nonzero(~np.isnan(block)) for _, (block,) in blocks(point))
    if size == 0:
        return np.full(len(q), np.nan)
    fraction, below = np.modf(q * (size - 1))
    ranks = np.concatenate([below, np.minimum(below + 1, size - 1)]).astype(np.int64)
    low, high = _values_of_rank(point, ranks).reshape(2, -1)
    return np.asarray(low + fraction * (high - low))


def _values_of_rank(point: xr.DataArray, ranks: Array) -> Array:
    """Radix selection. Each of four passes over the values finds 16 more bits of every answer."""
    prefixes = np.zeros(len(ranks), np.uint64)  # the bits that are known
    ranks = ranks.copy()  # from here on, among the values with that prefix
    for shift in (48, 32, 16, 0):
        counts = _count_next_digits(point, set(prefixes.tolist()), shift)
        for k, prefix in enumerate(prefixes.tolist()):
            digit = int(np.searchsorted(np.cumsum(counts[prefix]), ranks[k], side="right"))
            ranks[k] -= counts[prefix][:digit].sum()
            prefixes[k] = prefix << 16 | digit
    return _from_keys(prefixes)


def _count_next_digits(point: xr.DataArray, prefixes: set[int], shift: int) -> dict[int, Array]:
    """For each prefix, how many keys go on with each 16-bit digit."""
    counts = {prefix: np.zeros(2**16, np.int64) for prefix in prefixes}
    for _, (block,) in blocks(point):
        keys = _to_keys(block[~np.isnan(block)]) >> shift
        for prefix, count in counts.items():
            digits = keys[keys >> 16 == prefix] & 0xFFFF
            count += np.bincount(digits.astype(np.int64), minlength=2**16)
    return counts


def _to_keys(values: Array) -> Array:
    """Unsigned integers that have the order of the values."""
    bits = values.astype(np.float64).view(np.uint64)
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _from_keys(keys: Array) -> Array:
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(np.float64)
