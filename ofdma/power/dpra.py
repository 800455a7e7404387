"""DPRA: the cells lower their powers round by round, until none moves.

Rounds pass through the hub, or straight between stations that share memory. The bits are the same.
"""

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Ints, Owners
from ofdma.numerics.compiled import kernel
from ofdma.power.dpra_cell import copy, index_owners, lower_cells, scratch
from ofdma.power.dpra_window import settle_in_window
from ofdma.power.links import Links
from ofdma.power.scheme import Hub, Scheme, Station, joined, writable


class Dpra(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._noisy, self._first_prb = scratch(self.links)

    @staticmethod
    def conduct(hub: Hub, runs: Ints) -> None:
        if ended := hub.ask(Dpra.settle_directly, runs)[0]:
            hub.note_rounds(runs, *ended)
        else:
            hub.settle(
                runs,
                joined(hub.ask(Dpra.begin, runs)),
                lambda *message: hub.ask(Dpra.lower_powers, *message),
            )

    def settle_directly(self, runs: Ints) -> tuple[Ints, Flags] | None:
        """Each run's rounds, and whether it settled. None if the rounds need the hub."""
        station, runs = self.station, writable(runs)
        if station.commons is None:
            return None
        return settle_in_window(station, station.commons, runs)

    def begin(self, runs: Ints) -> Floats:
        _begin(self.links, writable(runs), self._first_prb)
        return self.station.announce_afresh(runs)

    def lower_powers(
        self, now: int, runs: Ints, board: Floats, rows: Ints
    ) -> tuple[Floats, Flags, Ints]:
        runs, station = writable(runs), self.station
        heard, rows, oldest = station.hear(runs, now, board, rows)
        power = np.empty((len(runs), *self.links.power.shape[1:]))
        moved = np.empty(len(runs), np.bool_)
        _lower_powers(self.links, runs, heard, rows, station.tolerance, self._noisy, power, moved)
        station.announce(runs, now, power, moved)
        return power, moved, oldest


@kernel
def _begin(links: Links, runs: Ints, first_prb: Owners) -> None:
    for run in runs:
        index_owners(links, run, first_prb)


@kernel
def _lower_powers(
    links: Links,
    runs: Ints,
    heard: Floats,
    rows: Ints,
    tolerance: Floats,
    noisy: Floats,
    out: Floats,
    moved: Flags,
) -> None:
    """One round, in which run runs[i] has heard heard[rows[i], cell or 0, source, prb].

    The new powers also go to out[i, cell, prb].
    """
    for i, run in enumerate(runs):
        power = links.power[run]
        moved[i] = lower_cells(links, run, heard[rows[i]], power, tolerance[run], noisy, out[i])
        copy(out[i], power)
