import numpy as np
import pytest

from ofdma.numerics.compiled import routine
from ofdma.numerics.vectors import (
    count_ones,
    counting,
    least,
    load,
    load_complex,
    load_part,
    minimum,
    prefetch,
    splat,
    splat_complex,
    square_root,
    squared_size,
    store,
    store_complex,
    store_part,
    times_j,
    total,
    trailing_zeros,
    where,
)


def floats(values, out):
    for j in range(0, values.shape[1], 8):
        one, other = load_part(values, (0, j)), load_part(values, (1, j))
        mixed = where(0b10110001, one * other + 0.5, minimum(one, other) / (other + 2.0))
        store_part(out, j, square_root(mixed) - least(one))


def integers(values, out):
    bits = count_ones(load(values, 0) & 0xFF0F) + (counting(3) << 2)
    store(out, 0, bits * splat(total(bits)) - trailing_zeros(values[1] | 64))


@pytest.mark.parametrize("size", [1, 8, 21])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_vectors_give_the_bits_of_numpy_and_stay_within_their_array(size, dtype):
    values = np.random.default_rng(size).random((2, size)).astype(dtype)
    found, expected = np.zeros((2, size + 8))
    routine(floats)(values, found[:size])
    floats(values, expected[:size])
    np.testing.assert_array_equal(found, expected)


def test_integer_vectors_agree_with_numpy():
    values, (found, expected) = np.arange(8) * 12344, np.zeros((2, 8), np.int64)
    routine(integers)(values, found)
    integers(values, expected)
    np.testing.assert_array_equal(found, expected)


def complex_numbers(values, scale, out):
    prefetch(values, (1000, 0, 0))
    mixed = splat_complex(0.25)
    mixed += load_complex(values, 0) * scale - times_j(load_complex(values, 1))
    store_complex(values, 2, mixed)
    store(out, 0, squared_size(mixed) / 3.0)


def test_complex_vectors_give_the_bits_of_numpy():
    found = np.random.default_rng(1).normal(size=(3, 2, 8)).astype(np.float32)
    expected, sizes = found.copy(), np.zeros((2, 8), np.float32)
    routine(complex_numbers)(found, np.float32(0.7), sizes[0])
    complex_numbers(expected, np.float32(0.7), sizes[1])
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_array_equal(*sizes)
