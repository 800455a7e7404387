"""MWDG for M <= 2, and for M = 3 on up to 63 PRBs, with sets counted and never listed.

Two PRBs are a user's minimal pair if neither suffices and their rates reach the target, which one
vector comparison finds whenever it is needed. Triples are kept as bit masks. A taken PRB's demand
is set to `_TAKEN`, which no later subtraction brings near a real one. `allocator` calls `solve`
wherever `applies` holds.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators.mwdg.triples import add_triples
from ofdma.allocators.problem import Problem
from ofdma.numerics.arrays import LANES, Floats, Ints, Owners, empty, zeros
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.vectors import (
    Vector,
    count_ones,
    counting,
    least,
    load,
    load_part,
    minimum,
    padded,
    splat,
    store,
    total,
    trailing_zeros,
    where,
)

BITS = 63
_TAKEN, _NEVER = 1 << 40, 1 << 61


class Pick(NamedTuple):
    """A vertex. Picks compare as tuples do, which breaks ties by the user and then by the PRBs."""

    load: int  # times the weights of the other sizes, so that sets of all sizes compare
    user: int
    first: int  # its PRBs, ascending, and -1 for those that it lacks
    second: int
    third: int


class Graph(NamedTuple):
    """Axes of PRBs are padded."""

    prbs: int
    weak: Floats  # [user, prb]: the rate, or -inf where it suffices alone
    barrier: Ints  # [user, prb]: 0 where it suffices alone, else _NEVER
    own: Ints  # [user, prb]: the weight of the user's live sets that hold the PRB
    demand: Ints  # [prb]: the sum of `own` over the waiting users
    clique: Ints  # [user]: W(C_u)
    waiting: Ints  # the users that have live sets
    several: Ints  # those of them that have had larger sets than singles
    touched: Ints  # those that lose such sets with the PRB at hand
    floor: Ints  # by place in `several`: what the quietest of its PRBs adds to a load
    others: Ints  # [prb]: `_others` of the user at hand
    summed: Ints  # [prb, prb]: the weight of the live sets that hold both
    summed_at: Ints  # [prb, vector]: the pick for which that holds
    picks: Ints  # one number, which counts them


class Triples(NamedTuple):
    thirds: Ints  # [user, prb, prb]: the PRBs that complete a minimal triple
    has: Ints  # [user]: whether it has any
    short: Ints  # [prb], scratch
    shared: Ints  # [prb, prb], scratch


def applies(prbs: int, max_prbs: int) -> bool:
    return max_prbs <= 2 or (max_prbs == 3 and prbs <= BITS)


def solve(problem: Problem, owner: Owners, members: Ints) -> None:
    """Fill `owner`, and members[drop, cell, user] with the total size of the user's sets."""
    users, prbs = problem.rates.shape[2:]
    wide = padded(prbs)
    by_user = (users + 1,)
    shapes = {
        **dict.fromkeys(["barrier", "own"], (users, wide)),
        **dict.fromkeys(["clique", "waiting", "several", "touched", "floor"], by_user),
        **dict.fromkeys(["demand", "others"], (wide,)),
        "summed": (prbs, wide),
        "summed_at": (prbs, wide // LANES),
        "picks": (1,),
    }
    arrays = zeros(*((shape, np.int64) for shape in shapes.values()))
    graph = Graph(prbs, empty((users, wide)), **dict(zip(shapes, arrays, strict=True)))
    triples = None  # which compiles a kernel without them
    if problem.max_prbs == 3:
        triples = Triples(
            thirds=empty((users, prbs, wide), np.int64),
            has=empty(by_user, np.int64),
            short=empty((wide,), np.int64),
            shared=empty((prbs, wide), np.int64),
        )
    _solve(problem.rates, problem.target, problem.max_prbs, graph, triples, owner, members)


@step
def _add_user(
    graph: Graph, triples: Triples | None, user: int, rates: Floats, target: float, max_prbs: int
) -> tuple[int, bool]:
    """Weigh a user's sets. Returns their total size, and whether any is larger than a single."""
    prbs, weak, own, wide = graph.prbs, graph.weak, graph.own, graph.demand.size
    singles, ends, lowest = 0, splat(0), splat(np.inf)
    for j in range(0, wide, LANES):
        rate = load_part(rates, (user, j))
        enough = rate >= target
        rate = where(enough | (counting(j) >= prbs), -np.inf, rate)
        store(weak, (user, j), rate)
        store(graph.barrier, (user, j), where(enough, 0, _NEVER))
        store(own, (user, j), where(enough, prbs - 1, 0))
        singles, lowest = singles + count_ones(enough), minimum(lowest, 0.0 - rate)
    best = -least(lowest)
    if max_prbs > 1 and best + best >= target:
        for j in range(0, wide, LANES):
            rate = load(weak, (user, j))
            if rate + best >= target:
                partners = where(rate + rate >= target, -1, 0)  # a PRB is no partner of itself
                for prb in range(np.uint64(prbs)):
                    partners += where(rate + weak[np.uint64(user), prb] >= target, 1, 0)
                store(own, (user, j), load(own, (user, j)) + partners * (prbs - 2))
                ends += partners
    larger = total(ends)
    graph.clique[user] = (prbs - 1) * singles + (prbs - 2) * (larger >> 1)
    if triples is not None:
        count = add_triples(
            weak[user], target, best, triples.short, triples.thirds[user], own[user]
        )
        graph.clique[user] += (prbs - 3) * count
        triples.has[user], larger = count > 0, larger + 3 * count
    for j in range(0, wide, LANES):
        store(graph.demand, j, load(graph.demand, j) + load(own, (user, j)))
    return singles + larger, larger > 0


@step
def _holding(
    graph: Graph, triples: Triples | None, target: Floats, user: int, prb: int, j: int, free: int
) -> Vector:
    """The weight of a user's live sets that hold both `prb` and each of the PRBs from j on."""
    rate = graph.weak[np.uint64(user), np.uint64(prb)]
    weight = where(load(graph.weak, (user, j)) + rate >= target[np.uint64(user)], graph.prbs - 2, 0)
    if triples is not None and triples.has[np.uint64(user)]:
        weight += count_ones(load(triples.thirds, (user, prb, j)) & free) * (graph.prbs - 3)
    return weight


@step
def _shared(
    graph: Graph,
    triples: Triples | None,
    target: Floats,
    several: int,
    user: int,
    prb: int,
    j: int,
    free: int,
) -> Vector:
    """The same for all other users together. The sum over all is kept until the next pick."""
    row, part = np.uint64(prb), np.uint64(j // LANES)
    if graph.summed_at[row, part] != graph.picks[0]:
        graph.summed_at[row, part], weight = graph.picks[0], splat(0)
        for other in graph.several[:several]:
            weight += _holding(graph, triples, target, other, prb, j, free)
        store(graph.summed, (prb, j), weight)
    return load(graph.summed, (prb, j)) - _holding(graph, triples, target, user, prb, j, free)


@step
def _others(graph: Graph, user: int, j: int) -> Vector:
    """The other users' demand on the PRBs of this one's larger sets; elsewhere at least _TAKEN."""
    own = load(graph.own, (user, j))
    larger = (own > 0) & (load(graph.barrier, (user, j)) > 0)
    return where(larger, load(graph.demand, j) - own, _TAKEN)


@step
def _challenge_pairs(
    graph: Graph,
    triples: Triples | None,
    target: Floats,
    several: int,
    user: int,
    free: int,
    overlap: int,
    scale: int,
    best: Pick,
) -> Pick:
    """`best`, or the one of this user's pairs that beats it."""
    clique, wide = graph.clique[user], graph.demand.size
    rate, others = graph.weak[user], graph.others
    quiet = splat(_TAKEN)
    for j in range(0, wide, LANES):
        store(others, j, _others(graph, user, j))
        quiet = minimum(quiet, load(others, j))
    # The most that the first PRB may add, since the second adds at least `second`.
    room, second = best.load // scale - clique, max(least(quiet) - overlap, 0)
    for i in range(0, wide, LANES):
        firsts = load(others, i) <= min(room - second, _TAKEN // 2)
        while firsts:
            a = i + trailing_zeros(firsts)
            firsts &= firsts - 1
            keys, with_a = splat(_NEVER), others[np.uint64(a)]
            most = min(room - max(with_a - overlap, 0), _TAKEN // 2)
            for j in range(i, wide, LANES):
                pairs = load(rate, j) + rate[np.uint64(a)] >= target[user]
                pairs &= (counting(j) > a) & (load(others, j) <= most)
                if pairs:
                    adds = load(others, j) - _shared(
                        graph, triples, target, several, user, a, j, free
                    )
                    keys = minimum(keys, where(pairs, (adds << 9) + counting(j), _NEVER))
            key = least(keys)
            if with_a + (key >> 9) <= room:
                pick = Pick((clique + with_a + (key >> 9)) * scale, user, a, key & 511, -1)
                best = pick if pick < best else best
                room = with_a + (key >> 9)
    return best


@step
def _challenge_triples(
    graph: Graph, triples: Triples, target: Floats, several: int, user: int, free: int, best: Pick
) -> Pick:
    """The same for its triples, by inclusion and exclusion."""
    prbs, shared, others, thirds = graph.prbs, triples.shared, graph.others, triples.thirds
    scale, firsts = (prbs - 1) * (prbs - 2), 0
    room = min(best.load // scale - graph.clique[user], _TAKEN // 2)
    for j in range(0, others.size, LANES):  # a set with a busier PRB cannot win
        firsts |= (load(others, j) <= room) << j
    rows = firsts
    while rows:
        a = trailing_zeros(rows)
        rows &= rows - 1
        for j in range(a // LANES * LANES, others.size, LANES):
            store(shared, (a, j), _shared(graph, triples, target, several, user, a, j, free))
    while firsts:
        a = trailing_zeros(firsts)
        seconds = firsts = firsts & (firsts - 1)
        while seconds:
            b = trailing_zeros(seconds)
            seconds &= seconds - 1
            with_b = graph.clique[user] + others[a] + others[b] - shared[a, b]
            lasts = thirds[user, a, b] & seconds if with_b * scale <= best.load else 0
            while lasts:
                c = trailing_zeros(lasts)
                lasts &= lasts - 1
                weight = with_b + others[c] - shared[a, c] - shared[b, c]
                if weight * scale <= best.load:
                    for other in graph.several[:several]:
                        if other != user and triples.has[other]:
                            weight += (prbs - 3) * (thirds[other, a, b] >> c & 1)
                    pick = Pick(weight * scale, user, a, b, c)
                    best = pick if pick < best else best
    return best


@step
def _pick(
    graph: Graph, triples: Triples | None, target: Floats, waiting: int, several: int, free: int
) -> Pick:
    """The vertex of least weighted degree (eq. 5)."""
    prbs, keys, quiet = graph.prbs, splat(_NEVER), splat(_TAKEN)
    for j in range(0, graph.demand.size, LANES):  # load, user and PRB are packed, which breaks ties
        lightest, demand = splat(_NEVER), load(graph.demand, j)
        for user in graph.waiting[:waiting]:
            key = graph.clique[np.uint64(user)] << 20 | user << 9
            lightest = minimum(lightest, load(graph.barrier, (user, j)) + key)
        keys = minimum(keys, lightest + (demand << 20) + counting(j))
        quiet = minimum(quiet, where(demand > 0, demand, _TAKEN))
    key, quietest = least(keys), least(quiet)
    per_user, third = prbs - 2, 1  # the most weight that one user has on two PRBs
    if triples is not None:
        per_user, third = per_user + (prbs - 3) * max(count_ones(free) - 2, 0), prbs - 3
    lightest_load, user, prb = key >> 20, key >> 9 & 2047, key & 511
    best = Pick((lightest_load - (prbs - 1)) * max(prbs - 2, 1) * third, user, prb, -1, -1)
    # A set touches at least the demand on its PRBs less that on its pairs (Bonferroni).
    scale, overlap = (prbs - 1) * third, (several - 1) * per_user
    if several == 0 or (2 * quietest - overlap - per_user) * scale > best.load:
        return best
    first, lowest = 0, _NEVER
    graph.picks[0] += 1
    for k, user in enumerate(graph.several[:several]):
        quiet = splat(_TAKEN)
        for j in range(0, graph.demand.size, LANES):
            quiet = minimum(quiet, _others(graph, user, j))
        floor = least(quiet)
        graph.floor[k] = graph.clique[user] + max(floor, 2 * floor - overlap)
        first, lowest = (k, graph.floor[k]) if graph.floor[k] < lowest else (first, lowest)
    for turn in range(several):  # the likeliest first, which rules out most others
        k = first if turn == 0 else turn - (turn <= first)
        user = graph.several[k]
        if graph.floor[k] < _TAKEN // 2 and graph.floor[k] * scale <= best.load:
            best = _challenge_pairs(
                graph, triples, target, several, user, free, overlap, scale, best
            )
            if triples is not None and triples.has[user]:
                best = _challenge_triples(graph, triples, target, several, user, free, best)
    return best


@step
def _remove_prb(
    graph: Graph, triples: Triples | None, target: Floats, waiting: int, prb: int, free: int
) -> int:
    """Take a PRB's sets out of the graph. Returns how many users still wait."""
    kept = touched = 0
    for user in graph.waiting[:waiting]:
        row, column = np.uint64(user), np.uint64(prb)
        graph.waiting[np.uint64(kept)] = graph.touched[np.uint64(touched)] = user
        clique, lost = graph.clique[row], graph.own[row, column]
        graph.clique[row] = clique = clique - lost
        kept += clique > 0
        touched += (clique >= 0) & (min(lost, graph.barrier[row, column]) > 0)
    for j in range(0, graph.demand.size, LANES):
        demand = load(graph.demand, j)
        for user in graph.touched[:touched]:
            lost_by_prb = _holding(graph, triples, target, user, prb, j, free)
            store(graph.own, (user, j), load(graph.own, (user, j)) - lost_by_prb)
            demand -= lost_by_prb
        store(graph.demand, j, where(counting(j) != prb, demand, _TAKEN))
    return kept


@step
def _still_waiting(users: Ints, count: int, clique: Ints) -> int:
    kept = 0
    for user in users[:count]:
        users[np.uint64(kept)] = user
        kept += clique[np.uint64(user)] > 0
    return kept


@kernel
def _solve(
    rates: Floats,
    targets: Floats,
    max_prbs: int,
    graph: Graph,
    triples: Triples | None,
    owner: Owners,
    members: Ints,
) -> None:
    drops, cells, users, prbs = rates.shape
    for d in range(drops):
        for c in range(cells):
            target, waiting, several = targets[d, c], 0, 0
            for j in range(0, graph.demand.size, LANES):
                store(graph.demand, j, splat(0))
            for user in range(users):
                graph.waiting[waiting] = graph.several[several] = user
                if target[user] < np.inf:
                    members[d, c, user], larger = _add_user(
                        graph, triples, user, rates[d, c], target[user], max_prbs
                    )
                    waiting, several = waiting + (graph.clique[user] > 0), several + larger
            free = (1 << min(prbs, BITS)) - 1  # only triples need it
            while waiting:
                pick = _pick(graph, triples, target, waiting, several, free)
                winner = pick.user
                for j in range(0, graph.demand.size, LANES):
                    store(graph.demand, j, load(graph.demand, j) - load(graph.own, (winner, j)))
                graph.clique[winner] = 0
                for prb in (pick.first, pick.second, pick.third):
                    if prb >= 0:
                        owner[d, c, prb], free = winner, free & ~(1 << min(prb, BITS))
                        waiting = _remove_prb(graph, triples, target, waiting, prb, free)
                several = _still_waiting(graph.several, several, graph.clique)
