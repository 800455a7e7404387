"""What all cells know under `joint`: their rows, and the least powers that those lead to.

On one PRB, a cell that serves a user at the SINR target y has the *row* F[c, j] = y g_j / g_c and
b[c] = y noise / g_c. The least powers that meet all targets are (I - F)^-1 b (Zander; Foschini and
Miljanic). Cells announce their rows, with b in place of F[c, c], and each keeps that inverse.
Powers are in units of the uniform power. `joint` and `joint_turn` call this.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats, Ints, zeros
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.vectors import load_part, splat, store_part, where


class Network(NamedTuple):
    """The drops of one scenario. `rest` and `rise` are scratch space for one cell of one drop."""

    rows: Floats  # [drop, cell, source, prb]
    inverse: Floats  # [drop, cell, source, prb]
    power: Floats  # [drop, cell, prb]
    rest: Floats  # [cell, prb]: the others' powers if that cell is silent
    rise: Floats  # [cell, prb]: how much each adds for a unit of that cell's power


def silent_network(drops: int, cells: int, prbs: int) -> Network:
    by_source, by_cell = (drops, cells, cells, prbs), (drops, cells, prbs)
    shapes = [by_source, by_source, by_cell, (cells, prbs), (cells, prbs)]
    network = Network._make(zeros(*[(shape, np.float64) for shape in shapes]))
    for cell in range(cells):
        network.inverse[:, cell, cell] = 1.0
    return network


@routine
def find_answers(network: Network, d: int, cell: int) -> None:
    """Set `rest` and `rise` for drop `d`. The others need rest + rise p if `cell` sends p."""
    inverse, power = network.inverse[d], network.power[d]
    cells, prbs = power.shape
    for prb in range(0, prbs, LANES):
        own_inverse = load_part(inverse, (cell, cell, prb))
        own_power = load_part(power, (cell, prb))
        for other in range(cells):
            is_other = 1.0 if other != cell else 0.0
            rise = load_part(inverse, (other, cell, prb)) / own_inverse * is_other
            rest = load_part(power, (other, prb)) - rise * own_power
            store_part(network.rise, (other, prb), rise)
            store_part(network.rest, (other, prb), where(rest < 0.0, 0.0, rest) * is_other)


@step
def _update_powers(network: Network, d: int, cell: int, new: Floats) -> None:
    """All cells' powers once `cell` has the rows `new`, after `find_answers`."""
    power, rest, rise = network.power[d], network.rest, network.rise
    cells, prbs = power.shape
    for prb in range(0, prbs, LANES):
        base, loop = load_part(new, (cell, prb)), splat(1.0)
        for j in range(cells):
            base += load_part(new, (j, prb)) * load_part(rest, (j, prb))
            loop -= load_part(new, (j, prb)) * load_part(rise, (j, prb))
        for j in range(cells):
            share = splat(1.0) if j == cell else load_part(rise, (j, prb))
            store_part(power, (j, prb), load_part(rest, (j, prb)) + share * base / loop)


@step
def _update_inverse(inverse: Floats, cell: int, old: Floats, new: Floats, change: Floats) -> None:
    """A new row changes the inverse by rank one (Sherman and Morrison). `old` becomes `new`."""
    cells, prbs = new.shape
    for prb in range(0, prbs, LANES):
        differing = 0
        for k in range(cells):
            differing |= load_part(new, (k, prb)) != load_part(old, (k, prb))
            store_part(change, (k, prb), splat(0.0))
        if not differing:
            continue
        for k in range(cells):
            if k == cell:
                continue
            in_row = load_part(new, (k, prb)) - load_part(old, (k, prb))
            for j in range(cells):
                more = in_row * load_part(inverse, (k, j, prb))
                store_part(change, (j, prb), load_part(change, (j, prb)) + more)
        for k in range(cells):
            column = load_part(inverse, (k, cell, prb)) / (1.0 - load_part(change, (cell, prb)))
            store_part(old, (k, prb), load_part(new, (k, prb)))
            for j in range(cells):
                more = column * load_part(change, (j, prb))
                store_part(inverse, (k, j, prb), load_part(inverse, (k, j, prb)) + more)


@kernel
def replace_rows(network: Network, drops: Ints, whose: Ints, rows: Floats) -> None:
    """In drops[i], the cell whose[i] has announced rows[i]. Other scenarios' drops are skipped."""
    for i, d in enumerate(drops):
        if d < 0 or d >= len(network.power):
            continue
        cell = whose[i]
        find_answers(network, d, cell)
        _update_powers(network, d, cell, rows[i])
        scratch = network.rest  # which is no longer needed
        _update_inverse(network.inverse[d], cell, network.rows[d, cell], rows[i], scratch)


@kernel
def solve_afresh(network: Network) -> None:
    """The powers afresh from the rows, free of the updates' rounding. I - F needs no pivoting."""
    for d in range(len(network.rows)):
        rows, power, (cells, prbs) = network.rows[d], network.power[d], network.power.shape[1:]
        for c in range(cells):
            for prb in range(prbs):
                power[c, prb], rows[c, c, prb] = rows[c, c, prb], 0.0
        for c in range(cells):
            for k in range(c + 1, cells):
                for prb in range(prbs):
                    rows[k, c, prb] /= 1.0 - rows[c, c, prb]
                    power[k, prb] += rows[k, c, prb] * power[c, prb]
                for j in range(c + 1, cells):
                    for prb in range(prbs):
                        rows[k, j, prb] += rows[k, c, prb] * rows[c, j, prb]
        for c in range(cells - 1, -1, -1):
            for j in range(c + 1, cells):
                for prb in range(prbs):
                    power[c, prb] += rows[c, j, prb] * power[j, prb]
            for prb in range(prbs):
                power[c, prb] /= 1.0 - rows[c, c, prb]
