"""MWDG for M <= 2 in a small cell, with sets of PRBs and of users as bit masks.

No vertex is ever listed or removed: a mask of the free PRBs and one of the waiting users hide the
dead ones, and counting bits gives the weights.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ofdma.allocators.problem import Problem
from ofdma.arrays import Floats, Ints, Owners
from ofdma.compiled import count_ones, kernel, step

BITS = 63
"""The most users and PRBs: a mask is a signed 64-bit number."""

_NEVER = 1 << 50


class Graph(NamedTuple):
    singles: Ints  # [user]: the PRBs that suffice alone
    paired: Ints  # [user]: the PRBs that are in one of its pairs
    partners: Ints  # [user, prb]: the PRBs that make a minimal pair with this one
    sharers: Ints  # [prb, prb]: the users that have this pair
    clique: Ints  # [user]: W(C_u)
    demand: Ints  # [prb]: the weight of the live sets that hold it
    weak_rate: Floats  # [prb], scratch


def solve(problem: Problem, owner: Owners, members: Ints) -> None:
    """Fill `owner`, and members[drop, cell, user] with the total size of the user's sets."""
    users, prbs = problem.rates.shape[2:]
    shapes = [users, users, (users, prbs), (prbs, prbs), users, prbs]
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
    while hopeful:
        a = np.uint64(trailing_zeros(hopeful))
        hopeful &= hopeful - 1
        rate, sharers, bit = weak_rate[a], graph.sharers[a], 1 << np.int64(a)
        for b in range(prbs):
            pair = -np.int64(rate + weak_rate[b] >= target)
            partners[b] |= pair & bit
            sharers[b] |= pair & (1 << user)
        sharers[a] = 0
    ends = 0
    for prb in range(prbs):
        partners[prb] &= ~(1 << prb)
        pairs = count_ones(partners[prb])
        ends += pairs
        graph.demand[prb] += (prbs - 1) * (singles >> prb & 1) + (prbs - 2) * pairs
    graph.clique[user] = (prbs - 1) * count_ones(singles) + (prbs - 2) * (ends // 2)
    return count_ones(singles) + ends


@step
def _best_single(graph: Graph, waiting: int, free: int, quietest: int) -> tuple[int, int, int]:
    """The load, user and PRB of the best single."""
    best = _NEVER  # the three packed, so that the least number also wins ties
    while waiting:
        user = trailing_zeros(waiting)
        waiting &= waiting - 1
        clique = graph.clique[np.uint64(user)]
        options = graph.singles[np.uint64(user)] & free
        options = options if (clique + quietest) << 12 < best else 0
        while options:
            prb = trailing_zeros(options)
            options &= options - 1
            best = min(best, (clique + graph.demand[np.uint64(prb)]) << 12 | user << 6 | prb)
    return (best >> 12) - (graph.demand.size - 1), best >> 6 & 63, best & 63


@step
def _pick(graph: Graph, waiting: int, free: int, most_sharers: int) -> tuple[int, int, int]:
    """The user and PRBs of the vertex of least weighted degree; a single's second PRB is -1."""
    demand, prbs = graph.demand, graph.demand.size
    quietest = _NEVER
    for prb in range(prbs):
        quietest = min(quietest, demand[prb] if demand[prb] > 0 else _NEVER)
    if quietest == _NEVER:
        return -1, -1, -1
    load, winner, first = _best_single(graph, waiting, free, quietest)
    # Loads are compared times the other size's weight. At first the best is a single.
    weight, scale, second = prbs - 2, prbs - 1, -1
    best = load * weight
    overlap = weight * min(most_sharers, count_ones(waiting))
    if most_sharers == 0 or (2 * quietest - overlap) * scale > best:
        return winner, first, second
    users = waiting
    while users:
        user = trailing_zeros(users)
        users &= users - 1
        clique, partners = graph.clique[np.uint64(user)], graph.partners[np.uint64(user)]
        firsts = graph.paired[np.uint64(user)] & free if clique * scale <= best else 0
        while firsts:
            a = trailing_zeros(firsts)
            firsts &= firsts - 1
            mates = partners[np.uint64(a)] & free
            with_a = clique + demand[np.uint64(a)] - weight * count_ones(mates)
            seconds = mates & firsts if with_a * scale <= best else 0
            while seconds:
                b = np.uint64(trailing_zeros(seconds))
                seconds &= seconds - 1
                own = count_ones(partners[b] & free)
                twice = count_ones(graph.sharers[np.uint64(a), b] & waiting) - 1
                load = (with_a + demand[b] - weight * (own + twice)) * scale
                if load < best or (load == best and (user, a) < (winner, first)):
                    best, winner, first, second = load, user, a, np.int64(b)  # type: ignore[assignment]
    return winner, first, second


@step
def _remove_user(graph: Graph, user: int, free: int) -> None:
    prbs, singles, partners = graph.demand.size, graph.singles[user], graph.partners[user]
    for prb in range(prbs):
        pairs = count_ones(partners[prb] & free)
        graph.demand[prb] -= (prbs - 1) * (singles >> prb & 1) + (prbs - 2) * pairs


@step
def _remove_prb(graph: Graph, prb: int, waiting: int, free: int) -> None:
    """A taken PRB's demand is zero or less from here on, and is never read as a weight."""
    prbs, sharers = graph.demand.size, graph.sharers[prb]
    for other in range(prbs):
        graph.demand[other] -= (prbs - 2) * count_ones(sharers[other] & waiting)
    graph.demand[prb] = 0
    for user in range(graph.clique.size):
        pairs = count_ones(graph.partners[user, np.uint64(prb)] & free)
        graph.clique[user] -= (prbs - 1) * (graph.singles[user] >> prb & 1) + (prbs - 2) * pairs


@kernel
def _solve(
    rates: Floats, target: Floats, max_prbs: int, graph: Graph, owner: Owners, members: Ints
) -> None:
    drops, cells, users, prbs = rates.shape
    sharers = graph.sharers.reshape(prbs * prbs)
    for d in range(drops):
        for c in range(cells):
            for k in range(sharers.size):
                sharers[k] = 0
            for prb in range(prbs):
                graph.demand[prb] = 0
            waiting, free, most_sharers = 0, (1 << prbs) - 1, 0
            for user in range(users):
                size = _add_user(graph, user, rates[d, c, user], target[d, c, user], max_prbs)
                members[d, c, user] = size
                waiting |= (size > 0) << user
            for k in range(sharers.size):
                most_sharers = max(most_sharers, count_ones(sharers[k]))
            while True:
                user, first, second = _pick(graph, waiting, free, most_sharers)
                if user < 0:
                    break
                waiting &= ~(1 << user)
                _remove_user(graph, user, free)
                for prb in (first, second):
                    if prb >= 0:
                        owner[d, c, prb] = user
                        free &= ~(1 << prb)
                        _remove_prb(graph, prb, waiting, free)
