"""Which cores a process may use, and keeping it to some of them. macOS lets no process choose."""

import os
from contextlib import suppress

import psutil

Cores = tuple[int, ...]


def can_choose() -> bool:
    return hasattr(os, "sched_getaffinity") and hasattr(os, "sched_setaffinity")


def allowed() -> Cores:
    """Those to which Slurm, taskset or `confine` have confined this thread, or else all."""
    if can_choose():
        return tuple(sorted(os.sched_getaffinity(0)))
    return tuple(range(os.cpu_count() or 1))


def quietest(count: int) -> Cores:
    """So many of the allowed cores, the least busy first. None are named if all may be used."""
    cores = allowed()
    if count >= len(cores) or not can_choose():
        return ()
    busy = dict(enumerate(psutil.cpu_percent(interval=0.2, percpu=True)))
    return tuple(sorted(cores, key=lambda core: busy.get(core, 0.0))[:count])


def confine(cores: Cores) -> None:
    """Keep this process's threads, and those that they start, on these cores, if any are named."""
    if cores:
        for thread in psutil.Process().threads():
            move_thread(thread.id, cores)


def move_thread(thread: int, cores: Cores) -> None:
    """Thread 0 is the caller."""
    with suppress(OSError):  # the thread has ended, or the core was taken away
        os.sched_setaffinity(thread, cores)
