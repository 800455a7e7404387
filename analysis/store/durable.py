"""Writing a file so that it is either whole or absent, whatever happens."""

import errno
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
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
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{uuid.uuid4().hex}{PARTIAL}")
    try:
        yield partial
        _sync(partial, cached=cached)
        try:
            os.link(partial, path)  # unlike a rename, it replaces nothing
        except OSError:
            if path.exists():
                raise taken from None
            partial.rename(path)  # the disk has no links
        _sync(path.parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)


def _sync(path: Path, *, cached: bool = True) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
        if not cached and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    finally:
        os.close(descriptor)
