"""A temporary folder that the processes of one node share. `own_code.mirror` uses it.

Each user holds a shared lock, which the system drops however the process ends. As a script, this
file is the janitor: it waits until nobody holds the lock, and removes the folder.
"""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_IN_USE, _FILLING, _FILLED = "in-use", "filling", "filled"


class SharedFolder:
    """`path` lasts while any process has such an object. The first one calls `fill(path)`."""

    def __init__(self, prefix: str, key: str, fill: Callable[[Path], None]) -> None:
        top = Path(tempfile.gettempdir(), f"{prefix}{os.getuid()}-{key}").resolve()
        self.path = top / "files"
        weakref.finalize(self, os.close, _hold(top))
        with (top / _FILLING).open("a") as filling:
            fcntl.flock(filling, fcntl.LOCK_EX)
            if not (top / _FILLED).exists():
                _start_janitor(top)
                fill(self.path)
                (top / _FILLED).touch()
        # A janitor may have been killed too, with its whole node or job.
        for other in top.parent.glob(f"{prefix}{os.getuid()}-*"):
            _remove_if_unused(other, wait=False)


def _hold(top: Path) -> int:
    """Make the folder if need be, and lock it. Returns the lock's descriptor."""
    while True:
        top.mkdir(mode=0o700, exist_ok=True)
        with suppress(FileNotFoundError):  # a janitor took it just now, so try again
            if top.stat().st_uid != os.getuid():
                raise PermissionError(f"{top} belongs to another user")
            lock = os.open(top / _IN_USE, os.O_RDWR | os.O_CREAT)
            fcntl.flock(lock, fcntl.LOCK_SH)
            if _is_still_at(lock, top / _IN_USE):
                return lock
            os.close(lock)


def _is_still_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _remove_if_unused(top: Path, *, wait: bool) -> None:
    with suppress(OSError), (top / _IN_USE).open("r+") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        if _is_still_at(lock.fileno(), top / _IN_USE):
            # It leaves its name first, so that no newcomer finds half of it.
            shutil.rmtree(top.rename(top.with_name(f"{top.name}-{os.getpid()}")))


def _start_janitor(top: Path) -> None:
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-I", "-S", __file__, str(top)]
    subprocess.run(
        command, stdin=quiet, stdout=quiet, stderr=quiet, cwd="/", start_new_session=True
    )


# The first process ends at once. Its child is then no child of a worker, and Ray leaves it alone.
if __name__ == "__main__" and os.fork() == 0:
    _remove_if_unused(Path(sys.argv[1]), wait=True)
