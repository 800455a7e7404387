"""Uniform power: each cell allocates as if all sent an even share of the budget on every PRB.

The hub runs it as the first stage.
"""

from itertools import groupby

from ofdma.numerics.arrays import Floats, Ints
from ofdma.power.scheme import Hub, Scheme
from ofdma.radio.rates import rates_kbps, relative_noise


class Uniform(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        hub.ask(Uniform.allocate, runs)

    def allocate(self, runs: Ints) -> None:
        """Scenarios share their rates and their allocation where they can."""
        station = self.station
        for chunks in station.chunks(runs):
            rates_under: dict[tuple[object, ...], Floats] = {}
            for _, group in groupby(chunks, lambda chunk: station.allocation_key(chunk.scenario)):
                alike = list(group)
                first, scenario = alike[0], alike[0].scenario
                radio = (relative_noise(scenario), scenario.prb_khz, scenario.link, scenario.margin)
                if radio not in rates_under:
                    rates_under = {radio: rates_kbps(scenario, first.gain, station.cells, None)}
                assignment = station.assign(first, rates_under[radio], scenario.prbs)
                for chunk in alike:
                    station.attach(chunk, assignment, afresh=True)
