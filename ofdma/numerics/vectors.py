"""Eight numbers at a time, within a kernel.

A loop over 24 PRBs is too short for the compiler's own vectoriser, whose set-up and remainder cost
more than the loop. A vector holds 64-bit floats or integers, and has +, -, * and the comparisons,
also with a scalar; floats have /, and integers & and <<. A comparison gives an integer with one
bit for each lane. A *complex* vector has single precision, and only +, - and * by a real scalar.
Every lane computes what scalar code would, on any processor.

Each function here says in NumPy what `ofdma.numerics.lowering` makes of it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ofdma.numerics.arrays import LANES, Array

Vector = Any
Index = int | tuple[Any, ...]


def padded(size: int) -> int:
    """The next multiple of LANES."""
    return -(-size // LANES) * LANES


class Lowered:
    """A function that `lowering` writes out. It imports numba only once a kernel is compiled."""

    def __init__(self, plain: Callable[..., Any]) -> None:
        self.plain = plain

    def __call__(self, *arguments: Any) -> Any:
        return self.plain(*arguments)

    @property
    def _numba_type_(self) -> Any:
        from ofdma.numerics import lowering

        return lowering.type_of(self.plain.__name__)


def _lanes(array: Array, index: Index) -> Array:
    *row, first = index if isinstance(index, tuple) else (index,)
    return array[(*row, slice(first, first + LANES))]


@Lowered
def load(array: Array, index: Index) -> Vector:
    """From `index` on along the last axis, which must be contiguous and `padded`."""
    return _lanes(array, index).astype(np.float64 if array.dtype.kind == "f" else np.int64)


@Lowered
def load_part(array: Array, index: Index) -> Vector:
    """The same for any length, with 0 past the end."""
    found = load(array, index)
    return np.pad(found, (0, LANES - len(found)))


@Lowered
def store(array: Array, index: Index, vector: Vector) -> None:
    _lanes(array, index)[:] = vector


@Lowered
def store_part(array: Array, index: Index, vector: Vector) -> None:
    _lanes(array, index)[:] = vector[: len(_lanes(array, index))]


@Lowered
def prefetch(array: Array, index: Index) -> None:
    """Start to bring a place into the processor's cache. It may lie past the array's end."""


@Lowered
def splat(value: float) -> Vector:
    return np.full(LANES, value)


@Lowered
def counting(first: int) -> Vector:
    return first + np.arange(LANES)


@Lowered
def where(bits: int, one: Vector, other: Vector) -> Vector:
    """Either may be a scalar."""
    return np.where(bits >> np.arange(LANES) & 1, one, other)


@Lowered
def minimum(one: Vector, other: Vector) -> Vector:
    """`one` where either is NaN, like Python's `min`."""
    return np.where(other < one, other, one)


@Lowered
def square_root(vector: Vector) -> Vector:
    return np.sqrt(vector)


@Lowered
def least(vector: Vector) -> Any:
    """No lane may be NaN."""
    return vector.min()


@Lowered
def total(vector: Vector) -> int:
    """Of integers."""
    return int(vector.sum())


@Lowered
def count_ones(bits: Vector) -> Any:
    """Of an integer, or of each lane."""
    return np.bitwise_count(bits)


@Lowered
def trailing_zeros(bits: int) -> int:
    return int(bits & -bits).bit_length() - 1


@Lowered
def claim(counter: Array, count: int) -> int:
    """Add to counter[0] and return what it held, in one step that no other thread can split."""
    counter[0] += count
    return int(counter[0]) - count


@Lowered
def load_complex(array: Array, index: int) -> Vector:
    """From array[index, (real, imaginary), lane], which has single precision."""
    return array[index, 0] + np.complex64(1j) * array[index, 1]


@Lowered
def store_complex(array: Array, index: int, vector: Vector) -> None:
    array[index] = vector.real, vector.imag


@Lowered
def splat_complex(real: float) -> Vector:
    return np.full(LANES, real, np.complex64)


@Lowered
def times_j(vector: Vector) -> Vector:
    return np.complex64(1j) * vector


@Lowered
def squared_size(vector: Vector) -> Vector:
    """Of a complex vector. The result is an ordinary one."""
    return (vector.real * vector.real + vector.imag * vector.imag).astype(np.float64)
