"""Messages between actors on one Linux machine: arrays in shared memory, the rest through a pipe.

The hub and the stations of `actors` use this. Memory and pipes have no name in any file system, so
they vanish with their processes. The far end opens them through /proc, which admits only the same
user.
"""

import ctypes
import io
import math
import mmap
import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import CACHE_LINE

_CLOSE_ON_EXEC = 1


class Place(NamedTuple):
    """Where an array is on a buffer."""

    shape: tuple[int, ...]
    dtype: str
    offset: int


class SharedBuffer:
    """Shared memory that holds the arrays of the latest message."""

    def __init__(self, descriptor: int) -> None:
        self.file = open(descriptor, "r+b", buffering=0)  # noqa: SIM115
        self._memory = memoryview(bytearray())

    def put(self, message: Any) -> bytes:
        """The message without its arrays, which stay here."""
        rest = io.BytesIO()
        _Packer(rest, self).dump(message)
        return rest.getvalue()

    def take(self, rest: bytes) -> Any:
        """The message again. Its arrays are read-only, and last until the next `put`."""
        return _Unpacker(io.BytesIO(rest), self).load()

    @property
    def path(self) -> str:
        return _path_of(self.file.fileno())

    def array_at(self, place: Place) -> np.ndarray:
        shape, dtype, offset = place
        end = offset + math.prod(shape) * np.dtype(dtype).itemsize
        if end > len(self._memory):
            if end > os.fstat(self.file.fileno()).st_size:
                self.file.truncate(2 * end)
            self._memory = memoryview(mmap.mmap(self.file.fileno(), 0))
        return np.ndarray(shape, dtype, self._memory, offset)


class _Packer(pickle.Pickler):
    def __init__(self, rest: io.BytesIO, buffer: SharedBuffer) -> None:
        super().__init__(rest)
        self._buffer, self._offset = buffer, 0

    def persistent_id(self, value: Any) -> tuple[Any, ...] | None:
        if not isinstance(value, np.ndarray):
            return None
        place = Place(value.shape, value.dtype.str, self._offset)
        self._buffer.array_at(place)[...] = value
        self._offset += value.nbytes + -value.nbytes % CACHE_LINE
        return tuple(place)


class _Unpacker(pickle.Unpickler):
    def __init__(self, rest: io.BytesIO, buffer: SharedBuffer) -> None:
        super().__init__(rest)
        self._buffer = buffer

    def persistent_load(self, place: tuple[Any, ...]) -> np.ndarray:
        array = self._buffer.array_at(Place(*place))
        array.flags.writeable = False
        return array


class Endpoint:
    """One end of a two-way line. Once the other end is gone, using it raises EOFError."""

    def __init__(self, sent: SharedBuffer, received: SharedBuffer, outlet: int, inlet: int) -> None:
        self.sent, self._received = sent, received
        self._outlet = Connection(outlet, readable=False)
        self.inlet = Connection(inlet, writable=False)

    def send(self, rest: bytes) -> None:
        """Send what `sent.put` returned."""
        try:
            self._outlet.send_bytes(rest)
        except BrokenPipeError:
            raise EOFError from None

    def receive(self) -> Any:
        return self._received.take(self.inlet.recv_bytes())

    def close(self) -> None:
        self._outlet.close()
        self.inlet.close()


def _path_of(descriptor: int) -> str:
    return f"/proc/{os.getpid()}/fd/{descriptor}"


def new_buffer() -> SharedBuffer:
    """Raises OSError where the system has no anonymous shared memory, as on macOS."""
    # The C library is asked, because conda's Python is often built without `os.memfd_create`.
    library = ctypes.CDLL(None, use_errno=True)
    if not hasattr(library, "memfd_create"):
        raise OSError("this system has no anonymous shared memory")
    descriptor = library.memfd_create(b"ofdma-sweep", _CLOSE_ON_EXEC)
    if descriptor < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return SharedBuffer(descriptor)


@contextmanager
def offer(sent: SharedBuffer) -> Iterator[tuple[Endpoint, list[str]]]:
    """The near end of a new line, and the paths that the far end must `accept` within the block.

    Several lines may share `sent`, so that a message to all is stored once.
    """
    received = new_buffer()
    far_inlet, outlet = os.pipe()
    inlet, far_outlet = os.pipe()
    far = (received.file.fileno(), sent.file.fileno(), far_outlet, far_inlet)
    try:
        yield (Endpoint(sent, received, outlet, inlet), [*map(_path_of, far)])
    finally:
        os.close(far_inlet)
        os.close(far_outlet)


def accept(paths: list[str]) -> Endpoint:
    modes = (os.O_RDWR, os.O_RDWR, os.O_WRONLY, os.O_RDONLY)
    sent, received, outlet, inlet = map(os.open, paths, modes)
    return Endpoint(SharedBuffer(sent), SharedBuffer(received), outlet, inlet)
