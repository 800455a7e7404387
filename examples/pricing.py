"""Interference pricing: a cell pays for the rate that its power takes from the others' users."""

import numpy as np
from numpy.typing import NDArray

import ofdma


def control(cell: ofdma.Cell, *, step: float = 0.5) -> NDArray[np.float64]:
    prbs = np.flatnonzero(cell.owner >= 0)
    gain = cell.gain[cell.owner[prbs], :, prbs].T  # [source, used PRB]
    noisy = cell.noise_w + (gain * cell.heard_w[:, prbs]).sum(axis=0)
    signal = gain[cell.index] * cell.power_w[prbs]
    prices = np.zeros(cell.heard_w.shape)  # the nats that a watt of each source costs this cell
    prices[:, prbs] = gain * signal / (noisy * (noisy + signal))
    cell.send(prices)
    if cell.round == 0:
        cell.go_on()  # no price has arrived yet
    known = cell.state.setdefault("prices", {})  # a lost message leaves the last one
    known.update({sender: its[cell.index, prbs] for sender, its in cell.inbox.items()})
    best = np.zeros(len(cell.owner))
    best[prbs] = 1 / (sum(known.values()) + 1e-30) - noisy / gain[cell.index]
    best = np.clip(best, 0, cell.budget_w / len(best))
    return np.asarray(cell.power_w + step * (best - cell.power_w))
