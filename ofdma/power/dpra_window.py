"""DPRA's rounds straight between stations that share memory and a perfect backhaul.

Only a *window* of runs is under way at a time, few enough to stay in the processor's cache, and a
run that ends makes room for the next. In a *turn* every run of the window takes its next round.
Stations write their powers and flags on one of two pages and read the others' from the second, so
one wait a turn is enough. All read the same flags, and so keep the same window. Each track of the
`Commons` has a window, and claims more runs whenever it has begun all of its own. Stations that are
the whole network wait for nobody, and take one run at a time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints, Owners, side_by_side
from ofdma.numerics.commons import Commons, claim
from ofdma.numerics.compiled import kernel
from ofdma.power.dpra_cell import copy, index_owners, lower_cells, scratch
from ofdma.power.links import Links
from ofdma.power.scheme import Station
from ofdma.radio import signalling

WINDOW_BYTES = 2**20
"""What a track on one core reads in a turn. It fits that core's own cache."""

_WIDER = 8
"""A track on several cores has several caches, and waits longer in each turn."""


class Window(NamedTuple):
    runs: Ints
    rounds: Ints  # by place in `runs`
    settled: Flags  # likewise
    claimed: Ints  # one number: how many of `runs` the tracks have taken. The first station counts
    tolerance: Floats  # [run]
    max_rounds: Ints  # [run]
    # Each track has its own of the rest.
    going: Ints  # [row]: a place in `runs`
    board: Floats  # [page, row, source, prb]
    moved: Flags  # [page, source, row]
    granted: Ints  # [page]: where the track's next runs begin


def settle_in_window(station: Station, commons: Commons, runs: Ints) -> tuple[Ints, Flags]:
    """Each run's rounds, and whether it settled."""
    _, here, cells, prbs = station.links.gain.shape
    room = WINDOW_BYTES * (1 if commons.one_core else _WIDER)
    rows = 1 if here == cells else max(1, room // (cells * prbs * (4 * cells + 24)))
    layouts = [((2, rows, cells, prbs), np.float64), ((2, cells, rows), np.bool_), ((2,), np.int64)]
    shared = side_by_side(layouts * len(commons.barriers), commons.memory)
    rounds, settled = np.zeros(len(runs), np.int64), np.empty(len(runs), np.bool_)
    common = (runs, rounds, settled, np.zeros(1, np.int64), station.tolerance, station.max_rounds)

    def work(track: int) -> None:
        window = Window(*common, np.empty(rows, np.int64), *shared[3 * track : 3 * track + 3])
        barrier = commons.barriers[track]
        _take_turns(station.links, window, commons.wait, barrier, *scratch(station.links))

    commons.on_tracks(work)
    station.backhaul_bytes[runs] += signalling.vector_bytes(prbs) * (1 + rounds[:, None])
    return rounds, settled


@kernel
def _take_turns(
    links: Links,
    window: Window,
    wait: Callable[[Any], int],
    barrier: Array,
    noisy: Floats,
    first_prb: Owners,
) -> None:
    here, cells = links.gain.shape[1:3]
    first, last = links.first_cell, links.first_cell + here
    runs, going, rounds = window.runs, window.going, window.rounds
    page = begun = until = rows = 0
    while rows or begun < len(runs):
        heard, told, kept = window.board[1 - page], window.board[page], 0
        for row in range(rows):
            i, moved = going[row], False
            run, power = runs[i], heard[row][first:last]
            for source in range(cells):
                moved |= window.moved[1 - page, source, row]
            if not moved or rounds[i] == window.max_rounds[run]:
                window.settled[i] = not moved
                copy(power, links.power[run])
                continue
            tolerance, new = window.tolerance[run], told[kept][first:last]
            moved = lower_cells(links, run, heard[row : row + 1], power, tolerance, noisy, new)
            for cell in range(first, last):
                window.moved[page, cell, kept] = moved
            going[kept], rounds[i], kept = i, rounds[i] + 1, kept + 1
        while kept < len(going) and begun < until:
            index_owners(links, runs[begun], first_prb)
            copy(links.power[runs[begun]], told[kept][first:last])
            for cell in range(first, last):
                window.moved[page, cell, kept] = True
            going[kept], begun, kept = begun, begun + 1, kept + 1
        if first == 0 and begun == until:
            window.granted[page] = claim(window.claimed, len(going))
        if here < cells:
            wait(barrier.ctypes)
        if begun == until:
            begun = min(window.granted[page], len(runs))
            until = min(begun + len(going), len(runs))
        page, rows = 1 - page, kept
