"""`ofdma.allocate`: one allocator on a single cell's rates, for trying it out."""

import numpy as np
from numpy.typing import ArrayLike

from ofdma.allocators.built_in import built_in
from ofdma.allocators.problem import Assignment, Problem
from ofdma.numerics.arrays import Ints
from ofdma.own import allocator as own_allocator
from ofdma.own.calling import Caller
from ofdma.own.loading import loaded
from ofdma.own.roles import ALLOCATOR
from ofdma.scenario import limits
from ofdma.scenario.algorithms import ALLOCATORS, canonical_name
from ofdma.scenario.function_names import Function


def allocate(
    rates: ArrayLike,
    target_rate: ArrayLike = 0,
    max_prbs: int = 2,
    allocator: str | Function = "mwdg",
    *,
    seed: int = 1,
) -> Ints:
    """Assign one cell's PRBs to its users.

    Parameters
    ----------
    rates : array [user, prb]
        What each user would get on each PRB, in the unit of `target_rate`.
    target_rate : float or array [user]
        0 stands for full buffers, which `rr`, `max-rate` and `pf` serve.
    max_prbs : int
        The most PRBs for one user, M. Under full buffers there is no such limit.
    allocator : str or function
        A built-in name, module:function, or the function itself.
    seed : int
        Sets the order of the users for `rg`.

    Returns
    -------
    owner : array [prb]
        A user, or -1.

    Examples
    --------
    >>> allocate([[1, 1, 0, 1], [1, 0.7, 0.4, 0.4], [1, 0.6, 0.6, 1]], 1).tolist()
    [1, 0, -1, 2]
    """
    table, target = np.array(rates, np.float64, order="C"), np.asarray(target_rate, np.float64)
    if table.ndim != 2:
        raise ValueError(f"rates has shape {table.shape}, but it must be [user, prb]")
    users = limits.check_whole("the number of users", len(table), 0, limits.MAX_USERS)
    prbs = limits.check_whole("the number of PRBs", table.shape[1], 1, limits.MAX_PRBS)
    traffic = "fixed-rate" if target.any() else "full-buffer"
    if traffic == "full-buffer":
        max_prbs = prbs
    else:
        max_prbs = limits.check_whole("max_prbs", max_prbs, 1, max(1, prbs - 1))
    seed = limits.check_whole("seed", seed, 0, limits.MAX_SEED)
    if not (np.isfinite(table) & (table >= 0)).all():
        raise ValueError("rates must be finite and not negative")
    is_valid = traffic == "full-buffer" or (np.isfinite(target) & (target > 0)).all()
    if target.shape not in [(), (users,)] or not is_valid:
        raise ValueError(f"target_rate must be a positive number, or {users} of them")

    targets = np.full((1, 1, users), target)
    problem = Problem(table[None, None], targets, max_prbs, seed, range(1), range(1))
    return np.asarray(_assign(allocator, problem, traffic).owner[0, 0], np.int64)


def _assign(allocator: str | Function, problem: Problem, traffic: str) -> Assignment:
    if callable(allocator):
        name = getattr(allocator, "__qualname__", "the allocator")
        return _assign_with(name, allocator, problem)
    try:
        name = canonical_name(allocator)
    except ValueError as error:
        raise ValueError(f"allocator is {allocator!r}, but {error}") from None
    if name not in ALLOCATORS:
        with loaded(name, {}) as function:
            return _assign_with(name, function, problem)
    if ALLOCATORS[name].traffic != traffic and problem.target.size:
        if traffic == "full-buffer":
            raise ValueError(f"target_rate must be a positive number for {name}")
        raise ValueError(f"{name} serves full buffers. Leave target_rate out")
    if ALLOCATORS[name].lists_sets:
        users, prbs = problem.rates.shape[2:]
        limits.check_whole(f"the number of PRBs for {name}", prbs, 2, limits.MAX_PRBS)
        limits.check_sets(users, prbs, problem.max_prbs)
    return built_in(name)(problem)


def _assign_with(name: str, function: Function, problem: Problem) -> Assignment:
    caller = Caller(name, function, ALLOCATOR, {}, problem.seed)
    caller.seeds_globals = False  # an own allocator may itself be calling, with its seeds set
    return own_allocator.assign(caller, problem)
