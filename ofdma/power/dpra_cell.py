"""One round of DPRA, the paper's Algorithm 1, at the cells of one station.

Rates add where (1 + SINR) terms multiply, so a round needs no logarithm. For a user on one PRB the
algorithm comes down to the power that just meets the target, which is one vector operation for the
whole cell. The few users on several PRBs take the long way. Both of `Dpra`'s ways to run the rounds
call `index_owners` once, and then `lower_cells`.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats, Owners, empty
from ofdma.numerics.compiled import routine, step
from ofdma.numerics.elementary import exp2
from ofdma.numerics.vectors import count_ones, load_part, minimum, padded, store, store_part
from ofdma.power.links import Links, need_for
from ofdma.radio.link_curves import SHANNON, efficiency
from ofdma.radio.rates import interference_from
from ofdma.scenario import limits


class Scratch(NamedTuple):
    """For one thread."""

    noisy: Floats  # [cell, prb]: noise and interference
    first_prb: Owners  # [user]


def scratch_for(links: Links) -> Scratch:
    _, cells, prbs = links.power.shape
    return Scratch(empty((cells, padded(prbs))), np.empty(limits.MAX_USERS + 1, np.int16))


@routine
def index_owners(links: Links, run: int, first_prb: Owners) -> None:
    for c in range(links.owner.shape[1]):
        _index_cell(links, run, c, first_prb)


@step
def _index_cell(links: Links, run: int, c: int, first_prb: Owners) -> None:
    """Lines 1 to 3: switch off what has no owner, and set `need`, `next_prb` and `heads`.

    `first_prb` is scratch, one slot a user.
    """
    owner, next_prb = links.owner[run, c], links.next_prb[run, c]
    for user in owner:
        first_prb[user] = -1
    for prb in range(owner.size - 1, -1, -1):
        next_prb[prb], first_prb[owner[prb]] = first_prb[owner[prb]], prb
    need, threshold, target = links.need[run, c], links.threshold[run, c], links.target[run, c]
    gain, curve = links.gain[run, c, links.first_cell + c], links.curve[run]
    if curve == SHANNON:  # apart, so that it vectorises
        for prb in range(owner.size):
            threshold[prb] = exp2(target[prb])
        for prb in range(owner.size):
            need[prb] = (threshold[prb] - 1.0) / gain[prb] if gain[prb] > 0 else np.inf
    else:
        for prb in range(owner.size):
            need[prb] = need_for(curve, target[prb], gain[prb])
    heads, power = 0, links.power[run, c]
    for prb, user in enumerate(owner):  # with no branch, which the processor would guess wrong
        first, last = (user >= 0) & (first_prb[user] == prb), next_prb[prb] < 0
        need[prb] = need[prb] if first & last else np.inf
        power[prb] *= user >= 0
        links.heads[run, c, heads] = prb
        heads += first & (not last)
    links.heads[run, c, heads] = -1


@step
def _unlink_released(links: Links, run: int, c: int, head: int) -> int:
    """Close the gaps in a user's list of PRBs. Returns its new head, or -1 if it needs none."""
    owner, next_prb = links.owner[run, c], links.next_prb[run, c]
    first, last, prb = -1, -1, head
    while prb >= 0:
        if owner[prb] >= 0:
            if last >= 0:
                next_prb[last] = prb
            first, last = prb if first < 0 else first, prb
        prb = next_prb[prb]
    if last >= 0:
        next_prb[last] = -1
    if first == last >= 0:
        gain = links.gain[run, c, links.first_cell + c, first]
        links.need[run, c, first] = need_for(links.curve[run], links.target[run, c, first], gain)
    return -1 if first == last else first


