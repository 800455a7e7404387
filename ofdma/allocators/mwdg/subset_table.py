"""T[A]: the total weight of the live sets that contain the PRB subset A.

The place of an ascending subset is the sum of offset[k, its k-th PRB] (the combinatorial number
system). Single PRBs come first, then pairs. Sizes up to 3 are written out, for speed.

`listed_sets` keeps it.
"""

from functools import cache
from math import comb

import numpy as np

from ofdma.numerics.arrays import Array, Ints
from ofdma.numerics.compiled import routine, step


@cache
def offsets(prbs: int, max_prbs: int) -> Array:
    rows = [
        [comb(prb, k + 1) + (comb(prbs, k) if k else 0) for prb in range(prbs)]
        for k in range(max_prbs)
    ]
    return np.array(rows, np.uint64)


@step
def _place(offset: Array, members: Array, at: int, size: int, mask: int) -> tuple[np.uint64, int]:
    """The place and size of the subset that `mask` picks from the set at members[at]."""
    place, k = np.uint64(0), 0
    for bit in range(size):
        if mask >> bit & 1:
            place += offset[k, members[at + bit]]
            k += 1
    return place, k


@routine
def tally(
    table: Ints, own: Ints, offset: Array, members: Array, count: int, size: int, weight: int
) -> None:
    """Add `weight` to T for the first `count` sets of `members`. Single PRBs go to `own`."""
    if size == 1:
        for i in range(count):
            own[members[i]] += weight
    elif size == 2:
        for i in range(count):
            a, b = members[2 * i], members[2 * i + 1]
            own[a] += weight
            own[b] += weight
            table[a + offset[1, b]] += weight
    elif size == 3:
        for i in range(count):
            a, b, c = members[3 * i], members[3 * i + 1], members[3 * i + 2]
            ab, to_c, last = a + offset[1, b], offset[1, c], offset[2, c]
            own[a] += weight
            own[b] += weight
            own[c] += weight
            table[ab] += weight
            table[a + to_c] += weight
            table[b + to_c] += weight
            table[ab + last] += weight
    else:
        for i in range(count):
            for mask in range(1, 1 << size):
                place, k = _place(offset, members, size * i, size, mask)
                if k == 1:
                    own[place] += weight
                else:
                    table[place] += weight


@step
def counted_twice(table: Ints, offset: Array, members: Array, at: int, size: int) -> int:
    """By how much the sum of T over a set's single PRBs exceeds the weight that it touches."""
    a, b = members[np.uint64(at)], members[np.uint64(at + 1)]
    ab = a + offset[1, b]
    excess: int = table[ab]
    if size == 3:
        c = members[np.uint64(at + 2)]
        excess += table[a + offset[1, c]] + table[b + offset[1, c]] - table[ab + offset[2, c]]
    elif size > 3:
        for mask in range(4, 1 << size):
            place, k = _place(offset, members, at, size, mask)
            if k > 1:
                excess += -table[place] if k % 2 else table[place]
    return excess
