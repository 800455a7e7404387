"""DPRA's rounds straight between stations that share memory and a perfect backhaul.

`Dpra` calls this in place of the hub's rounds. Only a few runs are *active* at a time, so that they
stay in the processor's cache, and a run that ends makes room for the next. In a *turn* every active
run takes its next round. Stations write their powers and flags on one of two pages and read the
others' from the second, so one wait a turn is enough. All read the same flags, and so agree on
which runs are active. Each thread has active runs of its own, and claims more whenever it has begun
all that it had. Stations that are the whole network wait for nobody, and take one run at a time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints, side_by_side
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.vectors import claim
from ofdma.power.dpra_cell import Scratch, copy, index_owners, lower_cells, scratch_for
from ofdma.power.links import Links
from ofdma.power.scheme import SharedBoard, Station
from ofdma.radio import signalling

ACTIVE_BYTES = 2**20
"""What the threads on one core read in a turn. It fits that core's own cache."""

_WIDER = 8
"""Threads on several cores have several caches, and wait longer in each turn."""


class Work(NamedTuple):
    """The runs to settle, which all threads of a station share."""

    runs: Ints
    rounds: Ints  # by place in `runs`
    settled: Flags  # likewise
    claimed: Ints  # one number: how many of `runs` the threads have taken. The first station counts
    tolerance: Floats  # [run]
    max_rounds: Ints  # [run]


class Active(NamedTuple):
    """A thread's active runs, one in each row. All but `place` is shared between the stations."""

    place: Ints  # [row]: in `Work.runs`
    board: Floats  # [page, row, source, prb]
    moved: Flags  # [page, source, row]
    granted: Ints  # [page]: where the thread's next runs begin


def settle_on_board(station: Station, shared: SharedBoard, runs: Ints) -> tuple[Ints, Flags]:
    """Each run's rounds, and whether it settled."""
    _, own_cells, cells, prbs = station.links.gain.shape
    rows = 1
    if own_cells < cells:
        room = ACTIVE_BYTES if shared.one_core else _WIDER * ACTIVE_BYTES
        rows = max(1, room // (cells * prbs * (4 * cells + 24)))
    layouts = [((2, rows, cells, prbs), np.float64), ((2, cells, rows), np.bool_), ((2,), np.int64)]
    arrays = side_by_side(layouts * len(shared.barriers), shared.memory)
    work = Work(
        runs=runs,
        rounds=np.zeros(len(runs), np.int64),
        settled=np.empty(len(runs), np.bool_),
        claimed=np.zeros(1, np.int64),
        tolerance=station.tolerance,
        max_rounds=station.max_rounds,
    )

    def settle(thread: int) -> None:
        board, moved, granted = arrays[3 * thread : 3 * thread + 3]
        active = Active(np.empty(rows, np.int64), board, moved, granted)
        scratch, barrier = scratch_for(station.links), shared.barriers[thread]
        _take_turns(station.links, work, active, scratch, shared.wait, barrier)

    shared.on_threads(settle)
    station.backhaul_bytes[runs] += signalling.vector_bytes(prbs) * (1 + work.rounds[:, None])
    return work.rounds, work.settled


@step
def _advance(
    links: Links, work: Work, active: Active, scratch: Scratch, page: int, rows: int
) -> int:
    """End each active run that is done, and take a round in the others. Returns how many go on."""
    own_cells, cells = links.gain.shape[1:3]
    first, last = links.first_cell, links.first_cell + own_cells
    heard, told = active.board[1 - page], active.board[page]
    kept = 0
    for row in range(rows):
        i = active.place[row]
        run, power = work.runs[i], heard[row][first:last]
        moved = False
        for source in range(cells):
            moved |= active.moved[1 - page, source, row]
        if not moved or work.rounds[i] == work.max_rounds[run]:
            work.settled[i] = not moved
            copy(power, links.power[run])
            continue
        tolerance, new = work.tolerance[run], told[kept][first:last]
        moved = lower_cells(links, run, heard[row : row + 1], power, tolerance, scratch.noisy, new)
        for cell in range(first, last):
            active.moved[page, cell, kept] = moved
        work.rounds[i] += 1
        active.place[kept] = i
        kept += 1
    return kept


@step
def _activate(
    links: Links, work: Work, active: Active, scratch: Scratch, page: int, row: int, i: int
) -> None:
    """Begin the run at place i in a free row, by announcing its present powers."""
    first, last = links.first_cell, links.first_cell + links.gain.shape[1]
    index_owners(links, work.runs[i], scratch.first_prb)
    copy(links.power[work.runs[i]], active.board[page, row][first:last])
    for cell in range(first, last):
        active.moved[page, cell, row] = True
    active.place[row] = i


@kernel
def _take_turns(
    links: Links,
    work: Work,
    active: Active,
    scratch: Scratch,
    wait: Callable[[Any], int],
    barrier: Array,
) -> None:
    """One thread's turns, until no run is left. It has claimed the places up to `until`."""
    own_cells, cells = links.gain.shape[1:3]
    page = begun = until = rows = 0
    while rows or begun < len(work.runs):
        rows = _advance(links, work, active, scratch, page, rows)
        while rows < len(active.place) and begun < until:
            _activate(links, work, active, scratch, page, rows, begun)
            rows, begun = rows + 1, begun + 1
        if links.first_cell == 0 and begun == until:
            active.granted[page] = claim(work.claimed, len(active.place))
        if own_cells < cells:
            wait(barrier.ctypes)
        if begun == until:
            begun = min(active.granted[page], len(work.runs))
            until = min(begun + len(active.place), len(work.runs))
        page = 1 - page
