"""Random numbers that are a function of where they are used.

The generator is Philox4x32-10 (Salmon et al., SC 2011). Its key is the seed and its counter is
(index, user, purpose and cell, drop), so any number can be computed without those before it and
no two uses share one.
"""

import math

import numpy as np

from ofdma.numerics.arrays import Floats, Ints
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.elementary import LN2, log2, log_32, sine

FADING, POSITION, SHADOWING, USER_ORDER, RATE_CLASS, MESSAGE_LOSS = range(6)
BUILDING, LINE_OF_SIGHT, MULTIPATH, SCATTERING, AGEING = range(6, 11)
SITE_POSITION, RANDOM_POWER = range(11, 13)
ARRIVAL_ANGLE, SINUSOID, PACKET_GAP, FIRST_PRB = range(13, 17)
WHOLE_NETWORK = 0xFFFF
"""Stands in for the cell of a user that has not joined one yet."""

Words = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

_LOW = np.uint64(0xFFFFFFFF)
_HALF = np.uint64(32)


@step
def philox(seed: int, c0: int, c1: int, c2: int, c3: int) -> Words:
    """Four 32-bit words, each held in 64 bits so that the products need no widening."""
    k0, k1 = np.uint64(seed) & _LOW, np.uint64(seed) >> _HALF
    x0, x1, x2, x3 = np.uint64(c0), np.uint64(c1), np.uint64(c2), np.uint64(c3)
    for _ in range(10):
        first = (x0 & _LOW) * np.uint64(0xD2511F53)
        second = (x2 & _LOW) * np.uint64(0xCD9E8D57)
        x0, x1, x2, x3 = (second >> _HALF) ^ x1 ^ k0, second, (first >> _HALF) ^ x3 ^ k1, first
        k0, k1 = k0 + np.uint64(0x9E3779B9), k1 + np.uint64(0xBB67AE85)
    return x0 & _LOW, x1 & _LOW, x2 & _LOW, x3 & _LOW


@step
def words(seed: int, drop: int, purpose: int, cell: int, user: int, index: int) -> Words:
    """The words of one use. A drop's number has 40 bits; the top 8 ride with the cell."""
    return philox(seed, index, user, cell | purpose << 16 | (drop >> 32) << 24, drop)


@step
def uniform(word: np.uint64) -> float:
    """Uniform on the open interval from 0 to 1."""
    return float((np.int32(word) + 0.5) * 2.0**-32 + 0.5)


@step
def normal(four: Words) -> float:
    """A standard normal number, by Box and Muller's transform."""
    radius = math.sqrt(-2.0 * LN2 * log2(uniform(four[0])))
    return radius * sine(math.pi * (uniform(four[1]) - 0.5))


@step
def exponential(word: np.uint32) -> np.float32:
    """A unit-mean exponential number, from 3e-8 to 22.2."""
    u = (np.float32(np.int32(word >> 1)) + np.float32(0.5)) * np.float32(2.0**-31)
    return max(-log_32(u), np.float32(2.0**-25))


@kernel
def fill_uniform(seed: int, first_drop: int, purpose: int, cells: Ints, out: Floats) -> None:
    """One uniform number for each of out[drop, cell, user]."""
    for d in range(out.shape[0]):
        for c in range(out.shape[1]):
            row = out[d, c]
            for user in range(row.size):
                row[user] = uniform(words(seed, first_drop + d, purpose, cells[c], user, 0)[0])
