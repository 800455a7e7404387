"""WMMSE: the cells raise the sum of their users' rates or log rates, by exchanging prices.

The hub runs it as a stage. `wmmse_round` has the arithmetic. Its messages pass through the hub, or
straight between stations that share memory, and the bits are the same.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Array, Flags, Floats, Ints, side_by_side
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.vectors import load, store
from ofdma.power.links import Links
from ofdma.power.scheme import Hub, Scheme, SharedBoard, joined, writable
from ofdma.power.wmmse_round import (
    Window,
    Work,
    answer,
    empty_window,
    hand_back,
    hear_prices,
    listen,
    name_prices,
    pass_prices,
    take_up,
)
from ofdma.radio import signalling

_WINDOW_BYTES = 2**23
"""What a team has in hand on one core. Less would fit a nearer cache, but wait more often."""


class Board(NamedTuple):
    """What all cells have announced."""

    power: Floats  # [block, cell, prb, lane]
    price: Floats  # [block, cell, prb, source, lane]: the cell's price for that source
    objective: Floats  # [block, cell, lane]


class Wmmse(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        if not hub.ask(Wmmse.settle_directly, runs)[0]:
            power, going = joined(hub.ask(Wmmse.begin, runs)), True
            while going:
                prices, objectives = zip(*hub.ask(Wmmse.announce_prices, power), strict=True)
                answers = hub.ask(Wmmse.set_powers, joined([*prices]), joined([*objectives]))
                power, going = joined([power for power, _ in answers]), answers[0][1]
        rounds, settled = hub.ask(Wmmse.finish)[0]  # all stations know the same
        hub.note_rounds(runs, rounds, settled)

    def _take_on(self, runs: Ints) -> None:
        station = self.station
        self._work = Work(
            runs=runs.copy(),
            max_rounds=station.max_rounds[runs],
            tolerance=station.per_run(lambda scenario: scenario.wmmse_tolerance)[runs],
            is_fair=station.per_run(lambda scenario: scenario.wmmse_weights == "fair")[runs],
            rounds=np.zeros(len(runs), np.int64),
            settled=np.zeros(len(runs), np.bool_),
        )
        self._blocks = -(-len(runs) // LANES)

    def settle_directly(self, runs: Ints) -> bool:
        """Take all rounds on the shared board. False if there is none."""
        shared = self.station.shared_board
        if shared is None:
            return False
        self._take_on(runs)
        self._settle_on(shared)
        vector_bytes = signalling.vector_bytes(self.links.power.shape[-1])
        self.station.backhaul_bytes[runs] += vector_bytes * (1 + self._work.rounds[:, None])
        return True

    def _settle_on(self, shared: SharedBoard) -> None:
        _, own_cells, cells, prbs = self.links.gain.shape
        threads, blocks = len(shared.barriers), 1
        if own_cells < cells:
            fitting = max(1, _WINDOW_BYTES // (16 * LANES * cells**2 * prbs))
            blocks = min(fitting, -(-self._blocks // threads))
        shapes = [(cells, prbs), (cells, prbs, cells), (cells,)]
        layouts = [((blocks, *shape, LANES), np.float64) for shape in shapes]
        arrays = side_by_side(layouts * threads, shared.memory)

        def settle(thread: int) -> None:
            board = Board(*arrays[3 * thread : 3 * thread + 3])
            size = blocks * LANES
            starts = np.arange(thread * size, len(self._work.runs), threads * size)
            window, barrier = empty_window(self.links, blocks), shared.barriers[thread]
            _settle(self.links, self._work, starts, window, board, shared.wait, barrier)

        shared.on_threads(settle)

    def begin(self, runs: Ints) -> Floats:
        """The first of the steps through the hub. All runs are in one window."""
        self._take_on(runs)
        self._window, self._round = empty_window(self.links, self._blocks), 0
        _take_up_all(self.links, self._work, self._window)
        self.station.announce_afresh(runs)
        return self._window.power

    def announce_prices(self, power: Floats) -> tuple[Floats, Floats]:
        blocks, own_cells = self._window.cross.shape[:2]
        price, objective = np.zeros(self._window.cross.shape), np.zeros((blocks, own_cells, LANES))
        _listen_all(self._window, Board(writable(power), price, objective))
        return price, objective

    def set_powers(self, price: Floats, objective: Floats) -> tuple[Floats, bool]:
        """Returns the new powers, and whether any run goes on."""
        work, window = self._work, self._window
        board = Board(window.power, writable(price), writable(objective))
        _answer_all(self.links, work, window, board)
        self._round += 1
        moved = work.runs[work.rounds == self._round]
        self.station.announce(
            moved, self._round, self.links.power[moved], np.ones(len(moved), bool)
        )
        return window.power, bool(window.going.any())

    def finish(self) -> tuple[Ints, Flags]:
        """Count the prices that were sent. Returns each run's rounds, and whether it settled."""
        work = self._work
        message_bytes = signalling.prices_bytes(self.links.power.shape[-1], work.tolerance > 0)
        messages = work.rounds + work.settled  # it takes one more to see that nothing was gained
        self.station.backhaul_bytes[work.runs] += (message_bytes * messages)[:, None]
        return work.rounds, work.settled


