"""The shared board of a team on one Linux machine: barriers, and memory behind them.

The hub sets the barriers up, and each station makes its board from the same buffer.

Stations that outnumber the cores would wake each other across cores, lose their caches, and leave a
core idle in every round. Each gets a thread on every core instead. The threads of one core work on
their own drops, and run one by one.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial

from cluster.engines.shared_memory import Place, SharedBuffer
from cluster.runtime.cores import Cores, allowed, can_choose, move_thread
from ofdma.network.shared_board import SharedBoard, Wait
from ofdma.numerics.arrays import Array

_BARRIER_BYTES = 128
"""More than any C library's pthread_barrier_t, or its attributes."""

_PROCESS_SHARED = 1


def cores_for(stations: int) -> Cores:
    """The core of each of a station's threads. Without any it has one, which may run anywhere."""
    if can_choose() and len(allowed()) < stations:
        return allowed()
    return ()


def board_on(buffer: SharedBuffer, cores: Cores) -> SharedBoard:
    """If a station is lost, the others wait at the barriers until they are killed."""
    barriers = _barriers(buffer, cores)
    return SharedBoard(
        memory=lambda size: buffer.array_at(Place((size,), "u1", offset=barriers.size)),
        wait=Wait(("pthread_barrier_wait", ctypes.CDLL(None))),
        barriers=barriers,
        on_threads=partial(_on_cores, cores) if cores else lambda work: work(0),
        one_core=bool(cores),
    )


def set_up_barriers(buffer: SharedBuffer, cores: Cores, stations: int) -> None:
    """Nobody may be waiting at them."""
    library, attributes = ctypes.CDLL(None), ctypes.create_string_buffer(_BARRIER_BYTES)
    if not hasattr(library, "pthread_barrier_init"):
        raise OSError("this system has no barriers between processes")
    for barrier in _barriers(buffer, cores):
        if error := (
            library.pthread_barrierattr_init(attributes)
            or library.pthread_barrierattr_setpshared(attributes, _PROCESS_SHARED)
            or library.pthread_barrier_init(barrier.ctypes, attributes, stations)
        ):
            raise OSError(error, os.strerror(error))


def _barriers(buffer: SharedBuffer, cores: Cores) -> Array:
    threads = max(len(cores), 1)
    return buffer.array_at(Place((threads, _BARRIER_BYTES), "u1", offset=0))


def _on_cores(cores: Cores, work: Callable[[int], None]) -> None:
    """Once a thread has ended, the others may leave their cores, which other programs may crowd."""
    native_ids: list[int] = []

    def pinned(thread: int) -> None:
        move_thread(0, (cores[thread],))
        native_ids.append(threading.get_native_id())
        work(thread)

    threads = ThreadPoolExecutor(len(cores))
    try:
        for finished in as_completed([threads.submit(pinned, k) for k in range(len(cores))]):
            finished.result()
            for native_id in native_ids:
                move_thread(native_id, cores)
    finally:
        threads.shutdown(wait=False)  # after a failure, the others may wait for ever
