"""One cell's turn under `joint`: it prices its users' links, matches them, and writes its rows.

`joint` calls `take_turns`. `joint_network` says what a row is.
"""

from typing import NamedTuple

import numpy as np

from ofdma.allocators import match
from ofdma.allocators.least_cost import Search, empty_search, match_cheapest
from ofdma.numerics.arrays import LANES, Flags, Floats, Gains, Ints, Owners, zeros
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
from ofdma.power.joint_network import Network, find_answers
from ofdma.radio.link_curves import SHANNON, efficiency, least_sinr

_CEILING = 1 - 1e-6
"""Rounding must not lift a power above the uniform one."""


class Limit(NamedTuple):
    """What a pass admits of a link."""

    power: float  # the most that it may add to the network's
    boost: float  # the most by which its SINR may pass what it has with all cells at uniform power
    modest_sinr: float  # up to which `boost` does not matter


class Radio(NamedTuple):
    """The terms on which a cell chooses its links."""

    noise: float
    curve: int
    max_prbs: int
    limit: Limit


class Turn(NamedTuple):
    """Scratch space for one turn."""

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


def empty_turn(users: int, prbs: int) -> Turn:
    top, weight = zeros(*[((prbs,), np.float64)] * 2)
    base, loop, cost, rate = zeros(*[((users, prbs), np.float64)] * 4)
    return Turn(
        top,
        weight,
        base,
        loop,
        cost,
        rate,
        users=np.zeros(users, np.int64),
        target=np.zeros(users),
        chosen=np.zeros(prbs, np.int16),
        single=np.zeros(prbs, np.int16),
        search=empty_search(prbs),
        cell=match.empty_cell(users, prbs),
    )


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
    has_gained: Flags  # the cell serves more users than before
    changed_prbs: Ints  # that have a new row


@step
def _find_room(turn: Turn, network: Network, limit: Limit) -> None:
    """Set `top` and `weight`: no other cell may need more than the uniform power."""
    top, weight, prbs = turn.top, turn.weight, turn.top.size
    for prb in range(prbs):
        top[prb], weight[prb] = _CEILING, 1.0
    for other in range(len(network.rest)):
        rest, rise = network.rest[other], network.rise[other]
        for prb in range(prbs):
            weight[prb] += rise[prb]
            top[prb] = min(top[prb], max(_CEILING - rest[prb], 0.0) / max(rise[prb], 1e-300))
    for prb in range(prbs):
        top[prb] = min(top[prb], limit.power / weight[prb])


@routine
def _price_links(
    turn: Turn, network: Network, cell: int, gain: Gains, radio: Radio, users: int, coming: Gains
) -> None:
    """What each user would add to the network's power on each PRB; the cost is its square root.

    Meanwhile the `coming` move's gains are fetched from memory.
    """
    top, weight, prbs = turn.top, turn.weight, turn.top.size
    noise, curve, limit = radio.noise, radio.curve, radio.limit
    for k in range(users):
        gains, sinr = gain[turn.users[k]], least_sinr(curve, turn.target[k])
        for prb in range(0, prbs, LANES):
            base, loop, uniform = splat(noise), splat(0.0), splat(noise)
            for other in range(len(gains)):
                from_other = load_part(gains, (other, prb))
                prefetch(coming, (k, other, prb))
                base += from_other * load_part(network.rest, (other, prb))
                loop += from_other * load_part(network.rise, (other, prb))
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
def take_turns(network: Network, turn: Turn, own: OwnCells, radio: Radio, moves: Moves) -> None:
    """In each move, a cell's answer to the paper's eq. 2 with the other cells' links fixed."""
    prbs = turn.chosen.size
    for i, d in enumerate(moves.drops):
        c = moves.own_cell[i]
        cell, gain = own.first + c, own.gain[d, c]
        users = _list_users(turn, own.target[d, c])
        find_answers(network, d, cell)
        _find_room(turn, network, radio.limit)
        following = min(i + 1, len(moves.drops) - 1)
        coming = own.gain[moves.drops[following], moves.own_cell[following]]
        _price_links(turn, network, cell, gain, radio, users, coming)
        served = match_cheapest(turn.cost[:users], turn.search, turn.chosen)
        moves.is_best[i] = served == min(users, prbs)
        if radio.max_prbs > 1 and served < min(users, prbs - 1):
            served = _add_sets(turn, cell, gain, radio.curve, radio.max_prbs, users)
        old, new = network.rows[d, cell], moves.rows[i]
        moves.has_gained[i] = served > own.served[d, c]
        if served >= own.served[d, c]:
            own.served[d, c] = served
            _write_rows(turn, cell, gain, radio, own.owner[d, c], new)
        else:  # the cell keeps the links that it has
            for source in range(len(new)):
                for prb in range(prbs):
                    new[source, prb] = old[source, prb]
        for prb in range(prbs):
            moves.changed_prbs[i] += new[cell, prb] != old[cell, prb]
