"""What kernels share that work side by side, each for some cells of a network."""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array
from ofdma.numerics.vectors import Lowered

Wait = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)


class Commons(NamedTuple):
    """Memory and barriers, with which stations need no hub between rounds.

    A *track* is one thread of each station. A kernel's `wait(barriers[track].ctypes)` returns once
    all of those have called it. Each then sees what the others have written.
    """

    memory: Callable[[int], Array]  # gives so many bytes, which may hold anything
    wait: Callable[[Any], int]  # a `Wait`
    barriers: Array  # [track, byte]
    on_tracks: Callable[[Callable[[int], None]], None]  # calls work(track) on all at once
    one_core: bool  # whether a track's threads share one


ALONE = Commons(
    lambda size: np.empty(size, np.uint8),
    Wait(lambda _: 0),
    np.empty((1, 1), np.uint8),
    lambda work: work(0),
    one_core=True,
)
"""Stations that are the whole network wait for nobody."""


@Lowered
def claim(counter: Array, count: int) -> int:
    """Add to counter[0] and return what it held, in one step that no other thread can split."""
    counter[0] += count
    return int(counter[0]) - count
