"""`joint`: cells take turns to choose PRBs at the powers that the network would settle to.

On one PRB, a cell that serves a user at the SINR target y has the *row* F[c, j] = y g_j / g_c and
b[c] = y noise / g_c. The least powers that meet all targets are (I - F)^-1 b (Zander; Foschini and
Miljanic). Cells announce their rows, with b in place of F[c, c], and each keeps that inverse. No
turn makes another cell's link infeasible, so nobody who holds PRBs is short. Powers are in units
of the uniform power. See docs/joint.md.
"""

import math
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ofdma.allocators import match
from ofdma.allocators.least_cost import Search, empty_search, match_cheapest
from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import Array, Floats, Gains, Ints, Owners
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.vectors import LANES, load_part, splat, store_part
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


class Group(NamedTuple):
    chunk: Chunk
    network: Network
    turn: Turn
    owner: Owners  # [drop, own cell, prb]
    served: Ints  # [drop, own cell]
    target: Floats  # [drop, own cell, user] in bit/s/Hz


class Joint(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._groups: list[Group] = []

    @staticmethod
    def conduct(hub: Hub, runs: Ints) -> None:
        """Drop d starts at cell d mod C, so that no station idles while another takes its turn."""
        hub.ask(Joint.begin, runs)
        cells, prbs = hub.cells, hub.prbs
        rows, going = np.zeros((0, cells, prbs)), runs
        told, content, quiet = runs[:0], np.zeros(len(runs), int), np.zeros(len(runs), int)
        passes = ramp(cells)
        for now in range(len(passes) * cells):
            answers = hub.ask(Joint.take_turn, now, going, told, rows)
            told, rows, optimal, gained = map(np.concatenate, zip(*answers, strict=True))
            order = np.argsort(told)
            content = (content + 1) * optimal[order]
            quiet = (quiet + 1) * ~gained[order] * (passes[now // cells].power == math.inf)
            # It ends once all cells in a row are at their best, or a free pass has served no more.
            on = (content < cells) & (quiet < cells)
            going, content, quiet = going[on], content[on], quiet[on]
            if not len(going):
                break
        hub.ask(Joint.end, now + 1, told, rows)

    def begin(self, runs: Ints) -> None:
        for chunk in self.station.whole_chunks(runs):
            drops, own, users, cells, prbs = chunk.gain.shape
            rows = np.zeros((drops, cells, cells, prbs))
            network = Network(rows, rows + np.eye(cells)[..., None], np.zeros((drops, cells, prbs)))
            shapes = [(cells, prbs)] * 2 + [(prbs,)] * 2 + [(users, prbs)] * 4
            lists = (np.zeros(users, np.int64), np.zeros(users), *np.zeros((2, prbs), np.int16))
            scratch = (empty_search(prbs), match.empty_cell(users, prbs))
            turn = Turn._make([*map(np.zeros, shapes), *lists, *scratch])
            owner, served = (
                np.full((drops, own, prbs), -1, np.int16),
                np.zeros((drops, own), np.int64),
            )
            target = chunk.target_kbps / chunk.scenario.prb_khz
            self._groups.append(Group(chunk, network, turn, owner, served, target))

    def take_turn(self, now: int, runs: Ints, told: Ints, rows: Floats) -> tuple[Array, ...]:
        """Learn the `rows` last announced in the runs `told`, and act in the runs that are ours.

        Returns those runs, their new rows, whether each cell is at its best, and whether it gained.
        """
        self._learn(now - 1, told, rows)
        cells, answers = self.station.cells, []
        for chunk, network, turn, owner, served, target in self._groups:
            drops, whose = self._whose_turn(chunk, now, runs)
            ours = (whose >= cells.start) & (whose < cells.stop)
            drops, own = drops[ours], whose[ours] - cells.start
            new, before = np.zeros((len(drops), *rows.shape[1:])), served[drops, own]
            scenario, tallies = chunk.scenario, np.zeros((len(drops), 2), np.int64)
            radio = (relative_noise(scenario), CURVES.index(scenario.link), scenario.max_prbs)
            limit = ramp(rows.shape[1])[now // rows.shape[1]]
            _turns(
                network,
                turn,
                drops,
                own,
                cells.start,
                chunk.gain,
                target,
                *radio,
                limit,
                owner,
                served,
                new,
                tallies,
            )
            sent = signalling.rows_bytes(tallies[:, 1], *rows.shape[1:])
            self.station.backhaul_bytes[chunk.runs.start + drops, own] += sent
            answers.append(
                (chunk.runs.start + drops, new, tallies[:, 0] > 0, served[drops, own] > before)
            )
        return tuple(map(np.concatenate, zip(*answers, strict=True)))

    def end(self, now: int, told: Ints, rows: Floats) -> None:
        self._learn(now - 1, told, rows)
        for chunk, network, _, owner, _, target in self._groups:
            _solve(network)
            power = np.minimum(network.power[:, self.station.cells], 1.0)
            gains = np.isfinite(target).sum(axis=-1) * math.prod(chunk.gain.shape[3:])
            assignment = Assignment(owner, signalling.NUMBER_BYTES * gains, power * (owner >= 0))
            self.station.attach(chunk, assignment, afresh=True)
        self._groups.clear()

    def _learn(self, now: int, told: Ints, rows: Floats) -> None:
        for chunk, network, turn, *_ in self._groups:
            which = np.flatnonzero((told >= chunk.runs.start) & (told < chunk.runs.stop))
            _replace_rows(network, turn, *self._whose_turn(chunk, now, told), which, writable(rows))

    @staticmethod
    def _whose_turn(chunk: Chunk, now: int, runs: Ints) -> tuple[Ints, Ints]:
        drops = runs[(runs >= chunk.runs.start) & (runs < chunk.runs.stop)] - chunk.runs.start
        return drops, (chunk.drops.start + drops + now) % chunk.gain.shape[3]


@routine
def _without(inverse: Floats, power: Floats, cell: int, turn: Turn) -> None:
    """The others need rest + rise p if this cell sends p."""
    for other in range(len(power)):
        rest, rise = turn.rest[other], turn.rise[other]
        for prb in range(rest.size):
            rise[prb] = inverse[other, cell, prb] / inverse[cell, cell, prb] * (other != cell)
            rest[prb] = max(power[other, prb] - rise[prb] * power[cell, prb], 0.0) * (other != cell)


@kernel
def _replace_rows(
    network: Network, turn: Turn, drops: Ints, whose: Ints, which: Ints, rows: Floats
) -> None:
    """A new row changes the inverse by rank one (Sherman and Morrison)."""
    for i, d in enumerate(drops):
        cell, new, inverse, power = whose[i], rows[which[i]], network.inverse[d], network.power[d]
        old, (cells, prbs), base, loop = network.rows[d, cell], power.shape, turn.top, turn.weight
        _without(inverse, power, cell, turn)
        for prb in range(prbs):
            base[prb], loop[prb] = new[cell, prb], 1.0
        for j in range(cells):
            for prb in range(prbs):
                base[prb] += new[j, prb] * turn.rest[j, prb]
                loop[prb] -= new[j, prb] * turn.rise[j, prb]
        for j in range(cells):
            for prb in range(prbs):
                share = 1.0 if j == cell else turn.rise[j, prb]
                power[j, prb] = turn.rest[j, prb] + share * base[prb] / loop[prb]
        change = turn.rest  # which is no longer needed
        for prb in range(0, prbs, LANES):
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


@routine
def _price_links(
    turn: Turn,
    cell: int,
    gain: Gains,
    noise: float,
    curve: int,
    limit: Limit,
    users: int,
) -> None:
    """What each user would add to the network's power on each PRB; the cost is its square root."""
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
    for k in range(users):
        base, loop, cost, gains = turn.base[k], turn.loop[k], turn.cost[k], gain[turn.users[k]]
        most = turn.rate[k]  # the highest SINR allowed
        for prb in range(0, prbs, LANES):
            settled, answer, uniform = splat(noise), splat(0.0), splat(noise)
            for other in range(len(gains)):
                its = load_part(gains, (other, prb))
                settled += its * load_part(turn.rest, (other, prb))
                answer += its * load_part(turn.rise, (other, prb))
                if other != cell:
                    uniform += its
            store_part(base, prb, settled)
            store_part(loop, prb, answer)
            store_part(most, prb, uniform)
        sinr = least_sinr(curve, turn.target[k])
        for prb in range(prbs):
            room = gains[cell, prb] - sinr * loop[prb]
            need = sinr * base[prb] / room
            most[prb] = max(
                limit.boost * max(gains[cell, prb], 1e-300) / most[prb], limit.modest_sinr
            )
            modest = sinr <= most[prb]
            cost[prb] = (
                math.sqrt(abs(need) * weight[prb])
                if (room > 0) & (need <= top[prb]) & modest
                else np.inf
            )


@routine
def _add_sets(turn: Turn, cell: int, gain: Gains, curve: int, max_prbs: int, users: int) -> int:
    """Let `match` serve more users on several PRBs, and match the rest again. Counts them all."""
    chosen, held, prbs = turn.chosen, turn.cell.held, turn.chosen.size
    for k in range(users):
        own, rate = gain[turn.users[k], cell], turn.rate[k]
        base, loop, top = turn.base[k], turn.loop[k], turn.top
        for prb in range(prbs):
            rate[prb] = min(own[prb] * top[prb] / (base[prb] + loop[prb] * top[prb]), rate[prb])
        for prb in range(prbs * (curve != SHANNON)):
            rate[prb] = efficiency(curve, rate[prb])
    flat = turn.rate.reshape(turn.rate.size)
    for k in range(users * prbs * (curve == SHANNON)):  # apart, so that it vectorises
        flat[k] = efficiency(SHANNON, flat[k])
    singles = 0
    for prb, k in enumerate(chosen):
        turn.single[prb], singles = k, singles + (k >= 0)
    match.assign_cell(turn.rate[:users], turn.target, max_prbs, turn.cell, chosen)
    several = 0
    for k in range(users):
        several += held[k] > 1
        for prb in range(prbs):
            if held[k] > 1 or (chosen[prb] >= 0 and held[chosen[prb]] > 1):
                turn.cost[k, prb] = np.inf
    if several:
        singles = match_cheapest(turn.cost[:users], turn.search, turn.single)
    for prb in range(prbs):
        if chosen[prb] < 0 or held[chosen[prb]] == 1:
            chosen[prb] = turn.single[prb]
    return several + singles


@step
def _write_rows(
    turn: Turn, cell: int, gain: Gains, noise: float, curve: int, owner: Owners, rows: Floats
) -> None:
    """A user on several PRBs splits its target in proportion to what each could carry."""
    for prb, k in enumerate(turn.chosen):
        owner[prb] = turn.users[k] if k >= 0 else -1
        if k >= 0:
            share = turn.rate[k, prb] / turn.cell.total[k] if turn.cell.held[k] > 1 else 1.0
            gains = gain[turn.users[k]]
            scale = least_sinr(curve, turn.target[k] * share) / gains[cell, prb]
            for source in range(len(rows)):
                rows[source, prb] = scale * (noise if source == cell else gains[source, prb])


@kernel
def _turns(
    network: Network,
    turn: Turn,
    drops: Ints,
    own: Ints,
    first_cell: int,
    gain: Gains,
    target: Floats,
    noise: float,
    curve: int,
    max_prbs: int,
    limit: Limit,
    owner: Owners,
    served: Ints,
    rows: Floats,
    tallies: Ints,
) -> None:
    """A cell's answer to the paper's eq. 2, with the other cells' links fixed, in each of `drops`.

    tallies[i] = whether no allocation could be better, and how many PRBs have a new row.
    """
    for i, d in enumerate(drops):
        c, cell, users = own[i], first_cell + own[i], 0
        for user, wanted in enumerate(target[d, c]):
            if wanted < np.inf:
                turn.users[users], turn.target[users], turn.cell.held[users] = user, wanted, 0
                users += 1
        _without(network.inverse[d], network.power[d], cell, turn)
        _price_links(turn, cell, gain[d, c], noise, curve, limit, users)
        count = match_cheapest(turn.cost[:users], turn.search, turn.chosen)
        tallies[i, 0] = count == min(users, turn.chosen.size)
        if max_prbs > 1 and count < min(users, turn.chosen.size - 1):
            count = _add_sets(turn, cell, gain[d, c], curve, max_prbs, users)
        old, new = network.rows[d, cell], rows[i]
        if count >= served[d, c]:
            served[d, c] = count
            _write_rows(turn, cell, gain[d, c], noise, curve, owner[d, c], new)
        else:
            for source in range(len(new)):
                for prb in range(new.shape[1]):
                    new[source, prb] = old[source, prb]
        for prb in range(new.shape[1]):
            tallies[i, 1] += new[cell, prb] != old[cell, prb]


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
