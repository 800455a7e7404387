"""RG and MEG: one user after another takes its best free PRBs until it is satisfied.

A base station finds them through `built_in`, and FFR-B borrows `take_best`.
"""

import numpy as np

from ofdma.allocators.problem import Assignment, Problem
from ofdma.numerics.arrays import Floats, Ints, Owners
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.streams import USER_ORDER, fill_uniform


def assign_in_random_order(problem: Problem) -> Assignment:
    lot = np.empty_like(problem.target)
    fill_uniform(problem.seed, problem.drops.start, USER_ORDER, np.array(problem.cells), lot)
    return _assign_by(problem, lot)


def assign_weakest_first(problem: Problem) -> Assignment:
    return _assign_by(problem, problem.rates.mean(axis=-1))


def _assign_by(problem: Problem, key: Floats) -> Assignment:
    owner = problem.no_owners()
    order = np.argsort(key, axis=-1, kind="stable")
    _assign(problem.rates, problem.target, problem.max_prbs, order, owner)
    return Assignment(owner)


@step
def take_best(rates: Floats, target: float, max_prbs: int, user: int, owner: Owners) -> bool:
    """Give `user` its best PRBs among those whose owner is -1, or none if it stays short."""
    total = 0.0
    for _ in range(max_prbs):
        best, best_rate = -1, 0.0
        for prb in range(owner.size):
            rate = rates[prb] if owner[prb] == -1 else 0.0
            if rate > best_rate:
                best, best_rate = prb, rate
        if best < 0:
            break
        owner[best] = user
        total += best_rate
        if total >= target:
            return True
    for prb in range(owner.size):
        if owner[prb] == user:
            owner[prb] = -1
    return False


@kernel
def _assign(rates: Floats, target: Floats, max_prbs: int, order: Ints, owner: Owners) -> None:
    for d in range(rates.shape[0]):
        for c in range(rates.shape[1]):
            for user in order[d, c]:
                take_best(rates[d, c, user], target[d, c, user], max_prbs, user, owner[d, c])
