"""Round robin and max-rate, the two ends of sharing a cell among users with full buffers.

A base station finds them through `built_in`. `proportional_fair` lies between them.
"""

import numpy as np

from ofdma.allocators.problem import Assignment, Problem
from ofdma.numerics.arrays import Floats, Ints, Owners
from ofdma.numerics.compiled import kernel


def assign_in_turn(problem: Problem) -> Assignment:
    """PRBs go round the users, whatever their rates.

    A drop's turn goes on where the drop before would have ended. So no place in a file of gains
    is favoured, even if the users outnumber the PRBs.
    """
    owner = problem.no_owners()
    present = np.isfinite(problem.target)
    if present.any():
        prbs, users = owner.shape[-1], present.sum(axis=-1, keepdims=True)
        turn = prbs * np.array(problem.drops)[:, None, None] + np.arange(prbs)
        slots = np.argsort(~present, axis=-1, kind="stable")  # those with a user come first
        chosen = np.take_along_axis(slots, turn % np.maximum(users, 1), axis=-1)
        owner[:] = np.where(users > 0, chosen, -1)
    return Assignment(owner, feedback_bytes=np.zeros(owner.shape[:2], np.int64))


def assign_to_the_best(problem: Problem) -> Assignment:
    """Each PRB goes to the user with the highest rate on it; among equals, to who holds least."""
    owner = problem.no_owners()
    _assign_to_the_best(
        problem.rates, problem.target, np.empty(problem.target.shape[2], np.int64), owner
    )
    return Assignment(owner)


@kernel
def _assign_to_the_best(rates: Floats, target: Floats, held: Ints, owner: Owners) -> None:
    drops, cells, users, prbs = rates.shape
    for d in range(drops):
        for c in range(cells):
            for user in range(users):
                held[user] = 0
            for prb in range(prbs):
                best, best_rate = -1, -1.0
                for user in range(users):
                    rate = rates[d, c, user, prb]
                    wins = rate > best_rate or (rate == best_rate and held[user] < held[best])
                    if wins and target[d, c, user] < np.inf:
                        best, best_rate = user, rate
                if best >= 0:
                    owner[d, c, prb] = best
                    held[best] += 1
