"""One round of WMMSE at a station (Shi, Razaviyayn, Luo and He, 2011), for single antennas.

On a PRB, let a user with weight w have the gain g to its cell, which sends the power p. It gets
the interference and noise I, and T = I + g p in all. A round has two halves:

- After `listen`, each cell tells every other cell its *price*, w g p / (T I) times the user's gain
  from that cell. This is the paper's weight times its squared receiver, as that cell meets it.
- In `answer`, a cell's new power is p (w g / I)**2 / (prices + m)**2. The prices include its own,
  and m is the least number that keeps the cell within its budget.

All weights are 1 for the sum of rates. For the sum of their logarithms, a user's weight is one over
its present rate.

A *block* is eight runs, one in each lane of a vector. No lane depends on another. `wmmse` calls
these steps, whether it has a shared board or goes through the hub.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Flags, Floats, Ints, Owners, empty
from ofdma.numerics.compiled import routine, step
from ofdma.numerics.elementary import LN2, log2
from ofdma.numerics.vectors import Vector, load, minimum, splat, square_root, store, where
from ofdma.power.links import Links
from ofdma.scenario.limits import MAX_USERS

_OFF = 1e-60
"""A dying link stays at this power, where its arithmetic is still fast, and ends at 0."""

_NO_PRICE = 1e-200
"""Keeps a PRB that nobody uses from dividing 0 by 0."""

_LEAST_RATE = 1e-9
"""In bit/s/Hz. A lower rate earns no higher weight."""


class Work(NamedTuple):
    """The runs to settle. All arrays are over their places in `runs`."""

    runs: Ints
    max_rounds: Ints
    tolerance: Floats
    is_fair: Flags
    rounds: Ints
    settled: Flags


class Window(NamedTuple):
    """The blocks that a station has in hand. `c` counts its own cells, and the lane comes last."""

    first: Ints  # [block]: the place in `Work` of its lane 0
    going: Ints  # [block]: a bit for each lane that takes further rounds
    fair: Ints  # [block]: a bit for each lane whose weights follow the rates
    testing: Flags  # [block]: whether any lane may stop early, and so needs the objective
    noise: Floats  # [block, lane]
    objective: Floats  # [block, lane]: the network's, a round ago
    own: Floats  # [block, c, prb, lane]: the gain from the user's own cell
    cross: Floats  # [block, c, prb, source, lane]: from the other cells, and 0 from its own
    owner: Owners  # [block, c, lane, prb]
    weight: Floats  # [block, c, prb, lane]; 0 on a PRB with no owner
    power: Floats  # likewise
    noisy: Floats  # likewise: I
    pull: Floats  # likewise: w g / I
    harm: Floats  # likewise: w g p / (T I)
    prices: Floats  # likewise: the sum of those that the other cells have named
    # Scratch space.
    by_prb: Floats  # [prb, lane]
    by_user: Floats  # with a spare last slot for nobody


def empty_window(links: Links, blocks: int) -> Window:
    _, own_cells, cells, prbs = links.gain.shape
    by_link = (blocks, own_cells, prbs, LANES)
    return Window(
        first=np.zeros(blocks, np.int64),
        going=np.zeros(blocks, np.int64),
        fair=np.zeros(blocks, np.int64),
        testing=np.zeros(blocks, np.bool_),
        noise=empty((blocks, LANES)),
        objective=empty((blocks, LANES)),
        own=empty(by_link),
        cross=empty((blocks, own_cells, prbs, cells, LANES)),
        owner=np.empty((blocks, own_cells, LANES, prbs), np.int16),
        weight=empty(by_link),
        power=empty(by_link),
        noisy=empty(by_link),
        pull=empty(by_link),
        harm=empty(by_link),
        prices=empty(by_link),
        by_prb=empty((prbs, LANES)),
        by_user=np.empty(MAX_USERS + 1),
    )


@routine
def take_up(links: Links, work: Work, first: int, window: Window, b: int) -> None:
    """Put the runs from place `first` on into block b, at uniform power on their allocated PRBs.

    Lanes past the last run repeat it, and take no rounds.
    """
    _, own_cells, cells, prbs = links.gain.shape
    window.first[b], window.going[b], window.fair[b], window.testing[b] = first, 0, 0, False
    if first >= len(work.runs):
        return
    for lane in range(LANES):
        i = min(first + lane, len(work.runs) - 1)
        run = work.runs[i]
        if first + lane == i:
            window.going[b] |= 1 << lane
        if work.is_fair[i]:
            window.fair[b] |= 1 << lane
        window.testing[b] |= work.tolerance[i] > 0
        window.noise[b, lane], window.objective[b, lane] = links.noise[run], -np.inf
        for c in range(own_cells):
            for prb in range(prbs):
                window.owner[b, c, lane, prb] = links.owner[run, c, prb]
                has_owner = links.owner[run, c, prb] >= 0
                window.weight[b, c, prb, lane] = 1.0 if has_owner else 0.0
                window.power[b, c, prb, lane] = 1.0 if has_owner else _OFF
                for source in range(cells):
                    window.cross[b, c, prb, source, lane] = links.gain[run, c, source, prb]
                window.own[b, c, prb, lane] = window.cross[b, c, prb, links.first_cell + c, lane]
                window.cross[b, c, prb, links.first_cell + c, lane] = 0.0


@routine
def hand_back(links: Links, work: Work, window: Window, b: int) -> None:
    """Copy block b's powers to the links."""
    for lane in range(min(LANES, len(work.runs) - window.first[b])):
        run = work.runs[window.first[b] + lane]
        for c in range(links.power.shape[1]):
            for prb in range(links.power.shape[2]):
                power = window.power[b, c, prb, lane]
                links.power[run, c, prb] = power if power > _OFF else 0.0


