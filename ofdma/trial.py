"""Protected IPP: newcomers join on trial, and nobody who was served can lose by it.

Each link gets a fixed SINR target, which makes the PRBs independent. All links restart at uniform
power and descend towards their targets. Where one stays short, the neediest newcomer on that PRB
backs off. A PRB with no newcomer left returns to its earlier powers. Powers only fall during a
trial, so a link that meets its target under the announced powers, however stale, really does.
"""

import numpy as np

from ofdma.arrays import Flags, Floats, Ints, Owners
from ofdma.compiled import kernel
from ofdma.links import Links, need_for, sum_by_owner
from ofdma.rates import interference


@kernel
def begin(links: Links, runs: Ints, by_user: Floats) -> None:
    """Split each user's target over its PRBs in proportion to their rates, and restart."""
    for run in runs:
        for c in range(links.owner.shape[1]):
            owner, rate, total = links.owner[run, c], links.rate[run, c], links.total[run, c]
            sum_by_owner(owner, rate, by_user, total)
            links.heads[run, c, 0] = -1
            for prb, user in enumerate(owner):
                links.power[run, c, prb], links.need[run, c, prb] = 0.0, np.inf
                if user >= 0:
                    share = rate[prb] * min(1.0, links.target[run, c, prb] / total[prb])
                    gain = links.gain[run, c, links.first_cell + c, prb]
                    links.power[run, c, prb], links.need[run, c, prb] = 1.0, need_for(share, gain)


@kernel
def assess(
    links: Links, runs: Ints, heard: Floats, rows: Ints, new: Flags, claim: Floats, short: Flags
) -> None:
    """claim[i, cell, prb] is the power that a newcomer needs, or 0; short[i, prb] is any link's."""
    for i, run in enumerate(runs):
        for c in range(links.owner.shape[1]):
            others, out = heard[rows[i], min(c, heard.shape[1] - 1)], claim[i, c]
            interference(links.gain[run, c], others, links.first_cell + c, links.noise[run], out)
            for prb, user in enumerate(links.owner[run, c]):
                needed = links.need[run, c, prb] * out[prb]
                short[i, prb] |= user >= 0 and needed > links.power[run, c, prb]
                out[prb] = needed if user >= 0 and new[run, c, prb] else 0.0


@kernel
def back_off(links: Links, runs: Ints, loser: Owners, refused: Owners) -> None:
    """The newcomer of cell loser[i, prb] leaves all its PRBs, and is noted as refused there."""
    for i, run in enumerate(runs):
        for prb, cell in enumerate(loser[i]):
            c = cell - links.first_cell
            if 0 <= c < links.owner.shape[1] and links.owner[run, c, prb] >= 0:
                owner = links.owner[run, c]
                user = refused[run, c, prb] = owner[prb]
                for held in range(owner.size):
                    if owner[held] == user:
                        owner[held], links.power[run, c, held] = -1, 0.0
