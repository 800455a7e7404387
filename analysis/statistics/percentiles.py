"""A quantile over all cells or users of all drops, with an interval that rests on the drops.

`summarize` and `compare` call this for a name such as user_rate_kbps_p5.

The share of values below the quantile is a ratio of two sums over independent drops, so its
standard error follows from them, however alike the users of one drop are. The interval reaches to
the quantiles that lie Student's t such errors to either side (Woodruff, 1952). For a pair, the two
intervals combine with the correlation that those shares have from drop to drop.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import special

from analysis.errors import ResultsError
from analysis.statistics.blocks import Sample
from analysis.statistics.distributions import quantiles_of
from analysis.statistics.moments import upper_tail
from analysis.store.hdf5 import Array


class Percentile(NamedTuple):
    variable: str
    q: float  # from 0 to 1


def name_of(variable: str, q: float) -> str:
    if not 0 < q < 1:
        raise ResultsError(
            f"quantile is {q:g}, but it must lie between 0 and 1. The 5th percentile is 0.05"
        )
    return f"{variable}_p{np.format_float_positional(100 * q, 10, trim='-')}"


def percentile_in(dataset: xr.Dataset, name: str) -> Percentile | None:
    """What a name stands for, unless it is a variable's own."""
    parts = re.fullmatch(r"(.+)_p([1-9]\d?(\.\d+)?|0\.\d+)", name)
    if parts is None or name in dataset.variables or parts[1] not in dataset.data_vars:
        return None
    return Percentile(parts[1], float(parts[2]) / 100)


def is_metric(dataset: xr.Dataset, name: str | None) -> bool:
    return name is not None and (name in dataset.data_vars or bool(percentile_in(dataset, name)))


class Estimate(NamedTuple):
    """The bounds are NaN if the drops are too few to enclose the quantile."""

    drops: int = 0
    value: float = math.nan
    se: float = math.nan
    low: float = math.nan
    high: float = math.nan
    pairing_gain: float = math.nan


def estimate(sample: Sample, q: float, confidence: float, *, is_pair: bool) -> Estimate:
    """The quantile of a sample's one array, or the difference between those of its two."""
    if is_pair:
        sample = _on_common_drops(sample)
    values = [quantiles_of(sample, np.array([q]), k).item() for k in range(1 + is_pair)]
    value = values[0] - values[1] if is_pair else values[0]
    if math.isnan(value):
        return Estimate()
    drops, covariance = _covariance_of_shares(sample, values, q)
    if drops < 2:
        return Estimate(drops, value)
    t = float(special.stdtrit(drops - 1, upper_tail(confidence)))
    errors = np.sqrt(covariance.diagonal().clip(0))
    if t * errors.max() > min(q, 1 - q):
        return Estimate(drops, value)
    bounds = [
        quantiles_of(sample, np.array([q - t * error, q + t * error]), k)
        for k, error in enumerate(errors)
    ]
    if not is_pair:
        low, high = bounds[0]
        return Estimate(drops, value, (high - low) / (2 * t), low, high)
    one, other = ((high - low) / 2 for low, high in bounds)
    correlation = covariance[0, 1] / errors.prod() if errors.all() else 0.0
    half = math.sqrt((one - other) ** 2 + 2 * max(0, round(1 - correlation, 12)) * one * other)
    gain = math.hypot(one, other) / half if half > 0 else math.nan
    return Estimate(drops, value, half / t, value - half, value + half, gain)


def _on_common_drops(pair: Sample) -> Sample:
    def common() -> Iterator[list[Array]]:
        for one, other in pair.blocks():
            in_both = ~(np.isnan(one).all(axis=1) | np.isnan(other).all(axis=1))
            yield [one[in_both], other[in_both]]

    return pair._replace(blocks=common)


def _covariance_of_shares(sample: Sample, values: list[float], q: float) -> tuple[int, Array]:
    """The number of drops, and the covariance [array, array] of the shares below `values`."""
    size = 3 * len(values)
    drops, sums, products = 0, np.zeros(size), np.zeros((size, size))
    for found in sample.blocks():
        counts = []  # by drop, for each array: its members, those below, and those not above
        for block, value in zip(found, map(np.float64, values), strict=True):
            counts += [one.sum(axis=1) for one in (~np.isnan(block), block < value, block <= value)]
        by_drop = np.array(counts, np.float64)
        drops += int(np.count_nonzero(by_drop[0]))
        sums += by_drop.sum(axis=1)
        products += by_drop @ by_drop.T
    # A drop's part in a share's error is (its count - share * its members) / all members.
    parts = np.zeros((len(values), size))
    for k in range(len(values)):
        members, below, not_above = 3 * k, 3 * k + 1, 3 * k + 2
        shares = sums / sums[members]
        # Where many values are equal, it is the nearer end of their step that can cross q.
        count = min(below, not_above, key=lambda column: abs(shares[column] - q))
        parts[k, count], parts[k, members] = 1 / sums[members], -shares[count] / sums[members]
    return drops, parts @ products @ parts.T * drops / max(drops - 1, 1)
