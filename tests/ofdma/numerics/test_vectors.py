import numpy as np
import pytest

from ofdma.numerics.compiled import routine
from ofdma.numerics.vectors import (
    count_ones,
    counting,
    least,
    load,
    load_part,
    minimum,
    splat,
    square_root,
    store,
    store_part,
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
