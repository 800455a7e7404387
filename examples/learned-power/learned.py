"""A small network that sets the powers of links on one band. `train.py` makes its weights.

All links share the weights. In each of a few rounds, a link looks at its SINR and at the harm that
it does to others, and chooses a power.
"""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import ofdma

ROUNDS, FEATURES, HIDDEN = 4, 4, 32
WEIGHTS = Path(__file__).with_name("weights.npz")


def shares_of_budget(snr: Any, weights: Any, xp: Any) -> Any:
    """[drop, link], from snr[drop, receiver, transmitter]. `xp` is NumPy, or PyTorch to train."""
    own = xp.einsum("dii->di", snr)
    crossing = snr * (1 - xp.eye(snr.shape[1]))
    share = xp.ones_like(own)
    for k in range(ROUNDS):
        noisy = 1 + xp.einsum("dij,dj->di", crossing, share)
        price = 1 / noisy - 1 / (noisy + own * share)  # what a unit of interference costs a link
        harm = xp.einsum("dij,di->dj", crossing, price)
        levels = [xp.log10(own / noisy), xp.log10(xp.abs(harm) + 1e-3), xp.log10(noisy) / 2]
        hidden = xp.tanh(xp.stack([*levels, share], -1) @ weights["first"][k] + weights["bias"][k])
        share = (1 + xp.tanh(hidden @ weights["second"][k])) / 2
    return share


@cache
def trained() -> dict[str, Any]:
    with np.load(WEIGHTS) as file:
        return dict(file)


@ofdma.centralized
@ofdma.batched
def power(network: ofdma.Network) -> Any:
    snr = network.gain[:, :, 0, :, 0] * network.budget_w / network.noise_w
    return (shares_of_budget(snr, trained(), np) * network.budget_w)[..., None]
