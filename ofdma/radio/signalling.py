"""The encoding under which control traffic is counted.

Base stations and schemes count their messages by it.
"""

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Ints

NUMBER_BYTES = 4
"""A rate or a power."""

COUNT_BITS = 16
"""The length of a user's list of sets of one size."""


def index_bits(prbs: int) -> int:
    """A PRB's number."""
    return (prbs - 1).bit_length()


def report_bytes(members: Ints, prbs: int, max_prbs: int) -> Ints:
    """A user's minimal sets, which have `members` PRBs in all: a count a size, then the PRBs."""
    return (COUNT_BITS * max_prbs + members * index_bits(prbs) + 7) // 8


def update_bytes(prbs: int) -> int:
    """A user tells its base station a new power for one PRB; zero releases it."""
    return -(-index_bits(prbs) // 8) + NUMBER_BYTES


def vector_bytes(prbs: int) -> int:
    """A cell tells one other cell a number for every PRB, and a byte of flags."""
    return NUMBER_BYTES * prbs + 1


def prices_bytes(prbs: int, with_objective: Flags) -> Ints:
    """WMMSE: a cell's prices for one other cell, and its objective if the rounds end by that."""
    return np.where(with_objective, vector_bytes(prbs) + NUMBER_BYTES, vector_bytes(prbs))


def verdict_bytes(prbs: int) -> int:
    """A verdict of protected IPP: a vector, and a bit for every PRB."""
    return vector_bytes(prbs) + -(-prbs // 8)


def rows_bytes(changed: Ints, cells: int, prbs: int) -> Ints:
    """A turn of `joint`: flags, a bit for every PRB, and a row for each that has changed."""
    return 1 + -(-prbs // 8) + NUMBER_BYTES * cells * changed


def message_bytes(message: Array) -> int:
    """An own scheme's message."""
    return NUMBER_BYTES * int(message.size) * (2 if message.dtype.kind == "c" else 1)
