"""DPRA, the paper's Algorithm 1, one round at a time.

Rates add where (1 + SINR) terms multiply, so a round needs no logarithm. For a user on one PRB the
algorithm comes down to the power that just meets the target, which is one vector operation for the
whole cell. The few users on several PRBs take the long way.
"""

import numpy as np

from ofdma import limits
from ofdma.numerics.arrays import Flags, Floats, Ints, Owners
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import exp2
from ofdma.numerics.vectors import LANES, count_ones, load_part, minimum, store_part
from ofdma.power.links import Links, need_for
from ofdma.power.scheme import Hub, Scheme, Station, joined, writable
from ofdma.radio.link_curves import SHANNON, efficiency
from ofdma.radio.rates import interference_from


class Dpra(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._first_prb = np.empty(limits.MAX_USERS + 1, np.int16)
        self._noisy = np.empty(self.links.power.shape[-1])

    @staticmethod
    def conduct(hub: Hub, runs: Ints) -> None:
        hub.settle(
            runs,
            joined(hub.ask(Dpra.begin, runs)),
            lambda *message: hub.ask(Dpra.lower_powers, *message),
        )

    def begin(self, runs: Ints) -> Floats:
        _begin(self.links, writable(runs), self._first_prb)
        return self.station.announce_afresh(runs)

    def lower_powers(
        self, now: int, runs: Ints, board: Floats, rows: Ints
    ) -> tuple[Floats, Flags, Ints]:
        runs, station = writable(runs), self.station
        heard, rows, oldest = station.hear(runs, now, board, rows)
        power = np.empty((len(runs), *self.links.power.shape[1:]))
        moved = np.empty(len(runs), np.bool_)
        scratch = (self._noisy, self._first_prb)
        _lower_powers(self.links, runs, heard, rows, station.tolerance, *scratch, power, moved)
        station.announce(runs, now, power, moved)
        return power, moved, oldest


@routine
def _index_owners(links: Links, run: int, c: int, first_prb: Owners) -> None:
    """Set `need`, `next_prb` and `heads` from the owners."""
    owner, next_prb = links.owner[run, c], links.next_prb[run, c]
    for user in owner:
        first_prb[user] = -1
    for prb in range(owner.size - 1, -1, -1):
        next_prb[prb], first_prb[owner[prb]] = first_prb[owner[prb]], prb
    heads = 0
    for prb, user in enumerate(owner):
        links.need[run, c, prb] = np.inf
        if user < 0:
            links.power[run, c, prb] = 0.0
        elif first_prb[user] == prb and next_prb[prb] >= 0:
            links.heads[run, c, heads] = prb
            heads += 1
        elif first_prb[user] == prb:
            gain = links.gain[run, c, links.first_cell + c, prb]
            links.need[run, c, prb] = need_for(links.curve[run], links.target[run, c, prb], gain)
    links.heads[run, c, heads] = -1


@kernel
def _begin(links: Links, runs: Ints, first_prb: Owners) -> None:
    """Lines 1 to 3: switch off what is not allocated. `first_prb` is scratch, one slot a user."""
    for run in runs:
        for c in range(links.owner.shape[1]):
            _index_owners(links, run, c, first_prb)


@step
def _lower_user(links: Links, run: int, c: int, head: int, noisy: Floats, new: Floats) -> bool:
    """Lines 6 to 21 for a user on several PRBs. Returns whether it released one."""
    owner, next_prb = links.owner[run, c], links.next_prb[run, c]
    gain, threshold = links.gain[run, c, links.first_cell + c], exp2(links.target[run, c, head])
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


@kernel
def _lower_powers(
    links: Links,
    runs: Ints,
    heard: Floats,
    rows: Ints,
    tolerance: Floats,
    noisy: Floats,
    first_prb: Owners,
    out: Floats,
    moved: Flags,
) -> None:
    """One round of Algorithm 1, lines 4 to 22.

    Run runs[i] has heard the powers heard[rows[i], cell or 0, source, prb].

    The new powers also go to out[i, cell, prb]. moved[i] is set if one of them fell by more than
    the factor tolerance[run]; a released PRB always has.
    """
    for i, run in enumerate(runs):
        far, factor = 0, tolerance[run]
        for c in range(links.owner.shape[1]):
            power, need, new = links.power[run, c], links.need[run, c], out[i, c]
            others = heard[rows[i], min(c, heard.shape[1] - 1)]
            gain, cell = links.gain[run, c], links.first_cell + c
            for prb in range(0, new.size, LANES):
                heard_now = interference_from(gain, others, cell, links.noise[run], prb)
                store_part(noisy, prb, heard_now)
                store_part(
                    new, prb, minimum(load_part(power, prb), load_part(need, prb) * heard_now)
                )
            released = False
            for head in links.heads[run, c]:
                if head < 0:
                    break
                if links.curve[run] == SHANNON:
                    released |= _lower_user(links, run, c, head, noisy, new)
                else:
                    released |= _lower_on_curve(links, run, c, head, noisy, new)
            changed = 0
            for prb in range(0, new.size, LANES):
                before, after = load_part(power, prb), load_part(new, prb)
                far |= before > after * factor
                changed += count_ones(before != after)
                store_part(power, prb, after)
            links.updates[run, c] += changed
            if released:
                _index_owners(links, run, c, first_prb)
        moved[i] = far > 0
