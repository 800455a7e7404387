"""Seeing which files a C library opens, which Python's audit hook cannot. `gathering` calls this.

It needs Linux's inotify. Elsewhere none is seen, and the user lists such files under `files:`.
"""

import ctypes
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_IN_OPEN, _IN_ONESHOT = 0x20, 0x80000000
_EVENT = struct.Struct("iIII")  # the watch, what happened, and two fields that only folders use


@contextmanager
def opened_among(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Yields a list, which after the block has those of the files that any process has opened."""
    opened: list[Path] = []
    library = ctypes.CDLL(None)
    events = -1
    if hasattr(library, "inotify_init1"):
        events = library.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
    if events < 0:
        yield opened
        return
    try:
        mask = ctypes.c_uint32(_IN_OPEN | _IN_ONESHOT)
        watches = {path: library.inotify_add_watch(events, bytes(path), mask) for path in paths}
        yield opened
        with suppress(BlockingIOError):  # nothing has happened
            happened = _EVENT.iter_unpack(os.read(events, 2**20))
            seen = {watch for watch, what, _, _ in happened if what & _IN_OPEN}
            opened += [path for path, watch in watches.items() if watch in seen]
    finally:
        os.close(events)
