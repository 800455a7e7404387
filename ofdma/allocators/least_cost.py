"""Matching users to single PRBs: as many as can be, and of those matchings the cheapest.

The power scheme `joint` calls this, and so does `proportional_fair`.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats, Ints, Owners
from ofdma.numerics.compiled import routine

_WAITING = 1e4
"""The cost of a user without a PRB. It must outweigh the costs of all links together."""


class Search(NamedTuple):
    """Scratch space, by PRB."""

    price: Floats
    distance: Floats  # infinite once the PRB is settled
    settled: Floats  # its distance from then on, and infinite before
    came_from: Ints  # the PRB whose holder would move here, or -1 for the new user


def empty_search(prbs: int) -> Search:
    return Search(np.empty(prbs), np.empty(prbs), np.empty(prbs), np.empty(prbs, np.int64))


@routine
def match_cheapest(cost: Floats, search: Search, owner: Owners) -> int:
    """Fill owner[prb] from cost[user, prb], infinite where barred. Returns how many are matched.

    Users enter one by one along a shortest augmenting path (Jonker and Volgenant). A path may also
    end with a holder leaving, at the cost of waiting.
    """
    price, distance, settled, came_from = search
    prbs, matched = owner.size, 0
    for prb in range(prbs):
        price[prb], owner[prb] = 0.0, -1
    for user in range(len(cost)):
        for prb in range(prbs):
            distance[prb], settled[prb], came_from[prb] = cost[user, prb] + price[prb], np.inf, -1
        length, end = _WAITING, -1
        while True:
            nearest, least = -1, length
            for prb in range(prbs):
                if distance[prb] < least:
                    nearest, least = prb, distance[prb]
            if nearest < 0:
                break
            holder = owner[nearest]
            if holder < 0:
                length, end, matched = least, nearest, matched + 1
                break
            distance[nearest], settled[nearest] = np.inf, least
            row = cost[holder]
            base = least - row[nearest] - price[nearest]
            if base + _WAITING < length:
                length, end = base + _WAITING, nearest
            for prb in range(prbs):
                through = base + row[prb] + price[prb]
                better = (through < distance[prb]) & (settled[prb] == np.inf)
                distance[prb] = through if better else distance[prb]
                came_from[prb] = nearest if better else came_from[prb]
        for prb in range(prbs):
            price[prb] += max(length - settled[prb], 0.0)
        while end >= 0:
            before = came_from[end]
            owner[end], end = user if before < 0 else owner[before], before
    return matched