@step
def _weigh_fairly(owner: Owners, rate: Floats, lane: int, by_user: Floats, weight: Floats) -> None:
    """weight[prb, lane] = one over the owner's rate on all its PRBs."""
    for user in owner:
        by_user[user] = 0.0
    for prb, user in enumerate(owner):
        by_user[user] += rate[prb, lane]
    for prb, user in enumerate(owner):
        weight[prb, lane] = 1 / max(by_user[user], _LEAST_RATE) if user >= 0 else 0.0


@routine
def _take_stock(window: Window, b: int, c: int, objective: Floats) -> None:
    """From its users' rates, renew a cell's weights and find its objective[lane]."""
    weight, rate = window.weight[b, c], window.by_prb
    for prb in range(len(rate)):
        signal = load(window.own, (b, c, prb, 0)) * load(window.power, (b, c, prb, 0))
        store(rate, (prb, 0), 1.0 + signal / load(window.noisy, (b, c, prb, 0)))
    flat = rate.reshape(rate.size)
    for k in range(flat.size):
        flat[k] = log2(flat[k])
    for lane in range(LANES):
        is_fair = window.fair[b] >> lane & 1
        if is_fair:
            _weigh_fairly(window.owner[b, c, lane], rate, lane, window.by_user, weight)
        objective[lane] = 0.0
        if not window.testing[b]:
            continue
        for prb in range(len(rate)):
            part = weight[prb, lane] * rate[prb, lane]
            if is_fair and part > 0:  # a user's parts add up to 1, so it counts once
                part *= -LN2 * log2(weight[prb, lane])
            objective[lane] += part


@routine
def listen(window: Window, b: int, heard: Floats, objective: Floats) -> None:
    """From heard[source, prb, lane], find `pull` and `harm`, and fill objective[c, lane]."""
    cross, own, power, noisy = window.cross[b], window.own[b], window.power[b], window.noisy[b]
    own_cells, prbs, cells, _ = cross.shape
    noise = load(window.noise, (b, 0))
    for prb in range(prbs):
        for c in range(0, own_cells, 2):  # two sums at a time keep the processor busy
            next_c, one, other = min(c + 1, own_cells - 1), noise, noise
            for source in range(cells):
                sent = load(heard, (source, prb, 0))
                one += load(cross, (c, prb, source, 0)) * sent
                other += load(cross, (next_c, prb, source, 0)) * sent
            store(noisy, (c, prb, 0), one)
            store(noisy, (next_c, prb, 0), other)
    if window.testing[b] or window.fair[b]:
        for c in range(own_cells):
            _take_stock(window, b, c, objective[c])
    for prb in range(prbs):
        for c in range(own_cells):
            here = (c, prb, 0)
            received = load(noisy, here) + load(own, here) * load(power, here)
            factor = load(window.weight[b], here) * load(own, here) / (load(noisy, here) * received)
            store(window.pull[b], here, factor * received)
            store(window.harm[b], here, factor * load(power, here))


@step
def name_prices(window: Window, b: int, price: Floats) -> None:
    """Fill price[c, prb, source, lane], which is what a cell tells each source."""
    own_cells, prbs, cells, _ = price.shape
    for c in range(own_cells):
        for prb in range(prbs):
            harm = load(window.harm, (b, c, prb, 0))
            for source in range(cells):
                store(price, (c, prb, source, 0), harm * load(window.cross, (b, c, prb, source, 0)))


