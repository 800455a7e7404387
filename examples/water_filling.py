"""Iterative water-filling: each cell spends its budget for its own greatest sum rate."""

import numpy as np
from numpy.typing import NDArray

import ofdma


def control(cell: ofdma.Cell, *, step: float = 0.5) -> NDArray[np.float64]:
    used = cell.owner >= 0
    power = np.zeros(len(used))
    if used.any():
        floor = 1 / cell.link_sinr(1.0)[used]  # the power at which a PRB's SINR is 1
        # Of the levels that would cover the lowest 1, 2, ... floors, the true one is the least.
        level = np.min((cell.budget_w + np.cumsum(np.sort(floor))) / np.arange(1, len(floor) + 1))
        power[used] = np.maximum(level - floor, 0)
    return np.asarray(cell.power_w + step * (power - cell.power_w))
