"""WMMSE in plain NumPy, as Shi, Razaviyayn, Luo and He (2011) write it.

The tests hold the kernels to it, and `benchmarks.rates` times it. Gains are relative to the noise,
and powers to a PRB's even share of the budget.
"""

from typing import Any

import numpy as np

Array = Any


def one_band(gain: Array, rounds: int = 100) -> Array:
    """power[drop, link] from gain[drop, receiver, sender]. It is written to be fast."""
    direct = np.sqrt(np.einsum("dkk->dk", gain))
    backward = np.ascontiguousarray(gain.transpose(0, 2, 1))
    v = np.ones_like(direct)
    for _ in range(rounds):
        signal = direct * v
        u = signal / (1 + (gain @ (v * v)[..., None])[..., 0])
        wu = u / (1 - u * signal)
        v = np.minimum(wu * direct / (backward @ (wu * u)[..., None])[..., 0], 1)
    return v * v


def user_rates(gain: Array, holds: Array, power: Array) -> Array:
    """[cell, user] in bit/s/Hz, from gain[cell, source, prb] and holds[cell, user, prb]."""
    signal = np.einsum("ccp,cp->cp", gain, power)
    others = np.einsum("csp,sp,cs->cp", gain, power, 1 - np.eye(len(gain)))
    return np.einsum("cup,cp->cu", holds, np.log2(1 + signal / (1 + others)))


def many_prbs(gain: Array, holds: Array, rounds: int, *, fair: bool) -> Array:
    """power[cell, prb] of one drop. Each cell's multiplier is found by bisection."""
    direct, prbs = np.sqrt(np.einsum("ccp->cp", gain)), gain.shape[-1]
    v = holds.sum(axis=1).astype(float)
    for _ in range(rounds):
        priority = holds.sum(axis=1)
        if fair:
            inverse_rates = 1 / np.maximum(user_rates(gain, holds, v * v), 1e-9)
            priority = np.einsum("cup,cu->cp", holds, inverse_rates)
        u = direct * v / (1 + np.einsum("csp,sp->cp", gain, v * v))
        w = priority / (1 - u * direct * v)
        above, below = w * u * direct, np.einsum("cp,csp->sp", w * u * u, gain) + 1e-300
        low, high = np.zeros((len(v), 1)), np.sqrt((above**2).sum(axis=1, keepdims=True) / prbs)
        for _ in range(70):
            middle = (low + high) / 2
            too_much = ((above / (below + middle)) ** 2).sum(axis=1, keepdims=True) > prbs
            low, high = np.where(too_much, middle, low), np.where(too_much, high, middle)
        v = above / (below + high)
    return v * v
