"""The links of a batch: what a base station keeps once its PRBs are assigned.

A *run* is one drop under one scenario. Power control needs only the gains of assigned
PRBs, a small part of the channel, so a base station can hold many thousands of runs.

A base station fills them, and the schemes work on them.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Gains, Ints, Layout, Owners, zeros
from ofdma.numerics.compiled import kernel, step
from ofdma.radio.link_curves import least_sinr
from ofdma.radio.rates import interference, interference_on_one_prb, to_rates

SLACK = 1e-6
"""A user is served if its rate falls short of the target by no more than this share."""


class Links(NamedTuple):
    """Arrays over [run, cell, prb], unless noted. Rates are in bit/s/Hz."""

    first_cell: int
    noise: Floats  # [run]
    curve: Ints  # [run]
    sinr_cap: Floats  # [run]; infinite but where users are judged
    gain: Gains  # [run, cell, source, prb]: to the owner, as planned with
    owner: Owners
    power: Floats
    target: Floats  # of the owner
    # DPRA's view of the owners.
    need: Floats  # power per unit of interference, for a link with a fixed SINR target
    threshold: Floats  # 2**target
    next_prb: Owners  # the owner's next PRB, or -1
    heads: Owners  # the first PRB of each owner of several, up to a -1
    updates: Ints  # [run, cell]: how many new powers the users have signalled
    # As last measured.
    rate: Floats
    total: Floats  # of the owner


def empty_links(cells: range, sources: int, prbs: int, noise: Floats, curve: Ints) -> Links:
    here = (len(noise), len(cells))
    layouts: dict[str, Layout] = {
        "gain": ((*here, sources, prbs), np.float32),
        "updates": (here, np.int64),
        **dict.fromkeys(("owner", "next_prb", "heads"), ((*here, prbs), np.int16)),
        **dict.fromkeys(
            ("power", "target", "need", "threshold", "rate", "total"), ((*here, prbs), np.float64)
        ),
    }
    arrays = dict(zip(layouts, zeros(*layouts.values()), strict=True))
    return Links(cells.start, noise, curve, np.full(len(noise), np.inf), **arrays)


def served_links(links: Links, runs: Ints | slice) -> Flags:
    """[run, cell, prb]: whether the PRB's owner was served when last measured."""
    return (links.owner[runs] >= 0) & (links.total[runs] >= links.target[runs] * (1 - SLACK))


@kernel
def attach(links: Links, first_run: int, owner: Owners, gain: Gains, target: Floats) -> None:
    """Take on the users of owner[drop, cell, prb] at uniform power; other PRBs stay as they are."""
    for d in range(owner.shape[0]):
        run = first_run + d
        for c in range(owner.shape[1]):
            for prb, user in enumerate(owner[d, c]):
                if user >= 0:
                    links.owner[run, c, prb], links.power[run, c, prb] = user, 1.0
                    links.target[run, c, prb] = target[d, c, user]
                    kept, all_prbs = links.gain[run, c], gain[d, c, user]
                    for source in range(np.uint64(len(kept))):
                        kept[source, np.uint64(prb)] = all_prbs[source, np.uint64(prb)]


@step
def need_for(curve: int, rate: float, gain: float) -> float:
    """The power per unit of interference that carries `rate`; infinite on a dead link."""
    return least_sinr(curve, rate) / gain if gain > 0 else np.inf


@step
def sum_by_owner(owner: Owners, rate: Floats, by_user: Floats, total: Floats) -> None:
    """total[prb] = the rate of the PRB's owner. `by_user` has a spare last slot for nobody."""
    for user in owner:
        by_user[user] = 0.0
    for prb, user in enumerate(owner):
        by_user[user] += rate[prb]
    for prb, user in enumerate(owner):
        total[prb] = by_user[user]


class Tallies(NamedTuple):
    """What the audit counts in each cell: arrays over [i, cell]."""

    holders: Floats  # users that hold PRBs
    served: Floats
    served_prbs: Floats
    load: Floats  # all PRBs that have an owner
    power: Floats
    rate: Floats


def empty_tallies(runs: int, cells: int) -> Tallies:
    return Tallies._make(np.zeros((len(Tallies._fields), runs, cells)))


@step
def _tally(links: Links, run: int, c: int, by_user: Floats, i: int, tallies: Tallies) -> None:
    """`by_user` has each owner's rate. It is set to -1 once that owner is counted."""
    holders = served_users = served_prbs = load = 0
    power = rate = 0.0
    for prb, user in enumerate(links.owner[run, c]):
        power += links.power[run, c, prb]
        if user >= 0:
            is_first = by_user[user] >= 0
            by_user[user] = -1.0
            served = links.total[run, c, prb] >= links.target[run, c, prb] * (1 - SLACK)
            holders += is_first
            served_users += is_first & served
            served_prbs += served
            load += 1
            rate += links.rate[run, c, prb]
    tallies.holders[i, c], tallies.served[i, c] = holders, served_users
    tallies.served_prbs[i, c], tallies.load[i, c] = served_prbs, load
    tallies.power[i, c], tallies.rate[i, c] = power, rate


@kernel
def measure(links: Links, runs: Ints, sent: Floats, by_user: Floats, tallies: Tallies) -> None:
    """Audit the users by eq. 1, under the powers that are really sent: sent[i, source, prb]."""
    _, cells, prbs = links.owner.shape
    for i, run in enumerate(runs):
        cap = links.sinr_cap[run]
        for c in range(cells):
            cell, rate = links.first_cell + c, links.rate[run, c]
            own, power = links.gain[run, c, cell], links.power[run, c]
            gain, noise = links.gain[run, c], links.noise[run]
            if prbs == 1:
                rate[0] = interference_on_one_prb(gain, sent[i], cell, noise)
            else:
                interference(gain, sent[i], cell, noise, rate)
            for prb in range(prbs):
                rate[prb] = min(power[prb] * own[prb] / rate[prb], cap)
        to_rates(links.curve[run], 1.0, links.rate[run].reshape(cells * prbs))
        for c in range(cells):
            sum_by_owner(links.owner[run, c], links.rate[run, c], by_user, links.total[run, c])
            _tally(links, run, c, by_user, i, tallies)
