"""FFR-B (Chang, Tao, Zhang and Kuo, ICC 2009): colour the whole network's users with PRBs.

Two users conflict if they share a cell, or if both are edge users of adjacent cells. Next is the
user with the fewest colours left, then the highest degree, then the lowest cell and number. The
rest is this project's choice: see docs/model.md.
"""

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
    on_grid = bool(scenario.sites) or cells == scenario.grid_cells
    adjacent = adjacent_cells(scenario) if on_grid else ~np.eye(cells, dtype=bool)
    present = np.isfinite(problem.target)
    threshold = 10 ** (scenario.ffr_edge_sinr_db / 10)
    edge = present & (wideband_sinr(scenario, gain, problem.cells) < threshold)
    rivals = edge.sum(axis=-1) @ adjacent.astype(np.int64)
    degree = (present.sum(axis=-1) - 1)[..., None] + edge * rivals[..., None]

    owner = problem.no_owners()
    barred = np.zeros((len(owner), cells, 2, owner.shape[-1]), np.int16)
    left = np.full(barred.shape[:3], owner.shape[-1])
    kind = edge.astype(np.int64)
    for d in range(len(owner)):
        state = (present[d], barred[d], left[d], owner[d])
        _colour(
            problem.rates[d],
            problem.target[d],
            problem.max_prbs,
            kind[d],
            degree[d],
            adjacent,
            *state,
        )
    boosted = (owner >= 0) & np.take_along_axis(edge, np.maximum(owner, 0), axis=-1)
    return Assignment(owner, power=np.where(boosted, 1, 10 ** (-scenario.ffr_power_ratio_db / 10)))


@step
def _bar(barred: Owners, left: Ints, cell: int, kind: int, prb: int) -> None:
    left[cell, kind] -= barred[cell, kind, prb] == 0
    barred[cell, kind, prb] = 1


@kernel
def _colour(
    rates: Floats,
    target: Floats,
    max_prbs: int,
    kind: Ints,
    degree: Ints,
    adjacent: Flags,
    waiting: Flags,
    barred: Owners,
    left: Ints,
    owner: Owners,
) -> None:
    """One drop. The users of a cell and kind have the same colours: barred[cell, kind, prb]."""
    cells, users, prbs = rates.shape
    while True:
        cell, user, first = -1, -1, (prbs + 1, 0)
        for c in range(cells):
            for u in range(users):
                if waiting[c, u] and (left[c, kind[c, u]], -degree[c, u]) < first:
                    cell, user, first = c, u, (left[c, kind[c, u]], -degree[c, u])
        if cell < 0:
            return
        waiting[cell, user] = False
        for prb in range(prbs):
            if owner[cell, prb] == -1 and barred[cell, kind[cell, user], prb]:
                owner[cell, prb] = _BARRED
        take_best(rates[cell, user], target[cell, user], max_prbs, user, owner[cell])
        for prb in range(prbs):
            if owner[cell, prb] == _BARRED:
                owner[cell, prb] = -1
            elif owner[cell, prb] == user:
                _bar(barred, left, cell, _CENTRE, prb)
                for c in range(cells):
                    if c == cell or (adjacent[cell, c] and kind[cell, user] == _EDGE):
                        _bar(barred, left, c, _EDGE, prb)
