"""Foschini and Miljanic: set each power to what its user needs under the interference heard."""

import numpy as np
from numpy.typing import NDArray

import ofdma


@ofdma.batched  # the same lines also work on one drop at a time
def control(cell: ofdma.Cell, *, step: float = 1.0) -> NDArray[np.float64]:
    """For one PRB a user. A `step` below 1 goes only part of the way in a round."""
    wanted = cell.sinr_for(cell.link_target_kbps)  # 0 where there is no user
    needed = wanted / np.maximum(cell.link_sinr(1.0), 1e-30)
    uniform = cell.budget_w / needed.shape[-1]
    return np.asarray(cell.power_w + step * (np.minimum(needed, uniform) - cell.power_w))


def jain(drop: ofdma.Drop) -> float:
    """Jain's index of the users' rates: 1 if all are equal."""
    rates = drop.rate_kbps[~np.isnan(drop.rate_kbps)]
    return float(rates.mean() ** 2 / (rates**2).mean())
