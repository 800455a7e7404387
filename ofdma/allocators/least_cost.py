"""Matching users to single PRBs: as many as can be, and of those matchings the cheapest.

The power scheme `joint` calls this, and so does `proportional_fair`.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats, Ints, Owners, zeros
from ofdma.numerics.compiled import routine, step
from ofdma.numerics.vectors import (
    counting,
    least,
    load,
    load_part,
    minimum,
    padded,
    splat,
    store,
    trailing_zeros,
    where,
)

_WAITING = 1e4
"""The cost of a user without a PRB. It must outweigh the costs of all links together."""


class Search(NamedTuple):
    """Scratch space, by PRB and `padded`."""

    price: Floats  # infinite past the last PRB, so that no path leads there
    distance: Floats  # infinite once the PRB is settled
    settled: Floats  # its distance from then on, and infinite before
    came_from: Ints  # the PRB whose holder would move here, or -1 for the new user


def empty_search(prbs: int) -> Search:
    floats = ((padded(prbs),), np.float64)
    integers = ((padded(prbs),), np.int64)
    price, distance, settled, came_from = zeros(floats, floats, floats, integers)
    return Search(price, distance, settled, came_from)


@routine
def match_cheapest(cost: Floats, search: Search, owner: Owners) -> int:
    """Fill owner[prb] from cost[user, prb], infinite where barred. Returns how many are matched.

    Users enter one by one along a shortest augmenting path (Jonker and Volgenant). A path may also
    end with a holder leaving, at the cost of waiting.
    """
    price, distance = search.price, search.distance
    matched = 0
    for prb in range(price.size):
        price[prb] = 0.0 if prb < owner.size else np.inf
    for prb in range(owner.size):
        owner[prb] = -1
    for user in range(len(cost)):
        shortest = _start_from(cost[user], search)
        length, end = _WAITING, -1  # of the best path so far, at first that the new user waits
        while shortest < length:
            nearest = _first_at(distance, shortest)
            holder = owner[nearest]
            if holder < 0:
                length, end = shortest, nearest
                matched += 1
                break
            base = shortest - cost[holder, nearest] - price[nearest]
            if base + _WAITING < length:  # it is cheaper that this holder waits
                length, end = base + _WAITING, nearest
            shortest = _settle(nearest, cost[holder], base, search)
        _raise_prices(length, search)
        _move_along_path(user, end, search.came_from, owner)
    return matched


@step
def _raise_prices(length: float, search: Search) -> None:
    """Each settled PRB gets dearer by as much as it was nearer than the path's end."""
    for prb in range(0, search.price.size, LANES):
        rise = length - load(search.settled, prb)
        store(search.price, prb, load(search.price, prb) + where(rise < 0.0, 0.0, rise))


@step
def _move_along_path(new_user: int, end: int, came_from: Ints, owner: Owners) -> None:
    """From the path's end backwards, each PRB goes to the holder of the one before it."""
    prb = end
    while prb >= 0:
        before = came_from[prb]
        if before < 0:
            owner[prb] = new_user
        else:
            owner[prb] = owner[before]
        prb = before


@step
def _start_from(cost: Floats, search: Search) -> float:
    """Begin a new user's search. Returns the shortest distance."""
    shortest = splat(np.inf)
    for prb in range(0, search.price.size, LANES):
        distance = load_part(cost, prb) + load(search.price, prb)
        store(search.distance, prb, distance)
        store(search.settled, prb, splat(np.inf))
        store(search.came_from, prb, splat(-1))
        shortest = minimum(shortest, distance)
    return float(least(shortest))


@step
def _first_at(distance: Floats, shortest: float) -> int:
    """The first PRB at the shortest distance.

    It takes no branch, which the processor could not foresee. Instead, a vector with no such PRB
    offers a number beyond the last PRB, and bit 32 gives `trailing_zeros` a bit to find there.
    """
    first = distance.size
    for prb in range(0, distance.size, LANES):
        lanes = load(distance, prb) <= shortest
        first = min(first, prb + trailing_zeros(lanes | 1 << 32) + (lanes == 0) * distance.size)
    return first


@step
def _settle(nearest: int, cost: Floats, base: float, search: Search) -> float:
    """Settle a PRB, and try the paths on through its holder. Returns the next shortest distance."""
    shortest = splat(np.inf)
    for prb in range(0, search.price.size, LANES):
        is_nearest = ~(counting(prb) != nearest)
        settled = where(is_nearest, load(search.distance, prb), load(search.settled, prb))
        distance = where(is_nearest, np.inf, load(search.distance, prb))
        through = base + load_part(cost, prb) + load(search.price, prb)
        is_better = (through < distance) & (settled >= np.inf)
        distance = where(is_better, through, distance)
        store(search.settled, prb, settled)
        store(search.distance, prb, distance)
        store(search.came_from, prb, where(is_better, nearest, load(search.came_from, prb)))
        shortest = minimum(shortest, distance)
    return float(least(shortest))
