"""A user's own allocator: function(rates[user, prb], targets[user], max_prbs) -> owner[prb].

A base station calls `assign` as it would a built-in allocator, and so does `ofdma.allocate`.
"""

from functools import partial

import numpy as np

from ofdma.allocators.problem import Assignment, Problem
from ofdma.own import answers
from ofdma.own.calling import Caller, Place


def assign(caller: Caller, problem: Problem) -> Assignment:
    """Call the function for each drop and cell. It sees only the users that take part."""
    owner = problem.no_owners()
    drops, cells, prbs = owner.shape
    for d, c in np.ndindex(drops, cells):
        users = np.flatnonzero(np.isfinite(problem.target[d, c]))
        if users.size == 0:
            continue
        place = Place(problem.drops[d], problem.cells[c], stream=problem.ipp_round)
        check = partial(answers.owners, users=users.size, prbs=prbs, max_prbs=problem.max_prbs)
        rates, targets = problem.rates[d, c, users], problem.target[d, c, users]
        chosen = caller.call(place, check, rates, targets, problem.max_prbs)
        owner[d, c] = np.where(chosen < 0, -1, users[chosen])
    return Assignment(owner)
