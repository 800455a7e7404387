"""MWDG for any M and any cell: vertices are listed, and loads are read from the subset table.

`allocator` calls this where `counted_sets` does not apply.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators.minimal_sets import Sets, empty_sets, list_sets, most_members
from ofdma.allocators.mwdg.subset_table import counted_twice, offsets, tally
from ofdma.allocators.problem import Problem
from ofdma.numerics.arrays import Array, Floats, Ints, Owners
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.vectors import trailing_zeros
from ofdma.scenario import limits

_NEVER = 1 << 50


class Graph(NamedTuple):
    """The live vertices and their weights."""

    sets: Sets
    offset: Array
    table: Ints  # T, for subsets of two PRBs or more
    own: Ints  # [user, prb]: the weight of the user's sets that hold the PRB
    demand: Ints  # [prb]: the sum of `own` over the users
    clique: Ints  # [user]: W(C_u)
    live: Ints  # the users that have vertices left, ascending
    dead: Array  # scratch: the sets that a pick removes


def solve(problem: Problem, owner: Owners, members: Ints) -> None:
    """Fill `owner`, and members[drop, cell, user] with the total size of the user's sets."""
    users, prbs = problem.rates.shape[2:]
    graph = Graph(
        sets=empty_sets(users, prbs, problem.max_prbs),
        offset=offsets(prbs, problem.max_prbs),
        table=np.zeros(limits.subsets(prbs, problem.max_prbs), np.int64),
        own=np.zeros((users, prbs), np.int64),
        demand=np.zeros(prbs, np.int64),
        clique=np.zeros(users, np.int64),
        live=np.zeros(users, np.int64),
        dead=np.empty(most_members(prbs, problem.max_prbs), np.uint16),
    )
    _solve(problem.rates, problem.target, graph, owner, members)


@step
def _weigh(graph: Graph, user: int, size: int, members: Array, count: int, sign: int) -> None:
    """Add sets of one user and size to the weights, or with sign -1 take them out."""
    weight = sign * (graph.demand.size - size)
    tally(graph.table, graph.own[user], graph.offset, members, count, size, weight)
    graph.clique[user] += count * weight


@step
def _weigh_user(graph: Graph, user: int, smallest: int, sign: int) -> None:
    sets = graph.sets
    for size in range(smallest, sets.number.shape[1]):
        if sets.number[user, size]:
            members = sets.members[sets.start[user, size] :]
            _weigh(graph, user, size, members, sets.number[user, size], sign)


@step
def _split(members: Array, count: int, size: int, prb: int, dead: Array) -> int:
    """Move the sets that hold `prb` to `dead`; the last set fills each gap.

    The search marks 63 sets at a time in a mask, from the end, and writes nothing meanwhile.
    """
    gone, wanted = 0, np.uint16(prb)
    for end in range(count, 0, -63):
        block = members[size * max(0, end - 63) : size * end]
        last, hits = min(end, 63) - 1, 0
        for i in range(last + 1):
            hit = False
            for k in range(size):
                hit |= block[size * i + k] == wanted
            hits |= hit << (last - i)
        while hits:
            gap = size * (end - 1 - trailing_zeros(hits))
            hits &= hits - 1
            for k in range(size):
                dead[np.uint64(size * gone + k)] = members[np.uint64(gap + k)]
                members[np.uint64(gap + k)] = members[np.uint64(size * (count - 1 - gone) + k)]
            gone += 1
    return gone


@step
def _remove_prb(graph: Graph, user: int, prb: int) -> None:
    sets = graph.sets
    for size in range(1, sets.number.shape[1]):
        if graph.own[user, prb] == 0:
            return
        members, count = sets.members[sets.start[user, size] :], sets.number[user, size]
        if size == 1:
            gone = _split(members, count, 1, prb, graph.dead)
        elif size == 2:
            gone = _split(members, count, 2, prb, graph.dead)
        elif size == 3:
            gone = _split(members, count, 3, prb, graph.dead)
        else:
            gone = _split(members, count, size, prb, graph.dead)
        if gone:
            sets.number[user, size] -= gone
            _weigh(graph, user, size, graph.dead, gone, -1)


@step
def _comes_first(members: Array, at: int, other: int) -> bool:
    """Lexicographic order of two sets of one user; neither is the beginning of the other."""
    while members[at] == members[other]:
        at, other = at + 1, other + 1
    return bool(members[at] < members[other])


