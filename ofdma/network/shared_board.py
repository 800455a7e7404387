"""Memory and barriers that the stations of one machine share, so that rounds need no hub.

`cluster` makes one for a team of actors. A scheme finds it at `station.shared_board`.
"""

import ctypes
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array

Wait = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p)


class SharedBoard(NamedTuple):
    """Each station may run several threads. Those of one number, at all stations, work together.

    In a kernel, `wait(barriers[thread].ctypes)` returns once all of them have called it. Each then
    sees what the others have written.
    """

    memory: Callable[[int], Array]  # gives so many bytes, which may hold anything
    wait: Callable[[Any], int]  # a `Wait`
    barriers: Array  # [thread, byte]
    on_threads: Callable[[Callable[[int], None]], None]  # calls work(thread) on all at once
    one_core: bool  # whether the threads of one number share a core


ALONE = SharedBoard(
    memory=lambda size: np.empty(size, np.uint8),
    wait=Wait(lambda barrier: 0),
    barriers=np.empty((1, 1), np.uint8),
    on_threads=lambda work: work(0),
    one_core=True,
)
"""For stations that are the whole network, and wait for nobody."""
