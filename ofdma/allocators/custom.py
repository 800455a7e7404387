"""A user's own allocator: function(rates[user, prb], targets[user], max_prbs) -> owner[prb]."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ofdma import own_code
from ofdma.allocators.problem import AllocatorError, Assignment, Problem
from ofdma.numerics.arrays import Ints

Function = Callable[..., ArrayLike]


def assign(name: str, sources: Mapping[str, own_code.Source], problem: Problem) -> Assignment:
    with own_code.opened(name, sources) as function:
        return assign_with(name, function, problem)


def assign_with(name: str, function: Function, problem: Problem) -> Assignment:
    owner = problem.no_owners()
    options = problem.network[0].options if problem.network else {}
    wants_rng = "rng" in own_code.declared(function, 3) and "rng" not in getattr(
        function, "keywords", ()
    )
    function = own_code.with_options(function, options, 3)
    for d, c in np.ndindex(owner.shape[:2]):
        users = np.flatnonzero(np.isfinite(problem.target[d, c]))
        if users.size == 0:
            continue
        drop, cell = problem.drops[d], problem.cells[c]
        where = f"in drop {drop}, cell {cell}"
        if problem.network is not None:
            own_code.seed_generators(problem.seed, drop, cell, problem.ipp_round)
        place = (problem.seed, drop, cell, problem.ipp_round)
        rng = {"rng": own_code.generator(*place)} if wants_rng else {}
        try:
            answer = function(
                problem.rates[d, c, users], problem.target[d, c, users], problem.max_prbs, **rng
            )
        except (Exception, SystemExit) as error:
            raise AllocatorError(own_code.failure(name, error, where)) from error
        try:
            chosen = checked_owners(answer, users.size, owner.shape[2], problem.max_prbs)
        except ValueError as error:
            raise AllocatorError(f"{name} gave an invalid answer {where}: {error}") from None
        owner[d, c] = np.where(chosen < 0, -1, users[chosen])
    return Assignment(owner)


def checked_owners(answer: ArrayLike, users: int, prbs: int, max_prbs: int) -> Ints:
    owner = np.asarray(answer)
    if owner.shape != (prbs,):
        got = "None" if answer is None else f"shape {owner.shape}"
        raise ValueError(f"it must have one owner for each of the {prbs} PRBs, not {got}")
    if owner.dtype.kind not in "iuf":
        raise ValueError(f"owners must be whole numbers, not {owner.dtype}")
    wrong = np.flatnonzero((owner != np.round(owner)) | (owner < -1) | (owner >= users))
    if wrong.size:
        raise ValueError(
            f"PRB {wrong[0]} has owner {owner[wrong[0]]:g}, but users are 0 to {users - 1}, "
            "and -1 is nobody"
        )
    owner = owner.astype(np.int64)
    held = np.bincount(owner[owner >= 0], minlength=1)
    if held.max() > max_prbs:
        raise ValueError(f"user {held.argmax()} holds {held.max()} PRBs; max_prbs is {max_prbs}")
    return owner
