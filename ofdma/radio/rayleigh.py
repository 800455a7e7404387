"""Rayleigh fading that is independent from PRB to PRB.

Several users are drawn in one long loop, which leaves no scalar remainder. Each loop takes two
halves at a time, to keep the processor's pipelines full.

`channel` calls this.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Gains, Ints, empty
from ofdma.numerics.compiled import kernel, routine
from ofdma.numerics.streams import FADING, exponential, words

_BLOCKS, _MULTIPLE = 512, 16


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
    blocks = -(-links // 4)
    users = max(1, _BLOCKS // blocks)
    size = -(-users * blocks // _MULTIPLE) * _MULTIPLE
    user, number = np.divmod(np.arange(size, dtype=np.uint32), np.uint32(blocks))
    bits, fade = empty((2 * size,), np.uint64), empty((4 * size,), np.float32)
    return Fades(users, blocks, user, number, bits, bits.view(np.uint32), fade)


@routine
def _draw_words(fades: Fades, seed: int, drop: int, cell: int, first: int, half: int) -> None:
    shift, one, two = np.uint64(32), np.uint64(1), np.uint64(2)
    for k in range(np.uint64(half)):
        for block in (k, k + np.uint64(half)):
            four = words(seed, drop, FADING, cell, first + fades.user[block], fades.number[block])
            fades.bits[two * block] = four[0] | four[1] << shift
            fades.bits[two * block + one] = four[2] | four[3] << shift


@routine
def _draw_fades(drawn: Array, half: int, fade: Gains) -> None:
    for k in range(np.uint64(half)):
        other = k + np.uint64(half)
        fade[k], fade[other] = exponential(drawn[k]), exponential(drawn[other])


@kernel
def add_fading(
    fades: Fades, seed: int, first_drop: int, first_cell: int, users: Ints, mean: Gains, gain: Gains
) -> None:
    """gain = mean * fading, for the first users[drop, cell] users."""
    drops, cells, _, sources, prbs = gain.shape
    for d in range(drops):
        for c in range(cells):
            for first in range(0, users[d, c], fades.users):
                count = min(fades.users, users[d, c] - first)
                half = -(-count * fades.blocks // _MULTIPLE) * (_MULTIPLE // 2)
                _draw_words(fades, seed, first_drop + d, first_cell + c, first, half)
                _draw_fades(fades.words, 4 * half, fades.fade)
                for k in range(count):
                    for source in range(sources):
                        scale, row = mean[d, c, first + k, source], gain[d, c, first + k, source]
                        start = 4 * k * fades.blocks + source * prbs
                        for prb in range(prbs):
                            row[prb] = scale * fades.fade[np.uint64(start + prb)]
