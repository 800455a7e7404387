"""Writing a file so that it is either whole or absent, whatever happens.

Shards, records, copies of code and exports are all written through this.
"""

import errno
import fcntl
import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL = ".partial"
_UNSUPPORTED = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EBADF)


@contextmanager
def new_file(path: Path, *, cached: bool = True) -> Iterator[Path]:
    """Yields another name to write to, which is flushed to disk and then becomes `path`.

    Unless it is to stay `cached`, its memory then serves the next file: fresh pages are slow.
    """
    taken = FileExistsError(f"{path} exists, and nothing is overwritten. Choose another name")
    if path.exists():
        raise taken
    make_folder(path.parent)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield partial
        _sync(partial, cached=cached)
        try:
            os.link(partial, path)  # unlike a rename, it replaces nothing
        except OSError:
            if not path.exists():
                partial.rename(path)  # the disk has no links
            elif not path.samefile(partial):  # NFS may report a failure after it has succeeded
                raise taken from None
        _sync(path.parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def make_folder(path: Path) -> None:
    """With any parents that are missing."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        share_with_group(path)


def share_with_group(path: Path) -> None:
    """Where a group may write, let it write to what we add, unless the umask hides that from it."""
    with suppress(OSError):  # it is another's, or the disk has no modes
        mode, parent = path.stat().st_mode, path.parent.stat().st_mode
        is_like_tmp = parent & stat.S_ISVTX
        if parent & stat.S_IWGRP and mode & stat.S_IRGRP and not is_like_tmp:
            path.chmod(stat.S_IMODE(mode) | stat.S_IWGRP)


def _sync(path: Path, *, cached: bool = True) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if hasattr(fcntl, "F_FULLFSYNC"):  # on macOS, fsync stops at the drive's own cache
            with suppress(OSError):
                fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
        if not cached and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)
