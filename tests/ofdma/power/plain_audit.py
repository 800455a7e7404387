"""Who a drop serves, worked out without the product's links."""

import numpy as np


def served_afresh(drop):
    """`served` [cell, user] and `holds` [cell, user, prb], from gains, owners and final powers."""
    cells, users = drop.served.shape
    received = drop.gain * drop.power_w
    rest = np.where(np.eye(cells)[:, None, :, None], 0, received).sum(axis=2) + drop.noise_w
    rate = drop.scenario.prb_khz * np.log2(1 + np.einsum("cucp->cup", received) / rest)
    holds = drop.owner[:, None] == np.arange(users)[:, None]
    return (rate * holds).sum(axis=-1) >= drop.target_kbps * (1 - 1e-6), holds
