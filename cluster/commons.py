"""What the stations of a team on one Linux machine share: a barrier, and memory behind it."""

import ctypes
import os

from cluster.shared_memory import SharedBuffer
from ofdma.numerics.arrays import Array
from ofdma.numerics.commons import Commons, Wait

_BARRIER_BYTES = 128
"""More than any C library's pthread_barrier_t, or its attributes."""

_PROCESS_SHARED = 1


def commons_on(buffer: SharedBuffer) -> Commons:
    """If a station is lost, the others wait at the barrier until they are killed."""

    def memory(size: int) -> Array:
        return buffer.array_at(((size,), "u1", _BARRIER_BYTES))

    return Commons(memory, Wait(("pthread_barrier_wait", ctypes.CDLL(None))), _barrier(buffer))


def set_up_barrier(buffer: SharedBuffer, stations: int) -> None:
    """Nobody may be waiting at it."""
    library, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(_BARRIER_BYTES)
    if error := (
        library.pthread_barrierattr_init(attributes)
        or library.pthread_barrierattr_setpshared(attributes, _PROCESS_SHARED)
        or library.pthread_barrier_init(_barrier(buffer).ctypes, attributes, stations)
    ):
        raise OSError(error, os.strerror(error))


def _barrier(buffer: SharedBuffer) -> Array:
    return buffer.array_at(((_BARRIER_BYTES,), "u1", 0))
