"""`joint`: cells take turns to choose PRBs at the powers that the network would settle to.

On one PRB, a cell that serves a user at the SINR target y has the *row* F[c, j] = y g_j / g_c and
b[c] = y noise / g_c. The least powers that meet all targets are (I - F)^-1 b (Zander; Foschini and
Miljanic). Cells announce their rows, with b in place of F[c, c], and each keeps that inverse. No
turn makes another cell's link infeasible, so nobody who holds PRBs is short. Powers are in units
of the uniform power. The hub runs `Joint`, and docs/joint.md explains the method.
"""

import math
from functools import cache
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ofdma.allocators import match
from ofdma.allocators.least_cost import Search, empty_search, match_cheapest
from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import LANES, Flags, Floats, Gains, Ints, Owners
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.vectors import (
    load_part,
    minimum,
    prefetch,
    splat,
    square_root,
    store_part,
    where,
)
from ofdma.power.scheme import Chunk, Hub, Scheme, Station, writable
from ofdma.radio import signalling
from ofdma.radio.link_curves import CURVES, SHANNON, efficiency, least_sinr
from ofdma.radio.rates import relative_noise

_CEILING = 1 - 1e-6
"""Rounding must not lift a power above the uniform one."""


class Limit(NamedTuple):
    """What a pass admits of a link."""

    power: float  # the most that it may add to the network's
    boost: float  # the most by which its SINR may pass what it has with all cells at uniform power
    modest_sinr: float  # up to which `boost` does not matter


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


class Network(NamedTuple):
    """What every cell knows of the drops of one scenario. The last axis is the PRB."""

    rows: Floats  # [drop, cell, source, prb]
    inverse: Floats  # [drop, cell, source, prb]
    power: Floats  # [drop, cell, prb]


class Turn(NamedTuple):
    """Scratch space for one turn."""

    rest: Floats  # [cell, prb]: the others' powers if this cell is silent
    rise: Floats  # [cell, prb]: how much each adds for a unit of this cell's power
    top: Floats  # [prb]: the most that this cell may send
    weight: Floats  # [prb]: the network's power for a unit of this cell's
    base: Floats  # [user, prb]: a link needs the power y base / (1 - y loop)
    loop: Floats  # [user, prb]
    cost: Floats  # [user, prb]
    rate: Floats  # [user, prb], at `top`
    users: Ints  # those that are present
    target: Floats  # by present user
    chosen: Owners  # [prb]: a present user or -1
    single: Owners  # [prb]
    search: Search
    cell: match.Cell


class Radio(NamedTuple):
    noise: float
    curve: int
    max_prbs: int


class OwnCells(NamedTuple):
    """A station's cells in the drops of one scenario. Arrays lead with [drop, own cell]."""

    first: int
    gain: Gains  # [..., user, source, prb]
    target: Floats  # [..., user], in bit/s/Hz
    owner: Owners  # [..., prb]
    served: Ints


class Moves(NamedTuple):
    """The turns that a station takes at one time, and what comes of each."""

    drops: Ints
    own_cell: Ints
    rows: Floats  # [move, source, prb]
    is_best: Flags  # no allocation could serve more users
    changed_prbs: Ints  # that have a new row


class Told(NamedTuple):
    """What a station announces after its turns, by move."""

    runs: Ints
    rows: Floats
    is_best: Flags
    has_gained: Flags


def _together(told: list[Told]) -> Told:
    return Told._make(np.concatenate(field) for field in zip(*told, strict=True))


class _State(NamedTuple):
    """All that a station keeps of one scenario's drops."""

    chunk: Chunk
    network: Network
    turn: Turn
    own: OwnCells

    def whose_turn(self, now: int, runs: Ints) -> tuple[Ints, Ints]:
        """This scenario's drops among `runs`, and the cell that moves in each."""
        first, stop = self.chunk.runs.start, self.chunk.runs.stop
        drops = runs[(runs >= first) & (runs < stop)] - first
        return drops, (self.chunk.drops.start + drops + now) % self.chunk.gain.shape[3]


