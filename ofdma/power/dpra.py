"""DPRA: the cells lower their powers round by round, until none moves.

Rounds pass through the hub, or straight between stations that share memory. The bits are the same.

The hub runs it as a stage, and both kinds of IPP build on it.
"""

from functools import cached_property

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Ints, Owners
from ofdma.numerics.compiled import kernel
from ofdma.power.dpra_cell import Scratch, copy, index_owners, lower_cells, scratch_for
from ofdma.power.dpra_shared import settle_on_board
from ofdma.power.links import Links
from ofdma.power.scheme import Announcement, Hub, Scheme, joined, writable


class Dpra(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        ended = hub.ask(Dpra.settle_directly, runs)[0]  # all stations know the same
        if ended is not None:
            rounds, settled = ended
            hub.note_rounds(runs, rounds, settled)
        else:
            first = joined(hub.ask(Dpra.begin, runs))
            hub.settle(runs, first, lambda *message: hub.ask(Dpra.lower_powers, *message))

    def settle_directly(self, runs: Ints) -> tuple[Ints, Flags] | None:
        """Each run's rounds, and whether it settled. None if the rounds need the hub."""
        if self.station.shared_board is None:
            return None
        return settle_on_board(self.station, self.station.shared_board, writable(runs))

    @cached_property
    def _scratch(self) -> Scratch:
        return scratch_for(self.links)

    def begin(self, runs: Ints) -> Floats:
        _begin(self.links, writable(runs), self._scratch.first_prb)
        return self.station.announce_afresh(runs)

    def lower_powers(self, now: int, runs: Ints, board: Floats, rows: Ints) -> Announcement:
        runs, station = writable(runs), self.station
        heard, rows, oldest = station.hear(runs, now, board, rows)
        power = np.empty((len(runs), *self.links.power.shape[1:]))
        moved = np.empty(len(runs), np.bool_)
        _lower_powers(
            self.links, runs, heard, rows, station.tolerance, self._scratch.noisy, power, moved
        )
        station.announce(runs, now, power, moved)
        return Announcement(power, moved, oldest)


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
