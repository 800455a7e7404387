"""Array types, and arrays fit for vectors. Shapes are given in the docstrings that use them."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Gains = NDArray[np.float32]
Ints = NDArray[np.int64]
Owners = NDArray[np.int16]
Flags = NDArray[np.bool_]

CACHE_LINE = 64
LANES = 8
"""The numbers in one of `ofdma.numerics.vectors`."""

Layout = tuple[tuple[int, ...], DTypeLike]
"""An array's shape and type."""


def side_by_side(layouts: Sequence[Layout], memory_for: Callable[[int], Array]) -> list[Array]:
    """Arrays in one block of bytes. Each begins on a cache line: a vector across two is slow."""
    *starts, end = _starts(*layouts)  # type: ignore[arg-type]
    memory = memory_for(end + CACHE_LINE)
    first = -memory.ctypes.data % CACHE_LINE
    return [
        np.ndarray(shape, dtype, memory, first + start)
        for (shape, dtype), start in zip(layouts, starts, strict=True)
    ]


@lru_cache
def _starts(*layouts: Layout) -> tuple[int, ...]:
    sizes = [math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in layouts]
    return (*accumulate((size + -size % CACHE_LINE for size in sizes), initial=0),)


def zeros(*layouts: Layout) -> list[Array]:
    return side_by_side(layouts, lambda size: np.zeros(size, np.uint8))


def empty(shape: tuple[int, ...], dtype: DTypeLike = np.float64) -> Array:
    return side_by_side([(shape, dtype)], lambda size: np.empty(size, np.uint8))[0]
