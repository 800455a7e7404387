"""Random power, a usual lower baseline: each PRB gets between nothing and its uniform share.

The hub runs it as a stage, after the allocation at uniform power.
"""

import numpy as np

from ofdma.numerics.arrays import Ints
from ofdma.numerics.streams import RANDOM_POWER, fill_uniform
from ofdma.power.scheme import Hub, Scheme


class RandomPower(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        hub.ask(RandomPower.draw, runs)

    def draw(self, runs: Ints) -> None:
        station = self.station
        for some, drops in station.drops_of(runs):
            cells = np.array(station.cells)
            fill_uniform(station.seed, drops.start, RANDOM_POWER, cells, self.links.power[some])
