"""What the stations of a team on one Linux machine share: barriers, and memory behind them.

Stations that outnumber the cores would wake each other across cores, lose their caches, and leave a
core idle in every round. They get one track for each core instead, on which they run one by one.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from functools import partial

from cluster.shared_memory import SharedBuffer
from ofdma.numerics.arrays import Array
from ofdma.numerics.commons import Commons, Wait

_BARRIER_BYTES = 128
"""More than any C library's pthread_barrier_t, or its attributes."""

_PROCESS_SHARED = 1

Cores = tuple[int, ...]
"""The core of each track. Without any, there is one track, whose threads may run anywhere."""


def cores_for(stations: int) -> Cores:
    cores = (*sorted(os.sched_getaffinity(0)),)
    return cores if len(cores) < stations else ()


def commons_on(buffer: SharedBuffer, cores: Cores) -> Commons:
    """If a station is lost, the others wait at the barriers until they are killed."""
    barriers = _barriers(buffer, cores)
    return Commons(
        lambda size: buffer.array_at(((size,), "u1", barriers.size)),
        Wait(("pthread_barrier_wait", ctypes.CDLL(None))),
        barriers,
        partial(_on_cores, cores) if cores else lambda work: work(0),
        one_core=bool(cores),
    )


def set_up_barriers(buffer: SharedBuffer, cores: Cores, stations: int) -> None:
    """Nobody may be waiting at them."""
    library, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(_BARRIER_BYTES)
    for barrier in _barriers(buffer, cores):
        if error := (
            library.pthread_barrierattr_init(attributes)
            or library.pthread_barrierattr_setpshared(attributes, _PROCESS_SHARED)
            or library.pthread_barrier_init(barrier.ctypes, attributes, stations)
        ):
            raise OSError(error, os.strerror(error))


def _barriers(buffer: SharedBuffer, cores: Cores) -> Array:
    return buffer.array_at(((len(cores) or 1, _BARRIER_BYTES), "u1", 0))


def _on_cores(cores: Cores, work: Callable[[int], None]) -> None:
    """Once a track has ended, the others may leave their cores, which other programs may crowd."""
    ids: list[int] = []

    def pinned(track: int) -> None:
        _move(0, {cores[track]})
        ids.append(threading.get_native_id())
        work(track)

    threads = ThreadPoolExecutor(len(cores))
    try:
        for track in as_completed([threads.submit(pinned, k) for k in range(len(cores))]):
            track.result()
            for thread in ids:
                _move(thread, set(cores))
    finally:
        threads.shutdown(wait=False)  # after a failure, the others may wait for ever


def _move(thread: int, cores: set[int]) -> None:
    with suppress(OSError):  # it is for speed alone
        os.sched_setaffinity(thread, cores)
