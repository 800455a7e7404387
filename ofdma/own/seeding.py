"""Random numbers for own functions. They depend on the place of a call alone."""

import random
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_FOUR_NUMBERS = struct.Struct("<4q")


def seed_globals(seed: int, drop: int, cell: int, stream: int) -> None:
    """Seed `np.random` and `random`."""
    mixed = zlib.crc32(_FOUR_NUMBERS.pack(seed, drop, cell, stream))
    np.random.seed(mixed)  # noqa: NPY002
    random.seed(mixed)


def generator(seed: int, drop: int, cell: int, stream: int) -> "np.random.Generator":
    return np.random.Generator(np.random.Philox(key=seed, counter=[0, stream, cell, drop]))


@contextmanager
def globals_restored() -> Iterator[None]:
    """Leave the caller's `np.random` and `random` as they were."""
    numpy_state = np.random.get_state(legacy=False)  # noqa: NPY002
    python_state = random.getstate()
    try:
        yield
    finally:
        np.random.set_state(numpy_state)  # noqa: NPY002
        random.setstate(python_state)
