"""Quantiles and CDFs, exact and in bounded memory. Cells and users of all drops are pooled.

Users call these, and so do the CDF plots.
"""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from analysis.errors import ResultsError
from analysis.statistics.blocks import Sample, blocks, point_table, require_free, samples, variable
from analysis.store.hdf5 import Array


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
    found = np.full((len(table), len(q)), np.nan)
    for sample in samples(variable(dataset, metric)):
        if sample.point in table.index:
            found[table.index.get_loc(sample.point)] = quantiles_of(sample, q)
    return _long(table, "quantile", q, "value", found)


def quantiles_of(sample: Sample, q: Array, array: int = 0) -> Array:
    """Of one of a sample's arrays. Each lies between two values of known rank."""

    def values() -> Iterator[Array]:
        for found in sample.blocks():
            yield found[array][~np.isnan(found[array])]

    if sample.in_memory:
        (held,) = values()
        return np.quantile(held.astype(np.float64), q) if held.size else np.full(len(q), np.nan)
    return _streamed(values, q)


def _streamed(values: Callable[[], Iterator[Array]], q: Array) -> Array:
    """Radix selection. Each pass over the values finds 16 more bits of every answer."""
    kind = np.float32 if next(values()).dtype == np.float32 else np.float64
    shifts = range(8 * np.dtype(kind).itemsize - 16, -1, -16)
    counts = _count_next_digits(values(), kind, {0}, shifts[0])
    if (size := counts[0].sum()) == 0:
        return np.full(len(q), np.nan)
    fraction, below = np.modf(q * (size - 1))
    # From here on, each rank is among the values whose key has the bits that are known.
    ranks = np.concatenate([below, np.minimum(below + 1, size - 1)]).astype(np.int64)
    known = [0] * len(ranks)
    for shift in shifts:
        if shift != shifts[0]:
            counts = _count_next_digits(values(), kind, set(known), shift)
        for k, prefix in enumerate(known):
            digit = int(np.searchsorted(np.cumsum(counts[prefix]), ranks[k], side="right"))
            ranks[k] -= counts[prefix][:digit].sum()
            known[k] = prefix << 16 | digit
    low, high = _from_keys(known, kind).astype(np.float64).reshape(2, -1)
    return np.asarray(low + fraction * (high - low))


def _count_next_digits(
    values: Iterator[Array], kind: type, prefixes: set[int], shift: int
) -> dict[int, Array]:
    """For each prefix, how many keys go on with each 16-bit digit."""
    counts = {prefix: np.zeros(2**16, np.int64) for prefix in prefixes}
    for some in values:
        keys = _to_keys(some.astype(kind, copy=False)) >> shift
        for prefix, count in counts.items():
            digits = keys[keys >> 16 == prefix] & 0xFFFF
            count += np.bincount(digits.astype(np.int64), minlength=2**16)
    return counts


def _to_keys(values: Array) -> Array:
    """Unsigned integers of the same width that have the order of the values."""
    bits, sign = values.view(f"u{values.itemsize}"), 1 << (8 * values.itemsize - 1)
    return np.where(bits & sign, ~bits, bits | sign)


def _from_keys(keys: list[int], kind: type) -> Array:
    width = np.dtype(kind).itemsize
    bits, sign = np.array(keys, f"u{width}"), 1 << (8 * width - 1)
    return np.where(bits & sign, bits ^ sign, ~bits).view(kind)
