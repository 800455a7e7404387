"""Sums and percentiles whose bits do not depend on how many drops are taken at once.

The results of snapshots and of episodes are made with these.
"""

import numpy as np

from ofdma.numerics.arrays import Array, Floats, Ints


def total_in_order(values: Array) -> Floats:
    """The sum over the last axis from first to last; `sum` picks its order by the array's shape."""
    return np.cumsum(values, axis=-1)[..., -1]


def spread_of(rates: Floats, users: Ints, total: Floats) -> tuple[Floats, Floats]:
    """The 5th percentile and Jain's index of rates[drop, place], where NaN stands for no user."""
    ascending = np.sort(rates, axis=1)[:, : max(1, users.max())]  # with NaN last
    each_drop, last = np.arange(len(users)), np.maximum(users - 1, 0)
    fraction, below = np.modf(0.05 * last)  # as `numpy.quantile` has it
    low = ascending[each_drop, below.astype(np.int64)]
    high = ascending[each_drop, np.minimum(below.astype(np.int64) + 1, last)]
    squares = total_in_order(np.fmax(ascending * ascending, 0))
    return low + fraction * (high - low), total**2 / np.where(squares > 0, users * squares, np.nan)
