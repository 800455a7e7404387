"""Soft frequency reuse: each cell sends more on its own third of the band, and less on the rest.

The hub runs it as the first stage, in place of `uniform`. The mask is agreed in advance, so the
cells allocate under it and exchange nothing.
"""

from itertools import chain

import numpy as np

from ofdma.numerics.arrays import Ints
from ofdma.power.scheme import Hub, Scheme
from ofdma.radio.rates import rates_kbps
from ofdma.radio.reuse_mask import mask


class SoftReuse(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        hub.ask(SoftReuse.allocate, runs)

    def allocate(self, runs: Ints) -> None:
        station, cells = self.station, self.station.cells
        for chunk in chain.from_iterable(station.chunks(runs)):
            power = mask(chunk.scenario, station.layout_seed, chunk.drops)
            received = chunk.gain * power[:, None, None].astype(np.float32)
            rates = rates_kbps(chunk.scenario, received, cells, None)
            assignment = station.assign(chunk, rates, chunk.scenario.prbs)
            own_power = power[:, cells.start : cells.stop]
            station.attach(chunk, assignment._replace(power=own_power), afresh=True)
