"""IPP as the paper words it: every cell allocates anew under the powers that DPRA ended with.

The hub runs it as a stage.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from ofdma.numerics.arrays import Floats, Ints
from ofdma.power.dpra import Dpra
from ofdma.power.scheme import Chunk, Hub, Scheme, Station
from ofdma.radio.rates import rates_kbps


class PaperIpp(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        hub.ask(PaperIpp.reallocate, runs, hub.announced(runs))
        Dpra.coordinate(hub, runs)

    def reallocate(self, runs: Ints, board: Floats) -> None:
        for chunk, rates in announced_rates(self.station, runs, board):
            assignment = self.station.assign(chunk, rates, chunk.scenario.prbs)
            self.station.attach(chunk, assignment, afresh=True)


def announced_rates(station: Station, runs: Ints, board: Floats) -> Iterator[tuple[Chunk, Floats]]:
    """rates[drop, cell, user, prb] at uniform own power and the interference last announced."""
    heard, rows, _ = station.hear(runs, 0, board, np.arange(len(runs)))
    for chunk in chain.from_iterable(station.chunks(runs)):
        here = rows[np.searchsorted(runs, chunk.runs.start) :][: len(chunk.drops)]
        yield chunk, rates_kbps(chunk.scenario, chunk.gain, station.cells, heard[here])
