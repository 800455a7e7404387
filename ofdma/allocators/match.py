"""`match`: a maximum matching on single PRBs, extended to larger sets by exchanges.

One move does all the work. A held PRB can be *vacated* if its holder stays satisfied with a free
PRB in its place, or with one that can be vacated in turn. For users on single PRBs such chains
are the augmenting paths of a matching, so the first pass finds a maximum one. Later passes let
the remaining users collect 2, then 3, ... PRBs, each the best that can be vacated. Last, a user
that is still out may displace a holder, if the holder then finds another place.

A base station finds it through `built_in`. `optimal` and `joint` call it too.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators.problem import Assignment, Problem
from ofdma.numerics.arrays import Floats, Ints, Owners
from ofdma.numerics.compiled import kernel, routine, step

_FREE, _STUCK = -1, -2
_RIVALS = 4
"""How many of a waiting user's best PRBs have their holders challenged."""


class Cell(NamedTuple):
    """Scratch space for one cell."""

    total: Floats  # [user]: the rate that it holds
    held: Ints  # [user]: how many PRBs it holds
    least: Ints  # [user]: how many PRBs it needs if it has first choice; or held at first
    refuge: Ints  # [prb]: where its holder would move, _FREE or _STUCK
    queue: Ints  # [prb]
    stuck: Ints  # [prb]
    undo: Owners  # [level, prb]: earlier owners


def empty_cell(users: int, prbs: int) -> Cell:
    return Cell(
        total=np.zeros(users),
        held=np.zeros(users, np.int64),
        least=np.zeros(users, np.int64),
        refuge=np.zeros(prbs, np.int64),
        queue=np.zeros(prbs, np.int64),
        stuck=np.zeros(prbs, np.int64),
        undo=np.zeros((2, prbs), np.int16),
    )


def assign(problem: Problem) -> Assignment:
    cell, owner = empty_cell(*problem.rates.shape[2:]), problem.no_owners()
    _assign(problem.rates, problem.target, problem.max_prbs, cell, owner)
    return Assignment(owner)


@step
def _copy(source: Owners, copy: Owners) -> None:
    for prb in range(source.size):
        copy[prb] = source[prb]


@routine
def _recount(rates: Floats, cell: Cell, owner: Owners) -> None:
    for user in range(len(rates)):
        cell.total[user], cell.held[user] = 0.0, 0
    for prb, user in enumerate(owner):
        if user >= 0:
            cell.total[user] += rates[user, prb]
            cell.held[user] += 1


@step
def _next_best(rates: Floats, after: int) -> int:
    """The PRB that follows `after` by descending rate; the best for -1; -1 after the last."""
    ceiling = rates[after] if after >= 0 else np.inf
    best, best_rate = -1, -1.0
    for prb, rate in enumerate(rates):
        if (rate > best_rate) & ((rate < ceiling) | ((rate == ceiling) & (prb > after))):
            best, best_rate = prb, rate
    return best


@step
def _fewest_prbs(rates: Floats, target: float, max_prbs: int) -> int:
    total, prb = 0.0, -1
    for size in range(1, max_prbs + 1):
        prb = _next_best(rates, prb)
        total += rates[prb]
        if total >= target:
            return size
    return max_prbs + 1


@step
def _moves_already(cell: Cell, owner: Owners, user: int, prb: int) -> bool:
    """Whether `user` is on the chain that vacates `prb`. It may swap only one PRB a chain."""
    while prb != _FREE and owner[prb] != user:
        prb = cell.refuge[prb]
    return prb != _FREE


@routine
def _best_vacancy(rates: Floats, target: Floats, cell: Cell, owner: Owners, user: int) -> int:
    """The best PRB for `user` that is free or can be vacated, or -1.

    The search spreads from the free PRBs, breadth first, and ends once it has a PRB that
    satisfies the user or that no other could beat.
    """
    reached = stuck = 0
    top = 0.0
    for prb, holder in enumerate(owner):
        cell.refuge[prb] = _FREE if holder < 0 else _STUCK
        cell.queue[reached] = cell.stuck[stuck] = prb
        reached += holder < 0
        stuck += (holder >= 0) & (holder != user)
        top = max(top, 0.0 if holder == user else rates[user, prb])
    enough = min(top, target[user] - cell.total[user])
    best, best_rate, seen, head = -1, 0.0, 0, 0
    while head < reached:
        for prb in cell.queue[seen:reached]:
            if rates[user, prb] > best_rate:
                best, best_rate = prb, rates[user, prb]
        if best_rate >= enough:
            break
        seen, vacancy, still = reached, cell.queue[head], 0
        for prb in cell.stuck[:stuck]:
            holder = np.uint16(owner[prb])
            rest = cell.total[holder] - rates[holder, prb]
            if rest + rates[holder, vacancy] >= target[holder] and not (
                cell.held[holder] > 1 and _moves_already(cell, owner, int(holder), vacancy)
            ):
                cell.refuge[prb] = vacancy
                cell.queue[reached] = prb
                reached += 1
            else:
                cell.stuck[still] = prb
                still += 1
        stuck, head = still, head + 1
    return best


