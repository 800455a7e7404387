"""Where compiled kernels are kept, and the lock by which processes take turns to compile one.

`dispatchers` calls this. One home may serve unlike nodes, so each kind of processor and each
version of numba has a folder to itself.
"""

import fcntl
import hashlib
import os
import tempfile
import threading
import time
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import IO

from ofdma.version import source_hash

PATIENCE_S = 120.0
"""The longest wait for another process's kernel. The slowest takes about 20 s to compile."""

_BEAT_S, _SILENCE_S = 0.5, 10.0


@cache
def folder_for(*facts: str) -> Path | None:
    """The cache folder for machine code that depends on these facts, or None.

    Its name also depends on our source, because numba overlooks edits to a callee in another file.
    """
    root = usable_root()
    if root is None:
        return None
    folder = root / f"{source_hash()}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:12]}"
    try:
        folder.mkdir(exist_ok=True)
    except OSError:
        return None
    return folder


def usable_root() -> Path | None:
    """The first place that can be written. It must be this user's: loading from it runs code."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    roots = [
        Path(home_cache, "ofdma-sweep"),
        Path(tempfile.gettempdir(), f"ofdma-sweep-{os.getuid()}"),
    ]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(chosen, "ofdma-sweep"))
    for root in roots:
        with suppress(OSError):
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():
                tempfile.TemporaryFile(dir=root).close()
                return root.absolute()
    return None


class CompileLock:
    """A file lock whose holder keeps touching the file, so that others can tell if it stops."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: IO[str] | None = None
        self._released = threading.Event()
        self._last_touch_ns, self._seen_at = -1, 0.0

    def try_to_take(self) -> bool:
        """Also true where the disk has no locks: each process then compiles for itself."""
        try:
            self._file = self._path.open("a")
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.release()
            return not isinstance(error, BlockingIOError)
        self._released = threading.Event()
        threading.Thread(target=self._touch, args=[self._released], daemon=True).start()
        return True

    def _touch(self, released: threading.Event) -> None:
        while not released.wait(_BEAT_S):
            with suppress(OSError):
                os.utime(self._path)

    def holder_has_stopped(self) -> bool:
        with suppress(OSError):
            touched_ns = self._path.stat().st_mtime_ns
            if touched_ns != self._last_touch_ns:
                self._last_touch_ns, self._seen_at = touched_ns, time.monotonic()
        return time.monotonic() > self._seen_at + _SILENCE_S

    def release(self) -> None:
        self._released.set()
        if self._file is not None:
            self._file.close()
            self._file = None
