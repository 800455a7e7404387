"""Means and their intervals, added up block by block.

The summaries use this, and so does a launch that runs to a precision.
"""

import numpy as np

from analysis.errors import ResultsError
from analysis.store.hdf5 import Array


def upper_tail(confidence: float) -> float:
    if not 0 < confidence < 1:
        raise ResultsError(f"confidence is {confidence}, but it must lie between 0 and 1")
    return (1 + confidence) / 2


def per_drop(block: Array) -> Array:
    """[point, drop]: the mean over a drop's cells or users, which are not independent."""
    if block.shape[2] == 1:
        return block[:, :, 0].astype(np.float64, copy=False)
    members = (~np.isnan(block)).sum(axis=2)
    total = np.nansum(block, axis=2, dtype=np.float64)
    return np.asarray(total / np.where(members, members, np.nan))


class Moments:
    """Count, mean and squared deviations of each point. Blocks combine by Chan's formula."""

    def __init__(self, points: int) -> None:
        self.count = np.zeros(points, np.int64)
        self._mean, self._squares = np.zeros(points), np.zeros(points)

    def add(self, points: Array, values: Array) -> None:
        """Take in values[point, drop]; NaN is no observation."""
        count, total = np.full(len(values), values.shape[1]), values.sum(axis=1)
        missing = np.isnan(values) if np.isnan(total).any() else None
        if missing is not None:
            count, total = count - missing.sum(axis=1), np.where(missing, 0, values).sum(axis=1)
        mean = total / np.maximum(count, 1)
        deviation = values - mean[:, None]
        if missing is not None:
            deviation[missing] = 0
        before, shift = self.count[points], mean - self._mean[points]
        share = count / np.maximum(before + count, 1)
        self._squares[points] += np.einsum("ij,ij->i", deviation, deviation)
        self._squares[points] += shift**2 * before * share
        self._mean[points] += shift * share
        self.count[points] += count

    @property
    def mean(self) -> Array:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def se(self) -> Array:
        """The standard error; NaN below two observations."""
        count = np.where(self.count > 1, self.count, np.nan)
        return np.asarray(np.sqrt(self._squares / (count - 1) / count))

    def half_width(self, confidence: float = 0.95) -> Array:
        """Of Student's t interval."""
        from scipy import special  # here, so that a launch starts without SciPy

        counts, which = np.unique(np.maximum(self.count - 1, 1), return_inverse=True)
        return np.asarray(special.stdtrit(counts, upper_tail(confidence))[which] * self.se)
