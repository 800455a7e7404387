"""The minimal sets of a cell's users, listed for the kernels.

A set's rates are always added by ascending PRB, so rounding cannot make two tests disagree.

MWDG's `listed_sets` and `optimal` call this.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Floats, Ints
from ofdma.numerics.compiled import kernel, step

_ALMOST = 0.999999
"""A branch is cut only if it falls short by more than rounding could explain."""


class Sets(NamedTuple):
    """The sets of one user and size lie together in `members`, in lexicographic order."""

    members: Array
    start: Ints  # [user, size]: where they begin in `members`
    number: Ints  # [user, size]: how many there are
    # Scratch space of the search.
    weak: Array  # the PRBs that do not suffice alone
    weak_rate: Floats
    ends: Array  # those of them that could be among a set's last two
    end_rate: Floats
    path: Ints  # [depth]: places in `weak`
    total: Floats  # [depth]: the rate of the path so far
    all_but_one: Floats  # [depth]: the highest rate of that path less one PRB


def most_members(prbs: int, max_prbs: int) -> int:
    """Room for one user's sets. None contains another, which bounds them (the LYM inequality)."""
    return max(size * comb(prbs, size) for size in range(1, max_prbs + 1)) + max_prbs


def empty_sets(users: int, prbs: int, max_prbs: int) -> Sets:
    return Sets(
        members=np.empty(users * most_members(prbs, max_prbs), np.uint16),
        start=np.zeros((users, max_prbs + 1), np.int64),
        number=np.zeros((users, max_prbs + 1), np.int64),
        weak=np.empty(prbs, np.uint16),
        weak_rate=np.empty(prbs),
        ends=np.zeros(prbs + 1, np.uint16),
        end_rate=np.zeros(prbs + 1),
        path=np.empty(max_prbs, np.int64),
        total=np.zeros(max_prbs),
        all_but_one=np.full(max_prbs, -np.inf),
    )


@step
def _complete(
    sets: Sets, size: int, first: int, weak: int, best: float, target: float, at: int
) -> int:
    """Append the path with each two of weak[first:] that make it a minimal set.

    Every candidate is written and only a good one is kept, which spares a branch.
    """
    total, all_but_one = sets.total[size - 2], sets.all_but_one[size - 2]
    members, ends, end_rate = sets.members, sets.ends, sets.end_rate
    count, one = np.uint64(0), np.uint64(1)
    for k in range(np.uint64(first), np.uint64(weak)):
        rate = sets.weak_rate[k]
        ends[count], end_rate[count] = sets.weak[k], rate
        count += np.uint64((total + rate < target) & (total + rate + best >= _ALMOST * target))
    head = sets.weak[sets.path[0]] if size > 2 else 0
    for i in range(count):
        end, with_end, without_one = ends[i], total + end_rate[i], all_but_one + end_rate[i]
        next_last, next_rate = ends[i + one], end_rate[i + one]
        for j in range(i + one, count):
            # Reading ahead of the writes keeps the reads from waiting for their addresses.
            last, rate, next_last, next_rate = (
                next_last,
                next_rate,
                ends[j + one],
                end_rate[j + one],
            )
            for k in range(size - 2):
                members[np.uint64(at + k)] = sets.weak[sets.path[k]] if k else head
            members[np.uint64(at + size - 2)], members[np.uint64(at + size - 1)] = end, last
            at += size * ((with_end + rate >= target) & (without_one + rate < target))
    return at


@step
def _search(sets: Sets, size: int, weak: int, best: float, target: float, at: int) -> int:
    """List the sets of one size from 3 up, depth first over paths that are still short."""
    depth = 0
    sets.path[0] = -1
    while depth >= 0:
        sets.path[depth] += 1
        place = sets.path[depth]
        if place > weak - size + depth:
            depth -= 1
            continue
        rate, before = sets.weak_rate[place], sets.total[depth]
        total = before + rate
        if total >= target or total + (size - depth - 1) * best < _ALMOST * target:
            continue
        sets.total[depth + 1] = total
        sets.all_but_one[depth + 1] = max(before, sets.all_but_one[depth] + rate)
        if depth < size - 3:
            depth += 1
            sets.path[depth] = place
        elif size == 3:  # a constant size unrolls the loops
            at = _complete(sets, 3, place + 1, weak, best, target, at)
        else:
            at = _complete(sets, size, place + 1, weak, best, target, at)
    return at


@kernel
def list_sets(rates: Floats, target: Floats, sets: Sets) -> None:
    """Fill `sets` from rates[user, prb] and target[user]."""
    at = 0
    for user in range(len(rates)):
        sets.start[user, 1] = at
        weak, best = 0, 0.0
        for prb in range(rates.shape[1]):
            rate = rates[user, prb]
            enough = rate >= target[user]
            sets.members[np.uint64(at)] = sets.weak[np.uint64(weak)] = prb
            sets.weak_rate[np.uint64(weak)] = rate
            at += enough
            weak += (not enough) & (rate > 0)
            best = max(best, 0.0 if enough else rate)
        sets.number[user, 1] = at - sets.start[user, 1]
        for size in range(2, sets.start.shape[1]):
            sets.start[user, size] = at
            if size == 2:
                at = _complete(sets, 2, 0, weak, best, target[user], at)
            else:
                at = _search(sets, size, weak, best, target[user], at)
            sets.number[user, size] = (at - sets.start[user, size]) // size