@step
def _post(first_cell: int, own: Floats, power: Floats) -> None:
    """Write own[c, prb, lane] into its place in power[cell, prb, lane]."""
    for c in range(own.shape[0]):
        for prb in range(own.shape[1]):
            store(power, (first_cell + c, prb, 0), load(own, (c, prb, 0)))


@step
def _any_going(window: Window) -> bool:
    going = 0
    for lanes in window.going:
        going |= lanes
    return going != 0


@step
def _round_in_team(
    first: int, work: Work, window: Window, board: Board, wait: Callable[[Any], int], barrier: Array
) -> None:
    """One round of every block, for a station whose cells begin at `first`."""
    last, blocks = first + window.power.shape[1], len(window.going)
    for b in range(blocks):
        if window.going[b]:
            _post(first, window.power[b], board.power[b])
    wait(barrier.ctypes)
    for b in range(blocks):
        if window.going[b]:
            listen(window, b, board.power[b], board.objective[b][first:last])
            name_prices(window, b, board.price[b][first:last])
    wait(barrier.ctypes)
    for b in range(blocks):
        if window.going[b]:
            hear_prices(first, window, b, board.price[b])
            answer(work, window, b, board.objective[b])


@kernel
def _settle(
    links: Links,
    work: Work,
    starts: Ints,
    window: Window,
    board: Board,
    wait: Callable[[Any], int],
    barrier: Array,
) -> None:
    """One thread's windows, which begin at the places `starts`."""
    own_cells, cells = links.gain.shape[1:3]
    for start in starts:
        for b in range(len(window.going)):
            take_up(links, work, start + b * LANES, window, b)
        while _any_going(window):
            if own_cells < cells:
                _round_in_team(links.first_cell, work, window, board, wait, barrier)
            else:  # it waits for nobody, and has a single block
                listen(window, 0, window.power[0], board.objective[0])
                pass_prices(window, 0)
                answer(work, window, 0, board.objective[0])
        for b in range(len(window.going)):
            hand_back(links, work, window, b)


@kernel
def _take_up_all(links: Links, work: Work, window: Window) -> None:
    for b in range(len(window.going)):
        take_up(links, work, b * LANES, window, b)
        hand_back(links, work, window, b)


@kernel
def _listen_all(window: Window, board: Board) -> None:
    """`board` has all cells' powers, and takes this station's prices."""
    for b in range(len(window.going)):
        if window.going[b]:
            listen(window, b, board.power[b], board.objective[b])
            name_prices(window, b, board.price[b])


@kernel
def _answer_all(links: Links, work: Work, window: Window, board: Board) -> None:
    for b in range(len(window.going)):
        if window.going[b]:
            hear_prices(links.first_cell, window, b, board.price[b])
            answer(work, window, b, board.objective[b])
            hand_back(links, work, window, b)
