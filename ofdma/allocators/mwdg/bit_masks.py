"""MWDG for M <= 2 and up to 63 PRBs, with sets of PRBs and of users as bit masks.

No vertex is ever listed or removed: masks of the free PRBs and of the waiting users hide the
dead ones, and counting bits gives the weights.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators.problem import Problem
from ofdma.numerics.arrays import Floats, Ints, Owners
from ofdma.numerics.bits import count_ones, trailing_zeros
from ofdma.numerics.compiled import kernel, step

BITS = 63
"""A mask is a signed 64-bit number. Users take one for each group of so many."""

_NEVER = 1 << 50

Pick = tuple[int, int, int, int]
"""A vertex's load times the other size's weight, its user, and its PRBs (or a PRB and -1)."""


class Graph(NamedTuple):
    singles: Ints  # [user]: the PRBs that suffice alone
    paired: Ints  # [user]: the PRBs that are in one of its pairs
    partners: Ints  # [user, prb]: the PRBs that make a minimal pair with this one
    sharers: Ints  # [group, prb, prb]: the users that have this pair
    waiting: Ints  # [group]: the users that have sets and are not served yet
    clique: Ints  # [user]: W(C_u)
    demand: Ints  # [prb]: the weight of the live sets that hold it
    weak_rate: Floats  # [prb], scratch


def solve(problem: Problem, owner: Owners, members: Ints) -> None:
    """Fill `owner`, and members[drop, cell, user] with the total size of the user's sets."""
    users, prbs = problem.rates.shape[2:]
    groups = -(-users // BITS)
    shapes = [users, users, (users, prbs), (groups, prbs, prbs), groups, users, prbs]
    graph = Graph._make([*(np.empty(shape, np.int64) for shape in shapes), np.empty(prbs)])
    _solve(problem.rates, problem.target, problem.max_prbs, graph, owner, members)


@step
def _add_user(graph: Graph, user: int, rates: Floats, target: float, max_prbs: int) -> int:
    """Set the masks and weights of one user's sets, and return their total size."""
    prbs, weak_rate, partners = rates.size, graph.weak_rate, graph.partners[user]
    singles, best = 0, 0.0
    for prb in range(prbs):
        singles |= (rates[prb] >= target) << prb
        weak_rate[prb] = -np.inf if rates[prb] >= target else rates[prb]
        partners[prb] = 0
    hopeful = 0
    if max_prbs == 2:
        for prb in range(prbs):
            best = max(best, weak_rate[prb])
        for prb in range(prbs):
            hopeful |= (weak_rate[prb] + best >= target) << prb
    graph.singles[user], graph.paired[user] = singles, hopeful
    group, own_bit = user // BITS, 1 << user % BITS
    while hopeful:
        a = np.uint64(trailing_zeros(hopeful))
        hopeful &= hopeful - 1
        rate, sharers, bit = weak_rate[a], graph.sharers[group, a], 1 << np.int64(a)
        for b in range(prbs):
            pair = -np.int64(rate + weak_rate[b] >= target)
            partners[b] |= pair & bit
            sharers[b] |= pair & own_bit
        sharers[a] = 0
    ends = 0
    for prb in range(prbs):
        partners[prb] &= ~(1 << prb)
        pairs = count_ones(partners[prb])
        ends += pairs
        graph.demand[prb] += (prbs - 1) * (singles >> prb & 1) + (prbs - 2) * pairs
    graph.clique[user] = (prbs - 1) * count_ones(singles) + (prbs - 2) * (ends // 2)
    graph.waiting[group] |= own_bit if graph.clique[user] else 0
    return count_ones(singles) + ends


@step
def _best_single(graph: Graph, free: int, quietest: int) -> tuple[int, int, int]:
    """The load, user and PRB of the best single."""
    best = _NEVER  # the three packed, so that the least number also wins ties
    for group, users in enumerate(graph.waiting):
        while users:
            user = BITS * group + trailing_zeros(users)
            users &= users - 1
            clique = graph.clique[np.uint64(user)]
            options = graph.singles[np.uint64(user)] & free
            options = options if (clique + quietest) << 18 < best else 0
            while options:
                prb = trailing_zeros(options)
                options &= options - 1
                best = min(best, (clique + graph.demand[np.uint64(prb)]) << 18 | user << 6 | prb)
    return (best >> 18) - (graph.demand.size - 1), best >> 6 & 4095, best & 63


@step
def _sharing(graph: Graph, a: np.uint64, b: np.uint64) -> int:
    """How many waiting users have the pair."""
    count = 0
    for group, users in enumerate(graph.waiting):
        count += count_ones(graph.sharers[group, a, b] & users)
    return count


@step
def _challenge(graph: Graph, user: int, free: int, best: Pick) -> Pick:
    """`best`, or the one of this user's pairs that beats it."""
    demand, clique, partners = graph.demand, graph.clique[user], graph.partners[user]
    weight, scale = demand.size - 2, demand.size - 1
    firsts = graph.paired[user] & free if clique * scale <= best[0] else 0
    while firsts:
        a = np.uint64(trailing_zeros(firsts))
        firsts &= firsts - 1
        mates = partners[a] & free
        with_a = clique + demand[a] - weight * count_ones(mates)
        seconds = mates & firsts if with_a * scale <= best[0] else 0
        while seconds:
            b = np.uint64(trailing_zeros(seconds))
            seconds &= seconds - 1
            twice = count_ones(partners[b] & free) + _sharing(graph, a, b) - 1
            pick = ((with_a + demand[b] - weight * twice) * scale, user, np.int64(a), np.int64(b))
            if pick[0] <= best[0] and pick < best:
                best = pick  # type: ignore[assignment]
    return best


@step
def _pick(graph: Graph, free: int, most_sharers: int) -> Pick:
    """The vertex of least weighted degree (eq. 5); its user is -1 if none is left."""
    demand, prbs = graph.demand, graph.demand.size
    quietest, waiting = _NEVER, 0
    for prb in range(prbs):
        quietest = min(quietest, demand[prb] if demand[prb] > 0 else _NEVER)
    if quietest == _NEVER:
        return -1, -1, -1, -1
    load, winner, first = _best_single(graph, free, quietest)
    best = (load * (prbs - 2), winner, first, -1)
    for users in graph.waiting:
        waiting += count_ones(users)
    # A pair's load is at least the demand on both its PRBs, less what they have in common.
    least = 2 * quietest - (prbs - 2) * min(most_sharers, waiting)
    if most_sharers and least * (prbs - 1) <= best[0]:
        for group, users in enumerate(graph.waiting):
            while users:
                best = _challenge(graph, BITS * group + trailing_zeros(users), free, best)
                users &= users - 1
    return best


@step
def _remove_user(graph: Graph, user: int, free: int) -> None:
    graph.waiting[user // BITS] &= ~(1 << user % BITS)
    prbs, singles, partners = graph.demand.size, graph.singles[user], graph.partners[user]
    for prb in range(prbs):
        pairs = count_ones(partners[prb] & free)
        graph.demand[prb] -= (prbs - 1) * (singles >> prb & 1) + (prbs - 2) * pairs


@step
def _remove_prb(graph: Graph, prb: int, free: int) -> None:
    """A taken PRB's demand is zero or less from here on, and is never read as a weight."""
    prbs = graph.demand.size
    for group, waiting in enumerate(graph.waiting):
        sharers = graph.sharers[group, prb]
        for other in range(prbs):
            graph.demand[other] -= (prbs - 2) * count_ones(sharers[other] & waiting)
    graph.demand[prb] = 0
    for user in range(graph.clique.size):
        pairs = count_ones(graph.partners[user, np.uint64(prb)] & free)
        graph.clique[user] -= (prbs - 1) * (graph.singles[user] >> prb & 1) + (prbs - 2) * pairs


@step
def _most_sharers(graph: Graph) -> int:
    """A bound on how many users have the same pair."""
    bound = 0
    for group in range(graph.waiting.size):
        sharers, most = graph.sharers[group].reshape(graph.demand.size**2), 0
        for k in range(sharers.size):
            most = max(most, count_ones(sharers[k]))
        bound += most
    return bound


@kernel
def _solve(
    rates: Floats, target: Floats, max_prbs: int, graph: Graph, owner: Owners, members: Ints
) -> None:
    drops, cells, users, prbs = rates.shape
    for d in range(drops):
        for c in range(cells):
            graph.sharers.reshape(graph.sharers.size)[:] = 0
            graph.waiting[:] = 0
            graph.demand[:] = 0
            for user in range(users):
                members[d, c, user] = _add_user(
                    graph, user, rates[d, c, user], target[d, c, user], max_prbs
                )
            free, most_sharers = (1 << prbs) - 1, _most_sharers(graph)
            while True:
                _, user, first, second = _pick(graph, free, most_sharers)
                if user < 0:
                    break
                _remove_user(graph, user, free)
                for prb in (first, second):
                    if prb >= 0:
                        owner[d, c, prb] = user
                        free &= ~(1 << prb)
                        _remove_prb(graph, prb, free)