@step
def _lower_user(links: Links, run: int, c: int, head: int, noisy: Floats, new: Floats) -> bool:
    """Lines 6 to 21 for a user on several PRBs. Returns whether it released one."""
    owner, next_prb = links.owner[run, c], links.next_prb[run, c]
    gain, threshold = links.gain[run, c, links.first_cell + c], links.threshold[run, c, head]
    released = False
    while True:
        product, weakest, least, dearest, most = 1.0, head, np.inf, head, 0.0
        prb = head
        while prb >= 0:
            if owner[prb] >= 0:
                ratio = 1.0 + new[prb] * gain[prb] / noisy[prb]
                product *= ratio
                if ratio < least:
                    weakest, least = prb, ratio
                saving = new[prb] + noisy[prb] / gain[prb]  # line 17, less a common factor
                if saving > most:
                    dearest, most = prb, saving
            prb = next_prb[prb]
        excess = product / threshold  # 2**(excess rate / B)
        if least > excess:
            break
        owner[weakest], new[weakest], released = -1, 0.0, True
    if excess > 1.0:
        ratio = 1.0 + new[dearest] * gain[dearest] / noisy[dearest]
        new[dearest] = min(new[dearest], (ratio / excess - 1.0) * noisy[dearest] / gain[dearest])
    return released


@routine
def _lower_on_curve(links: Links, run: int, c: int, head: int, noisy: Floats, new: Floats) -> bool:
    """`_lower_user` for any link curve, in rates. It also finds the slack within a curve's step."""
    owner, next_prb, rate = links.owner[run, c], links.next_prb[run, c], links.rate[run, c]
    gain, curve = links.gain[run, c, links.first_cell + c], links.curve[run]
    released = False
    while True:
        excess, weakest, prb = -links.target[run, c, head], -1, head
        while prb >= 0:
            if owner[prb] >= 0:
                rate[prb] = efficiency(curve, new[prb] * gain[prb] / noisy[prb])
                excess += rate[prb]
                weakest = prb if weakest < 0 or rate[prb] < rate[weakest] else weakest
            prb = next_prb[prb]
        if rate[weakest] > excess:
            break
        owner[weakest], new[weakest], released = -1, 0.0, True
    dearest, most, lower, prb = weakest, 0.0, new[weakest], head if excess >= 0 else -1
    while prb >= 0:
        if owner[prb] >= 0:
            enough = need_for(curve, rate[prb] - excess, gain[prb]) * noisy[prb]
            if new[prb] - enough > most:
                dearest, most, lower = prb, new[prb] - enough, enough
        prb = next_prb[prb]
    new[dearest] = lower
    return released


@step
def _lower_several(links: Links, run: int, c: int, noisy: Floats, new: Floats) -> None:
    heads, kept = links.heads[run, c], 0
    for head in heads:
        if head < 0:
            break
        if links.curve[run] == SHANNON:
            released = _lower_user(links, run, c, head, noisy, new)
        else:
            released = _lower_on_curve(links, run, c, head, noisy, new)
        heads[kept] = _unlink_released(links, run, c, head) if released else head
        kept += heads[kept] >= 0
    heads[kept] = -1


@step
def lower_cells(
    links: Links,
    run: int,
    heard: Floats,
    power: Floats,
    tolerance: float,
    noisy: Floats,
    new: Floats,
) -> bool:
    """Lines 4 to 22: from power[cell, prb] to new[cell, prb], under heard[cell or 0, source, prb].

    Returns whether a power fell by more than the factor `tolerance`; a released PRB always has.
    Each step is taken for all cells, so that their divisions overlap in the processor.
    """
    cells, prbs = new.shape
    for c in range(cells):
        gain, others, need = links.gain[run, c], heard[min(c, len(heard) - 1)], links.need[run, c]
        for prb in range(0, prbs, LANES):
            heard_now = interference_from(gain, others, links.first_cell + c, links.noise[run], prb)
            enough = load_part(need, prb) * heard_now
            store(noisy, (c, prb), heard_now)
            store_part(new, (c, prb), minimum(load_part(power, (c, prb)), enough))
    for c in range(cells):
        if links.heads[run, c, 0] >= 0:
            _lower_several(links, run, c, noisy[c], new[c])
    far = 0
    for c in range(cells):
        changed = 0
        for prb in range(0, prbs, LANES):
            before, after = load_part(power, (c, prb)), load_part(new, (c, prb))
            far |= before > after * tolerance
            changed += count_ones(before != after)
        links.updates[run, c] += changed
    return far > 0


@step
def copy(power: Floats, out: Floats) -> None:
    for c in range(len(out)):
        for prb in range(0, out.shape[1], LANES):
            store_part(out, (c, prb), load_part(power, (c, prb)))
