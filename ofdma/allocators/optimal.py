"""The exact solution for each cell: most users served, then fewest PRBs.

That is the independent set of greatest weight, PRBs * users served - PRBs used. `match` gives a
first solution, which is returned as soon as a bound proves it: first a counting bound, then the
linear relaxation. Otherwise HiGHS solves the set-packing problem on the sets that could help.

A base station finds it through `built_in`.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, linear_sum_assignment, linprog, milp

from ofdma.allocators import match
from ofdma.allocators.minimal_sets import Sets, empty_sets, list_sets
from ofdma.allocators.problem import Assignment, Problem
from ofdma.errors import AllocatorError
from ofdma.numerics.arrays import Floats, Owners


def assign(problem: Problem) -> Assignment:
    owner = problem.no_owners() if problem.max_prbs == 1 else match.assign(problem).owner
    users, prbs = problem.rates.shape[2:]
    sets = empty_sets(users, prbs, problem.max_prbs)
    for d, c in np.ndindex(owner.shape[:2]):
        rates, target = problem.rates[d, c], problem.target[d, c]
        enough = rates >= target[:, None]
        who, where = linear_sum_assignment(enough, maximize=True)
        matched = enough[who, where]
        if problem.max_prbs == 1:
            owner[d, c, where[matched]] = who[matched]
            continue
        list_sets(rates, target, sets)
        if weight_of(owner[d, c]) < _counting_bound(sets, int(matched.sum()), prbs):
            try:
                owner[d, c] = _improve(sets, owner[d, c])
            except AllocatorError as error:
                at = f"drop {problem.drops[d]}, cell {problem.cells[c]}"
                raise AllocatorError(
                    f"the solver of `optimal` found no proof in {at}: {error}"
                ) from None
    return Assignment(owner)


def weight_of(owner: Owners) -> int:
    used = owner[owner >= 0]
    return owner.size * len(set(used.tolist())) - used.size


def _counting_bound(sets: Sets, matched: int, prbs: int) -> int:
    """At most `matched` users hold one PRB; every other holds two, or its smallest set."""
    has = sets.number > 0
    sizes = np.sort(has.argmax(axis=1)[has.any(axis=1)])
    sizes[matched:] = np.maximum(sizes[matched:], 2)
    return int((prbs - sizes[np.cumsum(sizes) <= prbs]).sum())


def packing(sets: Sets, prbs: int) -> tuple[sparse.csc_array, Floats]:
    """One column a set, with ones in the rows of its PRBs and then of its user; and the weights."""
    rows, lengths = [], []
    for user, size in np.argwhere(sets.number):
        start, count = sets.start[user, size], sets.number[user, size]
        members = sets.members[start : start + count * size].reshape(count, size)
        rows.append(np.column_stack([members, np.full(count, prbs + user)]).ravel())
        lengths.append(np.full(count, size + 1))
    row, length = np.concatenate(rows), np.concatenate(lengths)
    shape = (prbs + len(sets.number), len(length))
    matrix = sparse.csc_array((np.ones(row.size), row, np.r_[0, np.cumsum(length)]), shape=shape)
    return matrix, prbs + 1.0 - length


def _relax(matrix: sparse.csc_array, limit: Floats, weight: Floats) -> tuple[Floats, float, Floats]:
    """The linear relaxation's solution, a bound on the weight, and each set's loss against it.

    The bound is rebuilt from the prices, so it holds whatever the solver's tolerances.
    """
    with _silenced():
        relaxed = linprog(-weight, A_ub=matrix, b_ub=limit, options={"presolve": False})
    if not relaxed.success:
        raise AllocatorError(relaxed.message)
    price = np.maximum(-relaxed.ineqlin.marginals, 0)
    loss = matrix.T @ price - weight
    return relaxed.x, float(price @ limit - len(limit) * min(loss.min(), 0)) + 1e-6, loss


def _improve(sets: Sets, first: Owners) -> Owners:
    """`first` if it is optimal, or else an optimal solution."""
    matrix, weight = packing(sets, first.size)
    # Rounding down the number of users closes most of the relaxation's gap.
    ones, limit = np.ones_like(weight), np.ones(matrix.shape[0])
    limit = np.append(limit, np.floor(_relax(matrix, limit, ones)[1]))
    matrix = sparse.vstack([matrix, ones[None]], format="csc")
    taken, bound, loss = _relax(matrix, limit, weight)
    room = bound - (weight_of(first) + 1)
    if room < 0:
        return first
    if np.abs(taken - taken.round()).max() > 1e-9:
        useful = np.flatnonzero(loss <= room)
        matrix, weight = matrix[:, useful], weight[useful]
        with _silenced():
            exact = milp(
                -weight,
                constraints=LinearConstraint(matrix, ub=limit),
                integrality=1,
                bounds=Bounds(0, 1),
                options={"mip_rel_gap": 0, "presolve": False},
            )
        if not exact.success:
            raise AllocatorError(exact.message)
        taken = exact.x
    owner = np.full_like(first, -1)
    for column in matrix[:, np.flatnonzero(taken > 0.5)].toarray().T:
        *members, user, _ = np.flatnonzero(column)
        owner[members] = user - first.size
    return max(first, owner, key=weight_of)


@contextmanager
def _silenced() -> Iterator[None]:
    """HiGHS prints from C whatever its options say, and stdout is for results."""
    flush = ctypes.CDLL(None).fflush
    flush(None)
    stdout, null = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, 1)
    try:
        yield
    finally:
        flush(None)
        os.dup2(stdout, 1)
        os.close(stdout)
        os.close(null)
