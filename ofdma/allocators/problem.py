"""What an allocator is given, and what it returns.

A base station poses the problem, and every allocator answers in these terms.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats, Gains, Ints, Owners
from ofdma.scenario import Scenario


class Problem(NamedTuple):
    """The cells of a few drops. A user whose target is infinite takes no part."""

    rates: Floats  # [drop, cell, user, prb]
    target: Floats  # [drop, cell, user], in the unit of the rates
    max_prbs: int
    seed: int
    drops: range
    cells: range
    network: tuple[Scenario, Gains] | None = None  # None under `ofdma.allocate`
    ipp_round: int = 1
    layout_seed: int = 0  # where the `network`'s sites fall

    def no_owners(self) -> Owners:
        return np.full((*self.rates.shape[:2], self.rates.shape[3]), -1, np.int16)


class Assignment(NamedTuple):
    owner: Owners  # [drop, cell, prb]: a user or -1
    feedback_bytes: Ints | None = None  # [drop, cell]; None if users send their rates in full
    power: Floats | None = None  # [drop, cell, prb]; None for uniform power
