"""`joint`: cells take turns to choose PRBs at the powers that the network would settle to.

A cell takes its turn (`joint_turn`) and announces its rows, from which all cells work out those
powers (`joint_network`). No turn makes another cell's link infeasible, so nobody who holds PRBs is
short. The hub runs `Joint`, and docs/joint.md explains the method.
"""

import math
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import Flags, Floats, Ints
from ofdma.power.joint_network import Network, replace_rows, silent_network, solve_afresh
from ofdma.power.joint_turn import Limit, Moves, OwnCells, Radio, Turn, empty_turn, take_turns
from ofdma.power.scheme import Chunk, Hub, Scheme, Station, writable
from ofdma.radio import signalling
from ofdma.radio.link_curves import CURVES
from ofdma.radio.rates import relative_noise


@cache
def ramp(cells: int) -> list[Limit]:
    """Cheap links come first, or the first cells would take dear ones that shut others out.

    In a large network, or at a high SINR, interference does that long before power runs short.
    """
    powers = [0.03, 0.03, 0.1, 0.1, 0.3, 0.3, 1.0, *[math.inf] * 3]
    boosts, modest = [1.0, 1.5, 2.5, 4.0, 8.0, 30.0], 16.0
    if cells > 7:
        boosts, modest = [1.0, 1.4, 2.0, 2.8, 4.0, 6.0, 10.0, 30.0, 100.0], 0.0
        powers = [powers[0]] * len(boosts) + powers[1:]
    return [Limit(*pair, modest) for pair in zip_longest(powers, boosts, fillvalue=math.inf)]


class Told(NamedTuple):
    """What a station announces after its turns, by move."""

    runs: Ints
    rows: Floats
    is_best: Flags
    has_gained: Flags


def _together(told: list[Told]) -> Told:
    if len(told) == 1:
        return told[0]
    return Told._make(np.concatenate(field) for field in zip(*told, strict=True))


class _State(NamedTuple):
    """All that a station keeps of one scenario's drops."""

    chunk: Chunk
    network: Network
    turn: Turn
    own: OwnCells
    radios: list[Radio]  # by pass

    def whose_turn(self, now: int, drops: Ints) -> Ints:
        """The cell that moves in each of these drops, which count from the chunk's first."""
        cells: int = self.chunk.gain.shape[3]
        return (drops + (self.chunk.drops.start + now)) % cells


def _state_of(chunk: Chunk, first_cell: int) -> _State:
    drops, own_cells, users, cells, prbs = chunk.gain.shape
    scenario = chunk.scenario
    own = OwnCells(
        first=first_cell,
        gain=chunk.gain,
        target=chunk.target_kbps / scenario.prb_khz,
        owner=np.full((drops, own_cells, prbs), -1, np.int16),
        served=np.zeros((drops, own_cells), np.int64),
    )
    noise, curve = relative_noise(scenario), CURVES.index(scenario.link)
    radios = [Radio(noise, curve, scenario.max_prbs, limit) for limit in ramp(cells)]
    return _State(chunk, silent_network(drops, cells, prbs), empty_turn(users, prbs), own, radios)


class Joint(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._states: list[_State] = []

    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        """Drop d starts at cell d mod C, so that no station idles while another takes its turn."""
        hub.ask(Joint.begin, runs)
        cells, passes = hub.cells, ramp(hub.cells)
        going, told_runs, told_rows = runs, runs[:0], np.zeros((0, cells, hub.prbs))
        # By going run: for how many turns in a row the cell was at its best, and gained nothing.
        content, quiet = np.zeros(len(runs), int), np.zeros(len(runs), int)
        for now in range(len(passes) * cells):
            told = _together(hub.ask(Joint.take_turn, now, going, told_runs, told_rows))
            hub.note_further_rounds(going, 1)
            told_runs, told_rows = told.runs, told.rows
            order = np.argsort(told.runs)
            content = np.where(told.is_best[order], content + 1, 0)
            if passes[now // cells].power == math.inf:  # only a free pass shows that none can gain
                quiet = np.where(told.has_gained[order], 0, quiet + 1)
            goes_on = (content < cells) & (quiet < cells)
            going, content, quiet = going[goes_on], content[goes_on], quiet[goes_on]
            if len(going) == 0:
                break
        hub.ask(Joint.end, now + 1, told_runs, told_rows)

    def begin(self, runs: Ints) -> None:
        first_cell = self.station.cells.start
        self._states += [_state_of(chunk, first_cell) for chunk in self.station.whole_chunks(runs)]

    def take_turn(self, now: int, runs: Ints, told_runs: Ints, told_rows: Floats) -> Told:
        """Learn the rows that were last announced, and move in the runs where it is our turn."""
        self._learn(now - 1, told_runs, told_rows)
        return _together([self._move(state, now, runs) for state in self._states])

    def _move(self, state: _State, now: int, runs: Ints) -> Told:
        chunk = state.chunk
        all_drops, own_cells, _, cells, prbs = chunk.gain.shape
        drops = runs - chunk.runs.start
        own_cell = state.whose_turn(now, drops) - state.own.first
        is_ours = (drops >= 0) & (drops < all_drops) & (own_cell >= 0) & (own_cell < own_cells)
        runs, drops, own_cell = runs[is_ours], drops[is_ours], own_cell[is_ours]
        moves = Moves(
            drops,
            own_cell,
            rows=np.zeros((len(drops), cells, prbs)),
            is_best=np.zeros(len(drops), np.bool_),
            has_gained=np.zeros(len(drops), np.bool_),
            changed_prbs=np.zeros(len(drops), np.int64),
        )
        take_turns(state.network, state.turn, state.own, state.radios[now // cells], moves)
        sent_bytes = signalling.rows_bytes(moves.changed_prbs, cells, prbs)
        self.station.backhaul_bytes[runs, own_cell] += sent_bytes
        return Told(runs, moves.rows, moves.is_best, moves.has_gained)

    def end(self, now: int, told_runs: Ints, told_rows: Floats) -> None:
        self._learn(now - 1, told_runs, told_rows)
        for state in self._states:
            chunk, network, own = state.chunk, state.network, state.own
            solve_afresh(network)
            power = np.minimum(network.power[:, self.station.cells], 1.0) * (own.owner >= 0)
            gains = np.isfinite(own.target).sum(axis=-1) * math.prod(chunk.gain.shape[3:])
            assignment = Assignment(own.owner, signalling.NUMBER_BYTES * gains, power)
            self.station.attach(chunk, assignment, afresh=True)
        self._states.clear()

    def _learn(self, now: int, told_runs: Ints, told_rows: Floats) -> None:
        for state in self._states:
            drops = told_runs - state.chunk.runs.start
            replace_rows(state.network, drops, state.whose_turn(now, drops), writable(told_rows))