@step
def _claim(rates: Floats, cell: Cell, owner: Owners, user: int, prb: int) -> None:
    """Give `prb` to `user`, and move each holder on its chain to its refuge."""
    cell.held[user] += 1
    while prb != _FREE:
        holder = owner[prb]
        owner[prb] = user
        cell.total[user] += rates[user, prb]
        if holder >= 0:
            cell.total[holder] -= rates[holder, prb]
        user, prb = holder, cell.refuge[prb]


@routine
def _serve(rates: Floats, target: Floats, cell: Cell, owner: Owners, user: int, size: int) -> bool:
    """Satisfy `user` with at most `size` PRBs, or change nothing."""
    _copy(owner, cell.undo[0])
    for left in range(size, 0, -1):
        prb = _best_vacancy(rates, target, cell, owner, user)
        if prb < 0 or cell.total[user] + left * rates[user, prb] < target[user]:
            break
        _claim(rates, cell, owner, user, prb)
        if cell.total[user] >= target[user]:
            return True
    if cell.held[user]:
        _copy(cell.undo[0], owner)
        _recount(rates, cell, owner)
    return False


@step
def _displace(
    rates: Floats, target: Floats, cell: Cell, owner: Owners, user: int, max_prbs: int
) -> None:
    """Serve `user` in place of the holder of one of its best PRBs, and then that holder anew."""
    _copy(owner, cell.undo[1])
    prb = -1
    for _ in range(min(_RIVALS, owner.size)):
        prb = _next_best(rates[user], prb)
        rival: int = np.int64(owner[prb])  # type: ignore[assignment]
        if rival < 0:
            continue
        for other in range(owner.size):
            owner[other] = -1 if owner[other] == rival else owner[other]
        cell.total[rival], cell.held[rival] = 0.0, 0
        if _serve(rates, target, cell, owner, user, max_prbs) and _serve(
            rates, target, cell, owner, rival, max_prbs
        ):
            return
        _copy(cell.undo[1], owner)
        _recount(rates, cell, owner)


@step
def _trim(rates: Floats, target: Floats, cell: Cell, owner: Owners) -> int:
    """Free the PRBs that exchanges have made superfluous, and count the free ones."""
    free = 0
    for prb, user in enumerate(owner):
        if user >= 0 and cell.total[user] - rates[user, prb] >= target[user]:
            cell.total[user] -= rates[user, prb]
            cell.held[user] -= 1
            owner[prb] = -1
        free += owner[prb] < 0
    return free


@routine
def assign_cell(rates: Floats, target: Floats, max_prbs: int, cell: Cell, owner: Owners) -> None:
    """Serve more users than `owner` does, whose holders must all be satisfied."""
    _recount(rates, cell, owner)
    for user in range(len(rates)):
        if cell.held[user] == 0:
            cell.least[user] = _fewest_prbs(rates[user], target[user], max_prbs)
        else:
            cell.least[user] = cell.held[user]
    for size in range(1, max_prbs + 1):
        for user in range(len(rates)):
            if cell.held[user] == 0 and cell.least[user] <= size:
                _serve(rates, target, cell, owner, user, size)
    for user in range(len(rates) if max_prbs > 1 else 0):
        # The matching is maximum, so one more user takes at least two more PRBs.
        waits = cell.held[user] == 0 and cell.least[user] <= max_prbs
        if waits and _trim(rates, target, cell, owner) >= 2:
            _displace(rates, target, cell, owner, user, max_prbs)
    _trim(rates, target, cell, owner)


@kernel
def _assign(rates: Floats, target: Floats, max_prbs: int, cell: Cell, owner: Owners) -> None:
    for d in range(rates.shape[0]):
        for c in range(rates.shape[1]):
            assign_cell(rates[d, c], target[d, c], max_prbs, cell, owner[d, c])
