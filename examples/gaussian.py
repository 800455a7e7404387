"""The Gaussian interference channel: every gain is a unit-mean exponential number."""

import numpy as np
from numpy.typing import NDArray

from ofdma import Drop


def channel(rng: np.random.Generator, links: int = 10) -> NDArray[np.float64]:
    """gain[cell, user, source_cell, prb]. Each link is a cell with one user, on one PRB."""
    return rng.exponential(size=(links, 1, links, 1))


def total(drop: Drop) -> float:
    """The sum rate of all links, in bit/s/Hz."""
    return float(drop.rate_kbps.sum() / drop.scenario.prb_khz)