def _state_of(chunk: Chunk, first_cell: int) -> _State:
    drops, own_cells, users, cells, prbs = chunk.gain.shape
    rows = np.zeros((drops, cells, cells, prbs))
    network = Network(rows, rows + np.eye(cells)[..., None], np.zeros((drops, cells, prbs)))
    turn = Turn(
        rest=np.zeros((cells, prbs)),
        rise=np.zeros((cells, prbs)),
        top=np.zeros(prbs),
        weight=np.zeros(prbs),
        base=np.zeros((users, prbs)),
        loop=np.zeros((users, prbs)),
        cost=np.zeros((users, prbs)),
        rate=np.zeros((users, prbs)),
        users=np.zeros(users, np.int64),
        target=np.zeros(users),
        chosen=np.zeros(prbs, np.int16),
        single=np.zeros(prbs, np.int16),
        search=empty_search(prbs),
        cell=match.empty_cell(users, prbs),
    )
    own = OwnCells(
        first=first_cell,
        gain=chunk.gain,
        target=chunk.target_kbps / chunk.scenario.prb_khz,
        owner=np.full((drops, own_cells, prbs), -1, np.int16),
        served=np.zeros((drops, own_cells), np.int64),
    )
    return _State(chunk, network, turn, own)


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
        scenario, own_cells = state.chunk.scenario, self.station.cells
        cells, prbs = state.chunk.gain.shape[3:]
        drops, whose = state.whose_turn(now, runs)
        ours = (whose >= own_cells.start) & (whose < own_cells.stop)
        drops, own_cell = drops[ours], whose[ours] - own_cells.start
        moves = Moves(
            drops,
            own_cell,
            rows=np.zeros((len(drops), cells, prbs)),
            is_best=np.zeros(len(drops), np.bool_),
            changed_prbs=np.zeros(len(drops), np.int64),
        )
        before = state.own.served[drops, own_cell]
        radio = Radio(relative_noise(scenario), CURVES.index(scenario.link), scenario.max_prbs)
        _take_turns(state.network, state.turn, state.own, radio, ramp(cells)[now // cells], moves)
        moved_runs = state.chunk.runs.start + drops
        sent_bytes = signalling.rows_bytes(moves.changed_prbs, cells, prbs)
        self.station.backhaul_bytes[moved_runs, own_cell] += sent_bytes
        has_gained = state.own.served[drops, own_cell] > before
        return Told(moved_runs, moves.rows, moves.is_best, has_gained)

    def end(self, now: int, told_runs: Ints, told_rows: Floats) -> None:
        self._learn(now - 1, told_runs, told_rows)
        for chunk, network, _, own in self._states:
            _solve(network)
            power = np.minimum(network.power[:, self.station.cells], 1.0) * (own.owner >= 0)
            gains = np.isfinite(own.target).sum(axis=-1) * math.prod(chunk.gain.shape[3:])
            assignment = Assignment(own.owner, signalling.NUMBER_BYTES * gains, power)
            self.station.attach(chunk, assignment, afresh=True)
        self._states.clear()

    def _learn(self, now: int, told_runs: Ints, told_rows: Floats) -> None:
        for state in self._states:
            runs = state.chunk.runs
            which = np.flatnonzero((told_runs >= runs.start) & (told_runs < runs.stop))
            drops, whose = state.whose_turn(now, told_runs)
            _replace_rows(state.network, state.turn, drops, whose, which, writable(told_rows))


@routine
def _without(inverse: Floats, power: Floats, cell: int, turn: Turn) -> None:
    """The others need rest + rise p if this cell sends p."""
    cells, prbs = power.shape
    for prb in range(0, prbs, LANES):
        own_inverse, own_power = (
            load_part(inverse, (cell, cell, prb)),
            load_part(power, (cell, prb)),
        )
        for other in range(cells):
            is_other = 1.0 if other != cell else 0.0
            rise = load_part(inverse, (other, cell, prb)) / own_inverse * is_other
            rest = load_part(power, (other, prb)) - rise * own_power
            store_part(turn.rise, (other, prb), rise)
            store_part(turn.rest, (other, prb), where(rest < 0.0, 0.0, rest) * is_other)


@step
def _update_powers(power: Floats, cell: int, new: Floats, turn: Turn) -> None:
    """All cells' powers once `cell` has the rows `new`, from what `_without` has found."""
    cells, prbs = power.shape
    for prb in range(0, prbs, LANES):
        base, loop = load_part(new, (cell, prb)), splat(1.0)
        for j in range(cells):
            base += load_part(new, (j, prb)) * load_part(turn.rest, (j, prb))
            loop -= load_part(new, (j, prb)) * load_part(turn.rise, (j, prb))
        for j in range(cells):
            share = splat(1.0) if j == cell else load_part(turn.rise, (j, prb))
            store_part(power, (j, prb), load_part(turn.rest, (j, prb)) + share * base / loop)


@step
def _update_inverse(inverse: Floats, cell: int, old: Floats, new: Floats, change: Floats) -> None:
    """A new row changes the inverse by rank one (Sherman and Morrison). `old` becomes `new`."""
    cells, prbs = new.shape
    for prb in range(0, prbs, LANES):
        differing = 0
        for k in range(cells):
            differing |= load_part(new, (k, prb)) != load_part(old, (k, prb))
        if not differing:
            continue
        for j in range(cells):
            total = splat(0.0)
            for k in range(cells):
                if k != cell:
                    more = load_part(new, (k, prb)) - load_part(old, (k, prb))
                    total += more * load_part(inverse, (k, j, prb))
            store_part(change, (j, prb), total)
        for k in range(cells):
            column = load_part(inverse, (k, cell, prb)) / (1.0 - load_part(change, (cell, prb)))
            store_part(old, (k, prb), load_part(new, (k, prb)))
            for j in range(cells):
                more = column * load_part(change, (j, prb))
                store_part(inverse, (k, j, prb), load_part(inverse, (k, j, prb)) + more)


@kernel
def _replace_rows(
    network: Network, turn: Turn, drops: Ints, whose: Ints, which: Ints, rows: Floats
) -> None:
    """In drops[i], the cell whose[i] has announced rows[which[i]]."""
    for i, d in enumerate(drops):
        cell, new = whose[i], rows[which[i]]
        _without(network.inverse[d], network.power[d], cell, turn)
        _update_powers(network.power[d], cell, new, turn)
        scratch = turn.rest  # which is no longer needed
        _update_inverse(network.inverse[d], cell, network.rows[d, cell], new, scratch)


@step
def _find_room(turn: Turn, limit: Limit) -> None:
    """Set `top` and `weight`: no other cell may need more than the uniform power."""
    top, weight, prbs = turn.top, turn.weight, turn.top.size
    for prb in range(prbs):
        top[prb], weight[prb] = _CEILING, 1.0
    for other in range(len(turn.rest)):
        rest, rise = turn.rest[other], turn.rise[other]
        for prb in range(prbs):
            weight[prb] += rise[prb]
            top[prb] = min(top[prb], max(_CEILING - rest[prb], 0.0) / max(rise[prb], 1e-300))
    for prb in range(prbs):
        top[prb] = min(top[prb], limit.power / weight[prb])


@routine
def _price_links(
    turn: Turn, cell: int, gain: Gains, radio: Radio, limit: Limit, users: int, coming: Gains
) -> None:
    """What each user would add to the network's power on each PRB; the cost is its square root.

    Meanwhile the `coming` move's gains are fetched from memory.
    """
    _find_room(turn, limit)
    top, weight, prbs = turn.top, turn.weight, turn.top.size
    noise, curve = radio.noise, radio.curve
    for k in range(users):
        gains, sinr = gain[turn.users[k]], least_sinr(curve, turn.target[k])
        for prb in range(0, prbs, LANES):
            base, loop, uniform = splat(noise), splat(0.0), splat(noise)
            for other in range(len(gains)):
                from_other = load_part(gains, (other, prb))
                prefetch(coming, (k, other, prb))
                base += from_other * load_part(turn.rest, (other, prb))
                loop += from_other * load_part(turn.rise, (other, prb))
                if other != cell:
                    uniform += from_other
            own = load_part(gains, (cell, prb))
            room = own - sinr * loop
            need = sinr * base / room
            most = limit.boost * where(own < 1e-300, 1e-300, own) / uniform  # of the SINR
            most = where(most < limit.modest_sinr, limit.modest_sinr, most)
            allowed = (room > 0.0) & (need <= load_part(top, prb)) & (most >= sinr)
            cost = square_root(need * load_part(weight, prb))
            store_part(turn.base, (k, prb), base)
            store_part(turn.loop, (k, prb), loop)
            store_part(turn.rate, (k, prb), most)
            store_part(turn.cost, (k, prb), where(allowed, cost, np.inf))


@routine
def _add_sets(turn: Turn, cell: int, gain: Gains, curve: int, max_prbs: int, users: int) -> int:
    """Let `match` serve more users on several PRBs, and match the rest again. Counts them all."""
    chosen, held, prbs = turn.chosen, turn.cell.held, turn.chosen.size
    for k in range(users):
        for prb in range(0, prbs, LANES):
            top = load_part(turn.top, prb)
            noisy = load_part(turn.base, (k, prb)) + load_part(turn.loop, (k, prb)) * top
            sinr = load_part(gain, (turn.users[k], cell, prb)) * top / noisy
            store_part(turn.rate, (k, prb), minimum(sinr, load_part(turn.rate, (k, prb))))
    flat = turn.rate.reshape(turn.rate.size)
    if curve == SHANNON:  # apart, so that it vectorises
        for k in range(users * prbs):
            flat[k] = efficiency(SHANNON, flat[k])
    else:
        for k in range(users * prbs):
            flat[k] = efficiency(curve, flat[k])
    singles = 0
    for prb, k in enumerate(chosen):
        turn.single[prb], singles = k, singles + (k >= 0)
    match.assign_cell(turn.rate[:users], turn.target, max_prbs, turn.cell, chosen)
    several = 0
    for k in range(users):
        if held[k] > 1:
            several += 1
            for prb in range(prbs):
                turn.cost[k, prb] = np.inf
    for prb, holder in enumerate(chosen):
        if holder >= 0 and held[holder] > 1:
            for k in range(users):
                turn.cost[k, prb] = np.inf
    if several:
        singles = match_cheapest(turn.cost[:users], turn.search, turn.single)
    for prb in range(prbs):
        if chosen[prb] < 0 or held[chosen[prb]] == 1:
            chosen[prb] = turn.single[prb]
    return several + singles


@step
def _write_rows(
    turn: Turn, cell: int, gain: Gains, radio: Radio, owner: Owners, rows: Floats
) -> None:
    """A user on several PRBs splits its target in proportion to what each could carry."""
    for prb, k in enumerate(turn.chosen):
        owner[prb] = turn.users[k] if k >= 0 else -1
        if k >= 0:
            share = turn.rate[k, prb] / turn.cell.total[k] if turn.cell.held[k] > 1 else 1.0
            gains = gain[turn.users[k]]
            scale = least_sinr(radio.curve, turn.target[k] * share) / gains[cell, prb]
            for source in range(len(rows)):
                rows[source, prb] = scale * (radio.noise if source == cell else gains[source, prb])


@step
def _list_users(turn: Turn, targets: Floats) -> int:
    """Note a cell's users that are present, and count them."""
    users = 0
    for user, target in enumerate(targets):
        if target < np.inf:
            turn.users[users], turn.target[users], turn.cell.held[users] = user, target, 0
            users += 1
    return users


@kernel
def _take_turns(
    network: Network, turn: Turn, own: OwnCells, radio: Radio, limit: Limit, moves: Moves
) -> None:
    """In each move, a cell's answer to the paper's eq. 2 with the other cells' links fixed."""
    prbs = turn.chosen.size
    for i, d in enumerate(moves.drops):
        c = moves.own_cell[i]
        cell, gain = own.first + c, own.gain[d, c]
        users = _list_users(turn, own.target[d, c])
        _without(network.inverse[d], network.power[d], cell, turn)
        following = min(i + 1, len(moves.drops) - 1)
        coming = own.gain[moves.drops[following], moves.own_cell[following]]
        _price_links(turn, cell, gain, radio, limit, users, coming)
        served = match_cheapest(turn.cost[:users], turn.search, turn.chosen)
        moves.is_best[i] = served == min(users, prbs)
        if radio.max_prbs > 1 and served < min(users, prbs - 1):
            served = _add_sets(turn, cell, gain, radio.curve, radio.max_prbs, users)
        old, new = network.rows[d, cell], moves.rows[i]
        if served >= own.served[d, c]:
            own.served[d, c] = served
            _write_rows(turn, cell, gain, radio, own.owner[d, c], new)
        else:  # the cell keeps the links that it has
            for source in range(len(new)):
                for prb in range(prbs):
                    new[source, prb] = old[source, prb]
        for prb in range(prbs):
            moves.changed_prbs[i] += new[cell, prb] != old[cell, prb]


@kernel
def _solve(network: Network) -> None:
    """The powers afresh from the rows, free of the updates' rounding. I - F needs no pivoting."""
    for d in range(len(network.rows)):
        rows, power, (cells, prbs) = network.rows[d], network.power[d], network.power.shape[1:]
        for c in range(cells):
            for prb in range(prbs):
                power[c, prb], rows[c, c, prb] = rows[c, c, prb], 0.0
        for c in range(cells):
            for k in range(c + 1, cells):
                for prb in range(prbs):
                    rows[k, c, prb] /= 1.0 - rows[c, c, prb]
                    power[k, prb] += rows[k, c, prb] * power[c, prb]
                for j in range(c + 1, cells):
                    for prb in range(prbs):
                        rows[k, j, prb] += rows[k, c, prb] * rows[c, j, prb]
        for c in range(cells - 1, -1, -1):
            for j in range(c + 1, cells):
                for prb in range(prbs):
                    power[c, prb] += rows[c, j, prb] * power[j, prb]
            for prb in range(prbs):
                power[c, prb] /= 1.0 - rows[c, c, prb]
