"""Proportional fairness in one snapshot: the greatest sum of the users' log rates, near enough.

As many users as possible get a rate above 0, and the sum is over those. First each gets one PRB,
by an exact matching, which is all that there is to do unless the PRBs outnumber the users. The
PRBs that are left go where they raise the sum most. Then single PRBs move, and pairs of them
swap, until neither helps. A base station finds this through `built_in`.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators.least_cost import Search, empty_search, match_cheapest
from ofdma.allocators.problem import Assignment, Problem
from ofdma.numerics.arrays import Floats, Owners
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.elementary import log2
from ofdma.radio.link_curves import on_curve

_COST_PER_OCTAVE = 0.01
"""So small that the matching never leaves a user out to gain rate."""

_WORTHWHILE = 1 + 1e-9
"""A change must multiply the product of the rates by more than this."""


class _Scratch(NamedTuple):
    cost: Floats  # [user, prb]
    search: Search
    total: Floats  # [user]: its rate so far


def assign(problem: Problem) -> Assignment:
    rates, owner = problem.rates, problem.no_owners()
    if problem.network is not None and problem.network[0].sinr_cap < np.inf:
        scenario = problem.network[0]
        rates = np.minimum(rates, scenario.prb_khz * on_curve(scenario.link, scenario.sinr_cap))
    users, prbs = rates.shape[2:]
    scratch = _Scratch(np.empty((users, prbs)), empty_search(prbs), np.empty(users))
    _assign(rates, problem.target, scratch, owner)
    return Assignment(owner)


@step
def _match(rates: Floats, target: Floats, scratch: _Scratch, owner: Owners) -> None:
    """One PRB for as many users as can use one, with the greatest product of rates."""
    users, prbs = rates.shape
    for user in range(users):
        scratch.total[user] = 0.0
        takes_part = target[user] < np.inf
        for prb in range(prbs):
            cost = -_COST_PER_OCTAVE * log2(rates[user, prb])
            scratch.cost[user, prb] = cost if takes_part & (rates[user, prb] > 0) else np.inf
    match_cheapest(scratch.cost, scratch.search, owner)
    for prb, user in enumerate(owner):
        if user >= 0:
            scratch.total[user] = rates[user, prb]


@step
def _give(rates: Floats, total: Floats, owner: Owners, prb: int, user: int) -> None:
    if owner[prb] >= 0:
        total[owner[prb]] -= rates[owner[prb], prb]
    owner[prb] = user
    total[user] += rates[user, prb]


@step
def _move(rates: Floats, total: Floats, owner: Owners) -> bool:
    """Pass each PRB to the user whose rate it raises by the greatest share, if that pays."""
    changed = False
    for prb, holder in enumerate(owner):
        left = 1.0 if holder < 0 else 1 - rates[holder, prb] / total[holder]
        if left < 1e-12:  # it is all that its holder has
            continue
        best, best_share = -1, 0.0
        for user in range(len(total)):
            if user != holder and rates[user, prb] > best_share * total[user] and total[user] > 0:
                best, best_share = user, rates[user, prb] / total[user]
        if best >= 0 and (holder < 0 or left * (1 + best_share) > _WORTHWHILE):
            _give(rates, total, owner, prb, best)
            changed = True
    return changed


@step
def _swap(rates: Floats, total: Floats, owner: Owners) -> bool:
    """Let two users exchange a PRB each, wherever that pays."""
    changed = False
    for mine in range(owner.size):
        for yours in range(mine):
            me, you = owner[mine], owner[yours]
            if me == you or me < 0 or you < 0:
                continue
            my_rate = total[me] - rates[me, mine] + rates[me, yours]
            your_rate = total[you] - rates[you, yours] + rates[you, mine]
            if my_rate * your_rate > _WORTHWHILE * total[me] * total[you]:
                _give(rates, total, owner, mine, you)
                _give(rates, total, owner, yours, me)
                changed = True
    return changed


@kernel
def _assign(rates: Floats, target: Floats, scratch: _Scratch, owner: Owners) -> None:
    drops, cells, _, prbs = rates.shape
    for d in range(drops):
        for c in range(cells):
            _match(rates[d, c], target[d, c], scratch, owner[d, c])
            for _ in range(100 * prbs):  # each change raises the sum, so this is never used up
                moved = _move(rates[d, c], scratch.total, owner[d, c])
                if not (moved or _swap(rates[d, c], scratch.total, owner[d, c])):
                    break
