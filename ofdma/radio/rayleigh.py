"""Rayleigh fading that is independent from PRB to PRB.

Several users are drawn in one long loop, which leaves no scalar remainder. Each loop takes two
halves at a time, to keep the processor's pipelines full. Indices are made unsigned, since numba
tests a signed one for counting from the end, and that keeps a loop from vectorising.

`channel` calls this.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Gains, Ints, empty
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.streams import FADING, exponential, words

_BLOCKS = 512
"""As many users are drawn at once as fit into this many blocks."""

_MULTIPLE = 16
"""Blocks are drawn in multiples of this, so that each half fills whole vectors."""


class Fades(NamedTuple):
    """Scratch space for a few users. A *block* is the four random words of one counter."""

    users: int
    blocks: int  # of one user
    user: Array  # [block]: whose it is
    number: Array  # [block]: which of that user's it is
    bits: Array  # two for each block
    words: Array  # the same memory, four for each block
    fade: Gains  # by word


def empty_fades(links: int) -> Fades:
    """For users that have this many sources times PRBs."""
    blocks = math.ceil(links / 4)
    users = max(1, _BLOCKS // blocks)
    size = math.ceil(users * blocks / _MULTIPLE) * _MULTIPLE
    user, number = np.divmod(np.arange(size, dtype=np.uint32), np.uint32(blocks))
    bits, fade = empty((2 * size,), np.uint64), empty((4 * size,), np.float32)
    return Fades(users, blocks, user, number, bits, bits.view(np.uint32), fade)


@step
def _draw_block(fades: Fades, seed: int, drop: int, cell: int, user: int, block: Any) -> None:
    """Put a block's four words of 32 bits into `bits`, in pairs."""
    shift, one, two = np.uint64(32), np.uint64(1), np.uint64(2)
    four = words(seed, drop, FADING, cell, user, fades.number[block])
    fades.bits[two * block] = four[0] | four[1] << shift
    fades.bits[two * block + one] = four[2] | four[3] << shift


@routine
def _words_of_users(fades: Fades, seed: int, drop: int, cell: int, first: int, half: int) -> None:
    """For a cell's users from `first` on."""
    for k in range(np.uint64(half)):
        for block in (k, k + np.uint64(half)):
            _draw_block(fades, seed, drop, cell, first + fades.user[block], block)


@routine
def _words_of_cells(fades: Fades, seed: int, drop: int, first_cell: int, half: int) -> None:
    """For user 0 of the cells from `first_cell` on."""
    for k in range(np.uint64(half)):
        for block in (k, k + np.uint64(half)):
            _draw_block(fades, seed, drop, first_cell + fades.user[block], 0, block)


@routine
def _draw_fades(drawn: Array, half: int, fade: Gains) -> None:
    for k in range(np.uint64(half)):
        other = k + np.uint64(half)
        fade[k], fade[other] = exponential(drawn[k]), exponential(drawn[other])


@step
def _half_for(fades: Fades, users: int) -> int:
    """Half the blocks of so many users, rounded up to whole vectors."""
    return -(-users * fades.blocks // _MULTIPLE) * (_MULTIPLE // 2)


@step
def _apply(fades: Fades, k: int, mean: Gains, gain: Gains) -> None:
    """gain[source, prb] = mean[source] * the fading of the k-th user that was drawn."""
    sources, prbs = gain.shape
    for source in range(sources):
        scale, row = mean[source], gain[source]
        start = 4 * k * fades.blocks + source * prbs
        for prb in range(prbs):
            row[prb] = scale * fades.fade[np.uint64(start + prb)]


@kernel
def add_fading(
    fades: Fades, seed: int, first_drop: int, first_cell: int, users: Ints, mean: Gains, gain: Gains
) -> None:
    """gain = mean * fading, for the first users[drop, cell] users."""
    for d in range(gain.shape[0]):
        for c in range(gain.shape[1]):
            for first in range(0, users[d, c], fades.users):
                count = min(fades.users, users[d, c] - first)
                half = _half_for(fades, count)
                _words_of_users(fades, seed, first_drop + d, first_cell + c, first, half)
                _draw_fades(fades.words, 4 * half, fades.fade)
                for k in range(count):
                    _apply(fades, k, mean[d, c, first + k], gain[d, c, first + k])


@kernel
def add_fading_to_links(
    fades: Fades, seed: int, first_drop: int, first_cell: int, mean: Gains, gain: Gains
) -> None:
    """The same for cells of one user on one PRB, as [drop, cell, source]. Loops span the cells."""
    drops, cells, sources = gain.shape
    for d in range(drops):
        for first in range(0, cells, fades.users):
            count = min(fades.users, cells - first)
            half = _half_for(fades, count)
            _words_of_cells(fades, seed, first_drop + d, first_cell + first, half)
            _draw_fades(fades.words, 4 * half, fades.fade)
            for k in range(count):
                scale, row = mean[d, first + k], gain[d, first + k]
                for source in range(sources):
                    row[source] = (
                        scale[source] * fades.fade[np.uint64(4 * k * fades.blocks + source)]
                    )