@step
def hear_prices(first_cell: int, window: Window, b: int, price: Floats) -> None:
    """Find `prices`, from all cells' price[cell, prb, source, lane]."""
    own_cells, prbs, _ = window.prices[b].shape
    for c in range(own_cells):
        for prb in range(prbs):
            total = splat(_NO_PRICE)
            for cell in range(len(price)):
                total += load(price, (cell, prb, first_cell + c, 0))
            store(window.prices, (b, c, prb, 0), total)


@step
def pass_prices(window: Window, b: int) -> None:
    """The last two steps in one, with the same bits, for a station that hosts all the cells."""
    cross, harm = window.cross[b], window.harm[b]
    cells, prbs, _ = harm.shape
    for prb in range(prbs):
        for source in range(0, cells, 2):
            next_source, one, other = min(source + 1, cells - 1), splat(_NO_PRICE), splat(_NO_PRICE)
            for cell in range(cells):
                suffered = load(harm, (cell, prb, 0))
                one += suffered * load(cross, (cell, prb, source, 0))
                other += suffered * load(cross, (cell, prb, next_source, 0))
            store(window.prices, (b, source, prb, 0), one)
            store(window.prices, (b, next_source, prb, 0), other)


@step
def _stop_those_settled(work: Work, window: Window, b: int, objective: Floats) -> None:
    """Every station adds up objective[cell, lane] in the same order, and so they all agree."""
    for lane in range(LANES):
        i = window.first[b] + lane
        if window.going[b] >> lane & 1 and work.tolerance[i] > 0:
            total = 0.0
            for cell in range(len(objective)):
                total += objective[cell, lane]
            if total - window.objective[b, lane] < work.tolerance[i]:
                work.settled[i] = True
                window.going[b] ^= 1 << lane
            window.objective[b, lane] = total


@step
def _amplified(window: Window, b: int, c: int, prb: int, inverse_price: Vector) -> Vector:
    """A link's new power, from one over its prices and multiplier."""
    ratio = load(window.pull, (b, c, prb, 0)) * inverse_price
    return load(window.power, (b, c, prb, 0)) * ratio * ratio


@step
def _all_prices(window: Window, b: int, c: int, prb: int) -> Vector:
    own_price = load(window.harm, (b, c, prb, 0)) * load(window.own, (b, c, prb, 0))
    return load(window.prices, (b, c, prb, 0)) + own_price


@step
def _set_power(window: Window, b: int, c: int, prb: int, going: int, new: Vector) -> None:
    old = load(window.power, (b, c, prb, 0))
    store(window.power, (b, c, prb, 0), where(going, where(new > _OFF, new, _OFF), old))


@step
def _share_budget(window: Window, b: int, c: int, going: int) -> None:
    """Set a cell's powers on all its PRBs.

    The multiplier comes from Newton's method on 1 / sqrt(sum of powers). That is concave and
    nearly straight, so the steps rise to the root and never pass it.
    """
    wanted = window.by_prb
    budget, multiplier, total = float(len(wanted)), splat(0.0), splat(0.0)
    for _ in range(100):
        total, slope = splat(0.0), splat(0.0)
        for prb in range(len(wanted)):
            inverse_price = 1.0 / (_all_prices(window, b, c, prb) + multiplier)
            new = _amplified(window, b, c, prb, inverse_price)
            store(wanted, (prb, 0), new)
            total += new
            slope += new * inverse_price
        too_much = total > budget * (1 + 1e-12)
        if too_much == 0:
            break
        rise = total / slope * (square_root(total / budget) - 1.0)
        multiplier = where(too_much, multiplier + rise, multiplier)
    without_excess = minimum(splat(1.0), budget / total)
    for prb in range(len(wanted)):
        _set_power(window, b, c, prb, going, without_excess * load(wanted, (prb, 0)))


@routine
def answer(work: Work, window: Window, b: int, objective: Floats) -> None:
    """Set the new powers of the lanes that go on, given all cells' objective[cell, lane]."""
    if window.testing[b]:
        _stop_those_settled(work, window, b, objective)
    going = window.going[b]
    own_cells, prbs, _ = window.power[b].shape
    if prbs == 1:  # its power is simply cut down to the budget
        for c in range(own_cells):
            new = _amplified(window, b, c, 0, 1.0 / _all_prices(window, b, c, 0))
            _set_power(window, b, c, 0, going, minimum(new, splat(1.0)))
    else:
        for c in range(own_cells):
            _share_budget(window, b, c, going)
    for lane in range(LANES):
        if going >> lane & 1:
            i = window.first[b] + lane
            work.rounds[i] += 1
            if work.rounds[i] == work.max_rounds[i]:
                window.going[b] ^= 1 << lane
