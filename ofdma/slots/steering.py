"""What an agent observes of a cell in a slot, and how its action steers the built-in scheduler.

The environments and a policy in a sweep both call these, and so see the same numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats, Gains
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, exp2, log2
from ofdma.slots.queues import age_slots
from ofdma.slots.state import Cells

ACTIONS = ("power", "weights", "full")
POWER, WEIGHTS, FULL = range(3)

FEATURES = ("present", "queue", "age", "average", "failed")
"""What follows the PRBs' SINRs in a user's row of an observation."""

WEIGHT_RANGE = 100.0
"""An action of 1 multiplies a user's weight by this, and -1 divides it."""

_SINR_RANGE_DB = 50.0
_WEIGHT_OCTAVES = math.log2(WEIGHT_RANGE)


def observations(cells: Cells, slot: int) -> Gains:
    """[drop, cell, user, PRBs and then FEATURES], from -1 to 1. An absent user's row is 0."""
    out = np.zeros((*cells.users.shape, cells.rules.prbs + len(FEATURES)), np.float32)
    _observe(cells, slot, out)
    return out


@step
def _squeezed(value: float, octaves: float) -> float:
    """From 0 to 1, on a logarithmic scale that ends at 2**octaves."""
    return min(log2(1.0 + min(value, 1e30)) / octaves, 1.0)


@kernel
def _observe(cells: Cells, slot: int, out: Gains) -> None:
    rules, prbs = cells.rules, cells.rules.prbs
    unit_bits = rules.prb_khz * rules.slot_ms  # what a PRB carries at 1 bit/s/Hz
    known = slot % cells.known_sinr.shape[2]
    for d in range(len(out)):
        scaled = cells.by_prb[d]
        for c in range(out.shape[1]):
            for u in range(cells.user_count[d, c]):
                user, row = cells.users[d, c, u], out[d, c, u]
                if not user["present"]:
                    continue
                sinr, power = cells.known_sinr[d, c, known, u], cells.usual_power[d, c]
                backoff = user["backoff"]
                for prb in range(scaled.size):
                    octaves = log2(max(sinr[prb] * power[prb] * backoff, 1e-30))
                    scaled[prb] = octaves * (1 / (OCTAVES_PER_DB * _SINR_RANGE_DB))
                for prb in range(prbs):
                    row[prb] = min(max(scaled[prb], -1.0), 1.0)
                age = age_slots(user, slot) if user["oldest"] < user["coming"] else 0
                row[prbs] = 1.0
                row[prbs + 1] = _squeezed(user["queue_bits"] / unit_bits, 16.0)
                row[prbs + 2] = _squeezed(float(age), 10.0)
                row[prbs + 3] = _squeezed(user["average_bits"] / unit_bits, 10.0)
                row[prbs + 4] = 1.0 if user["failed"] else 0.0


@step
def _powers_for(action: Floats, usual: Floats, out: Floats) -> None:
    """-1 is off, 0 the usual power and 1 twice that. All shrink if they pass the budget."""
    total = 0.0
    for prb in range(action.size):
        out[prb] = (1.0 + action[prb]) * usual[prb]
        total += out[prb]
    if total > action.size * (1 + 1e-9):
        for prb in range(action.size):
            out[prb] *= action.size / total


@step
def _weight_for(action: float) -> float:
    return exp2(_WEIGHT_OCTAVES * action)


@kernel
def steer(cells: Cells, kind: int, action: Floats) -> None:
    """Take on action[drop, cell, row, column], which holds until the next.

    Under POWER it has one row over the PRBs, and under WEIGHTS one over the users. Under FULL it
    has a row of scores for each user, and then the row of powers.
    """
    drops, own_cells, rows, columns = action.shape
    for d in range(drops):
        for c in range(own_cells):
            if kind == WEIGHTS:
                for u in range(columns):
                    cells.preference[d, c, u] = _weight_for(action[d, c, 0, u])
                continue
            _powers_for(action[d, c, rows - 1], cells.usual_power[d, c], cells.mask[d, c])
            for u in range(rows - 1):
                for prb in range(columns):
                    cells.score[d, c, u, prb] = 1.0 + action[d, c, u, prb]


class Meanings(NamedTuple):
    power: Floats  # in units of the uniform power
    weight: Floats


def powers_and_weights(action: Floats) -> Meanings:
    """What the numbers of action[..., column] mean in a snapshot, as either kind of action."""
    rows = np.ascontiguousarray(action).reshape(-1, action.shape[-1])
    power, weight = np.empty((2, *rows.shape))
    _translate(rows, np.ones(rows.shape[1]), power, weight)
    return Meanings(power.reshape(action.shape), weight.reshape(action.shape))


@kernel
def _translate(action: Floats, uniform: Floats, power: Floats, weight: Floats) -> None:
    for row in range(len(action)):
        _powers_for(action[row], uniform, power[row])
        for column in range(action.shape[1]):
            weight[row, column] = _weight_for(action[row, column])
