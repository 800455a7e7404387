"""The minimal sets of a cell's users, listed for the kernels.

A set's rates are always added by ascending PRB, so rounding cannot make two tests disagree.
"""

from math import comb
from typing import NamedTuple

import numpy as np

from ofdma.arrays import Array, Floats, Ints
from ofdma.compiled import kernel, step


class Sets(NamedTuple):
    """The sets of one user and size lie together in `members`, in lexicographic order."""

    members: Array
    start: Ints  # [user, size]: where they begin in `members`
    count: Ints  # [user, size]
    # Scratch space of the search.
    weak: Array  # the PRBs that do not suffice alone
    weak_rate: Floats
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
        count=np.zeros((users, max_prbs + 1), np.int64),
        weak=np.empty(prbs, np.uint16),
        weak_rate=np.empty(prbs),
        path=np.empty(max_prbs, np.int64),
        total=np.zeros(max_prbs),
        all_but_one=np.full(max_prbs, -np.inf),
    )


@step
def _complete(sets: Sets, size: int, weak: int, target: float, at: int) -> int:
    """Append the path with each later PRB that makes it a minimal set.

    Every candidate is written and only a good one is kept, which spares a branch.
    """
    total, all_but_one = sets.total[size - 1], sets.all_but_one[size - 1]
    first, second = sets.weak[sets.path[0]], sets.weak[sets.path[size - 2]]
    for last in range(np.uint64(sets.path[size - 2] + 1), np.uint64(weak)):
        sets.members[np.uint64(at)] = first
        for k in range(1, size - 2):
            sets.members[at + k] = sets.weak[sets.path[k]]
        sets.members[np.uint64(at + size - 2)] = second
        sets.members[np.uint64(at + size - 1)] = sets.weak[last]
        rate = sets.weak_rate[last]
        at += size * ((total + rate >= target) & (all_but_one + rate < target))
    return at


@step
def _search(sets: Sets, size: int, weak: int, best: float, target: float, at: int) -> int:
    """List the sets of one size from 2 up, depth first over paths that are still short."""
    depth = 0
    sets.path[0] = -1
    while depth >= 0:
        sets.path[depth] += 1
        if sets.path[depth] > weak - size + depth:
            depth -= 1
            continue
        rate, before = sets.weak_rate[sets.path[depth]], sets.total[depth]
        total = before + rate
        if total >= target or total + (size - depth - 1) * best < 0.999999 * target:
            continue
        sets.total[depth + 1] = total
        sets.all_but_one[depth + 1] = max(before, sets.all_but_one[depth] + rate)
        if depth < size - 2:
            depth += 1
            sets.path[depth] = sets.path[depth - 1]
        elif size == 2:
            at = _complete(sets, 2, weak, target, at)
        elif size == 3:
            at = _complete(sets, 3, weak, target, at)
        else:
            at = _complete(sets, size, weak, target, at)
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
        sets.count[user, 1] = at - sets.start[user, 1]
        for size in range(2, sets.start.shape[1]):
            sets.start[user, size] = at
            if size * best >= 0.999999 * target[user]:
                at = _search(sets, size, weak, best, target[user], at)
            sets.count[user, size] = (at - sets.start[user, size]) // size
