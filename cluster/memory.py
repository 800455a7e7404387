"""How a worker process treats the memory that it frees."""

import ctypes
from functools import cache

_TRIM_THRESHOLD, _MMAP_MAX = -1, -4


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse large buffers. Fresh pages for each message cost more than the message."""
    if configure := getattr(ctypes.CDLL(None), "mallopt", None):
        configure(_MMAP_MAX, 0)
        configure(_TRIM_THRESHOLD, 2**29)
