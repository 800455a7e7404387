"""What kernels share that work side by side, each for some cells of a network."""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array

Wait = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)


class Commons(NamedTuple):
    """Memory and a barrier, with which stations need no hub between rounds.

    A kernel's `wait(barrier.ctypes)` returns once every station has called it. Each then sees what
    the others have written.
    """

    memory: Callable[[int], Array]  # gives so many bytes, which may hold anything
    wait: Callable[[Any], int]  # a `Wait`
    barrier: Array


ALONE = Commons(lambda size: np.empty(size, np.uint8), Wait(lambda _: 0), np.empty(0, np.uint8))
"""Stations that are the whole network wait for nobody."""