@step
def _lightest(graph: Graph, user: int, size: int) -> tuple[int, int]:
    """The least load among a user's sets of one size from 2 up, and where the first such set is.

    The table must count other users only. A pair lies in none of its user's other sets, so its
    own weight is simply discounted. The user's larger sets leave the table for a moment.
    """
    sets, own = graph.sets, graph.own[user]
    base = graph.clique[user] + (graph.demand.size - 2 if size == 2 else 0)
    for prb in range(own.size):
        graph.demand[prb] -= own[prb]
    if size > 2:
        _weigh_user(graph, user, 3, -1)
    least, where = _NEVER, 0
    for i in range(sets.number[user, size]):
        at = sets.start[user, size] + size * i
        load = base - counted_twice(graph.table, graph.offset, sets.members, at, size)
        for k in range(size):
            load += graph.demand[sets.members[np.uint64(at + k)]]
        if load < least or (load == least and _comes_first(sets.members, at, where)):
            least, where = load, at
    if size > 2:
        _weigh_user(graph, user, 3, 1)
    for prb in range(own.size):
        graph.demand[prb] += own[prb]
    return least, where


@step
def _pick(graph: Graph, live: int) -> tuple[int, int, int]:
    """The user, size and place of the vertex of least weighted degree (eq. 5)."""
    sets, demand, prbs = graph.sets, graph.demand, graph.demand.size
    best, best_user, best_size, best_at = _NEVER, -1, 1, 0
    for user in graph.live[:live]:
        if graph.clique[user] < best:
            for at in range(sets.start[user, 1], sets.start[user, 1] + sets.number[user, 1]):
                load = graph.clique[user] + demand[sets.members[np.uint64(at)]] - (prbs - 1)
                if load < best or (
                    load == best and user == best_user and _comes_first(sets.members, at, best_at)
                ):
                    best, best_user, best_at = load, user, at

    # A larger set touches at least the demand on its PRBs less that on its pairs (Bonferroni),
    # which rules out most users without a look at their sets.
    heaviest_pair = 0
    for weight in graph.table[prbs : prbs * (prbs + 1) // 2]:
        heaviest_pair = max(heaviest_pair, weight)
    least_demand = _NEVER
    for prb in range(prbs):
        least_demand = min(least_demand, demand[prb] if demand[prb] else _NEVER)
    for size in range(2, sets.number.shape[1]):
        overlap = size * (size - 1) // 2 * heaviest_pair
        if (size * least_demand - overlap) * (prbs - best_size) > best * (prbs - size):
            continue
        for user in graph.live[:live]:
            clique, own = graph.clique[user], graph.own[user]
            to_beat, scale = best * (prbs - size), prbs - best_size
            if sets.number[user, size] == 0 or clique * scale > to_beat:
                continue
            quietest = _NEVER
            for prb in range(prbs):
                quietest = min(quietest, demand[prb] - own[prb] if own[prb] else _NEVER)
            floor = max(quietest, size * quietest - overlap)
            if (clique + floor) * scale > to_beat:
                continue
            load, at = _lightest(graph, user, size)
            wins_tie = user < best_user or (
                user == best_user and _comes_first(sets.members, at, best_at)
            )
            if load * scale < to_beat or (load * scale == to_beat and wins_tie):
                best, best_user, best_size, best_at = load, user, size, at
    return best_user, best_size, best_at


@step
def _take_stock(graph: Graph, live: int) -> int:
    """Forget the users that have no vertex left, and sum the demand of the others."""
    for prb in range(graph.demand.size):
        graph.demand[prb] = 0
    kept = 0
    for user in graph.live[:live]:
        if graph.clique[user]:
            graph.live[kept] = user
            kept += 1
            own = graph.own[user]
            for prb in range(own.size):
                graph.demand[prb] += own[prb]
    return kept


@kernel
def _solve(rates: Floats, target: Floats, graph: Graph, owner: Owners, members: Ints) -> None:
    """Every vertex is removed in the end, which leaves the weights at zero for the next cell."""
    for d in range(rates.shape[0]):
        for c in range(rates.shape[1]):
            list_sets(rates[d, c], target[d, c], graph.sets)
            for user in range(graph.live.size):
                graph.live[user] = user
                _weigh_user(graph, user, 1, 1)
                for size in range(1, graph.sets.number.shape[1]):
                    members[d, c, user] += size * graph.sets.number[user, size]
            live = _take_stock(graph, graph.live.size)
            while live:
                winner, size, at = _pick(graph, live)
                _weigh_user(graph, winner, 1, -1)
                for prb in graph.sets.members[at : at + size]:
                    owner[d, c, prb] = winner
                    for user in graph.live[:live]:
                        _remove_prb(graph, user, prb)
                live = _take_stock(graph, live)
