"""One writer to a folder, also on a disk whose file locks fail or hold for one machine only.

The system's lock is used where it works. Beside it the writer holds a *lease*: a file that it
creates exclusively and touches every few seconds. A lease that nobody touches is taken over.

`writer` holds a folder by this, and `status` asks whether anyone does.
"""

import fcntl
import json
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from analysis.errors import ResultsError
from analysis.store.durable import share_with_group

LOCK, LEASE = ".lock", ".lease"
_BEAT_S, _SILENCE_S, _LONG_DEAD_S = 1.0, 70.0, 900.0
"""The silence outlasts the minute for which NFS may show a file's old time."""


def _try_lock(file: IO[str], kind: int) -> bool | None:
    """None if the disk has no locks. The system drops a lock when its process dies."""
    try:
        fcntl.flock(file, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _opened_lock(path: Path) -> IO[str]:
    """For writing if we may, which NFS needs for a lock. Other disks are content with reading."""
    try:
        file = path.open("a")
    except PermissionError:
        if not (path.exists() and os.access(path.parent, os.W_OK)):
            raise
        return path.open()
    share_with_group(path)
    return file


def _machine() -> str:
    """Equal for two processes that can see each other's ids."""
    with suppress(OSError):
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    return socket.gethostname()


def _abandoned(lease: Path, locked: bool) -> bool:
    """Whether the holder is known to be gone. `locked` says that we could take the lock."""
    if time.time() - lease.stat().st_mtime > _LONG_DEAD_S:
        return True
    try:
        holder: dict[str, Any] = json.loads(lease.read_bytes())
        if holder["machine"] == _machine():
            os.kill(holder["pid"], 0)
        return bool(locked and holder["locked"] and holder["host"] == socket.gethostname())
    except ProcessLookupError:
        return True
    except (ValueError, KeyError, PermissionError):
        return False


def is_busy(path: Path) -> bool:
    with suppress(OSError), (path / LOCK).open() as file:
        if (locked := _try_lock(file, fcntl.LOCK_SH)) is False:
            return True
        recent = time.time() - (path / LEASE).stat().st_mtime < _SILENCE_S
        return recent and not _abandoned(path / LEASE, bool(locked))
    return False


def _busy(path: Path) -> ResultsError:
    return ResultsError(
        f"{path} is busy: another launch is writing to it. Wait, or use another --out"
    )


def _take(lease: Path, text: str, locked: bool, notice: Callable[[str], None]) -> None:
    first, since, said = None, time.monotonic(), False
    while True:
        with suppress(FileExistsError), lease.open("x") as file:
            file.write(text)
            return
        with suppress(FileNotFoundError):
            first = first or lease.stat().st_mtime_ns
            silent_s = time.monotonic() - since
            if lease.stat().st_mtime_ns != first:
                raise _busy(lease.parent)
            if silent_s > _SILENCE_S or _abandoned(lease, locked):
                lease.unlink()
                continue
            if silent_s > 3 * _BEAT_S and not said:
                said = True
                notice(f"Waiting {_SILENCE_S:.0f} s to see whether the launch in {lease} is dead.")
        time.sleep(_BEAT_S / 10)


@contextmanager
def held(path: Path, notice: Callable[[str], None]) -> Iterator[Callable[[], None]]:
    """Yields a check, to be made before each write, that the folder is still ours."""
    lease, over = path / LEASE, threading.Event()

    def ours() -> bool:
        with suppress(FileNotFoundError):
            return lease.read_text() == text
        return False

    def check() -> None:
        if not ours():
            raise ResultsError(f"another launch has taken {path} over while this one was paused")

    def beat() -> None:
        while not over.wait(_BEAT_S):
            with suppress(OSError):
                os.utime(lease)

    with _opened_lock(path / LOCK) as lock:
        patience = time.monotonic() + 1  # `is_busy` holds the lock for an instant
        while (locked := _try_lock(lock, fcntl.LOCK_EX)) is False:
            if time.monotonic() > patience:
                raise _busy(path)
            time.sleep(0.05)
        holder = {"host": socket.gethostname(), "machine": _machine(), "pid": os.getpid()}
        text = json.dumps(holder | {"locked": locked, "id": uuid.uuid4().hex})
        try:
            _take(lease, text, bool(locked), notice)
        except OSError as error:
            with suppress(OSError):
                if not lease.stat().st_size:  # ours, on a full disk
                    lease.unlink()
            raise OSError(error.errno, f"cannot write to {path}: {error.strerror}") from None
        threading.Thread(target=beat, daemon=True).start()
        try:
            yield check
        finally:
            over.set()
            with suppress(OSError):
                if ours():
                    lease.unlink()
