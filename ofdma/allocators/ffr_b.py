"""FFR-B (Chang, Tao, Zhang and Kuo, ICC 2009): colour the whole network's users with PRBs.

Two users conflict if they share a cell, or if both are edge users of adjacent cells. Next is the
user with the fewest colours left, then the highest degree, then the lowest cell and number. The
rest is this project's choice: see docs/model.md.

A base station finds it through `built_in`.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators.greedy import take_best
from ofdma.allocators.problem import Assignment, Problem
from ofdma.numerics.arrays import Flags, Floats, Ints, Owners
from ofdma.numerics.compiled import kernel, step
from ofdma.radio.rates import wideband_sinr
from ofdma.radio.sites import adjacent_cells

_CENTRE, _EDGE = 0, 1
_BARRED = -2


def assign(problem: Problem) -> Assignment:
    if problem.network is None:
        raise ValueError("ffr-b needs a whole network, not one cell's rates. Use ofdma.solve")
    scenario, gain = problem.network
    cells = len(problem.cells)
    # Gains that do not fit the scenario's layout say nothing about which cells are neighbours.
    if scenario.has_sites:
        adjacent = adjacent_cells(scenario, problem.layout_seed, problem.drops)
    else:
        adjacent = np.tile(~np.eye(cells, dtype=bool), (len(problem.drops), 1, 1))
    present = np.isfinite(problem.target)
    threshold = 10 ** (scenario.ffr_edge_sinr_db / 10)
    edge = present & (wideband_sinr(scenario, gain, problem.cells) < threshold)
    rivals = (adjacent * edge.sum(axis=-1)[:, None]).sum(axis=-1)
    degree = (present.sum(axis=-1) - 1)[..., None] + edge * rivals[..., None]

    owner = problem.no_owners()
    barred = np.zeros((len(owner), cells, 2, owner.shape[-1]), np.int16)
    left = np.full(barred.shape[:3], owner.shape[-1])
    kind = edge.astype(np.int64)
    for d in range(len(owner)):
        users = _Users(problem.rates[d], problem.target[d], kind[d], degree[d], waiting=present[d])
        _colour(users, _Palettes(barred[d], left[d]), adjacent[d], problem.max_prbs, owner[d])
    boosted = (owner >= 0) & np.take_along_axis(edge, np.maximum(owner, 0), axis=-1)
    return Assignment(owner, power=np.where(boosted, 1, 10 ** (-scenario.ffr_power_ratio_db / 10)))


class _Users(NamedTuple):
    """Of one drop, by [cell, user]."""

    rates: Floats  # and by PRB
    target: Floats
    kind: Ints  # _CENTRE or _EDGE
    degree: Ints
    waiting: Flags


class _Palettes(NamedTuple):
    """The users of one cell and kind have the same colours left."""

    barred: Owners  # [cell, kind, prb]
    left: Ints  # [cell, kind]


@kernel
def _colour(
    users: _Users, palettes: _Palettes, adjacent: Flags, max_prbs: int, owner: Owners
) -> None:
    """One drop: each user in turn takes its best PRBs, which are then barred to its rivals."""
    cells, _, prbs = users.rates.shape
    while True:
        cell, user = _most_constrained(users, palettes)
        if cell < 0:
            return
        users.waiting[cell, user] = False
        kind = users.kind[cell, user]
        for prb in range(prbs):
            if owner[cell, prb] == -1 and palettes.barred[cell, kind, prb]:
                owner[cell, prb] = _BARRED
        take_best(users.rates[cell, user], users.target[cell, user], max_prbs, user, owner[cell])
        for prb in range(prbs):
            if owner[cell, prb] == _BARRED:
                owner[cell, prb] = -1
            elif owner[cell, prb] == user:
                _bar(palettes, cell, _CENTRE, prb)
                for other in range(cells):
                    if other == cell or (adjacent[cell, other] and kind == _EDGE):
                        _bar(palettes, other, _EDGE, prb)


@step
def _most_constrained(users: _Users, palettes: _Palettes) -> tuple[int, int]:
    """The waiting user with the fewest colours, then the most rivals. Its cell is -1 if none."""
    cells, slots, prbs = users.rates.shape
    best_cell, best_user, best_rank = -1, -1, (prbs + 1, 0)
    for cell in range(cells):
        for user in range(slots):
            if users.waiting[cell, user]:
                rank = (palettes.left[cell, users.kind[cell, user]], -users.degree[cell, user])
                if rank < best_rank:
                    best_cell, best_user, best_rank = cell, user, rank
    return best_cell, best_user


@step
def _bar(palettes: _Palettes, cell: int, kind: int, prb: int) -> None:
    if not palettes.barred[cell, kind, prb]:
        palettes.barred[cell, kind, prb] = 1
        palettes.left[cell, kind] -= 1
