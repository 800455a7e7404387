"""How a worker process treats its memory. Both engines call this as they start to work."""

import ctypes
import gc
from functools import cache
from importlib import import_module

_TRIM_THRESHOLD, _MMAP_MAX = -1, -4


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse large buffers. Fresh pages for each message cost more than the message."""
    if configure := getattr(ctypes.CDLL(None), "mallopt", None):
        configure(_MMAP_MAX, 0)
        configure(_TRIM_THRESHOLD, 2**29)


def import_for_good(module: str) -> None:
    """Modules never become garbage, so spare the collector its searches through them."""
    gc.disable()
    try:
        import_module(module)
        gc.freeze()
    finally:
        gc.enable()
