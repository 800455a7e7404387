"""Protected IPP: newcomers join on trial, and nobody who was served can lose by it.

Each link gets a fixed SINR target, which makes the PRBs independent. All links restart at uniform
power and descend towards their targets. Where one stays short, the neediest newcomer on that PRB
backs off. A PRB with no newcomer left returns to its earlier powers. Powers only fall during a
trial, so a link that meets its target under the announced powers, however stale, really does.
"""

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Ints, Owners
from ofdma.numerics.compiled import kernel
from ofdma.power.dpra import Dpra
from ofdma.power.links import Links, need_for, served_links, sum_by_owner
from ofdma.power.paper_ipp import announced_rates
from ofdma.power.scheme import Chunk, Hub, Scheme, Station, joined, writable
from ofdma.radio import signalling
from ofdma.radio.rates import interference
from ofdma.scenario import limits

TRIAL_ROUNDS = 8
"""Rounds of power control between two verdicts on the newcomers."""


class ProtectedIpp(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._new = np.zeros(self.links.owner.shape, np.bool_)  # who is on trial
        self._before = np.zeros(self.links.power.shape)  # the powers before the trial
        self._refused: list[Owners] = []  # by trial

    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        """Every verdict ends a run's trial or removes a newcomer."""
        board = joined(hub.ask(ProtectedIpp.begin, runs, hub.announced(runs)))
        going = rows = np.arange(len(runs))
        entered = np.zeros((len(runs), board.shape[-1]), np.bool_)
        now = 0
        while len(going):
            for _ in range(TRIAL_ROUNDS):
                now += 1
                answers = hub.ask(Dpra.lower_powers, now, runs[going], board, rows)
                board, rows = joined([answer.power for answer in answers]), np.arange(len(going))
            verdicts = hub.ask(ProtectedIpp.assess, now + 1, runs[going], board, rows)
            hub.note_further_rounds(runs[going], TRIAL_ROUNDS + 1)
            claim = joined([claim for claim, _ in verdicts])
            entered[going] = claim.any(axis=1)
            crowded = entered[going] & np.any([short for _, short in verdicts], axis=0)
            loser = np.where(crowded, claim.argmax(axis=1), -1).astype(np.int16)
            hub.ask(ProtectedIpp.back_off, runs[going], loser)
            rows = np.flatnonzero(crowded.any(axis=1))
            going = going[rows]
        hub.ask(ProtectedIpp.end, runs, entered)
        Dpra.coordinate(hub, runs)

    def begin(self, runs: Ints, board: Floats) -> Floats:
        self._refused.append(np.full_like(self.links.owner, -1))
        for chunk, rates in announced_rates(self.station, runs, board):
            self._admit_newcomers(chunk, rates)
        _begin(self.links, writable(runs), np.empty(limits.MAX_USERS + 1))
        return self.station.announce_afresh(runs)

    def assess(self, now: int, runs: Ints, board: Floats, rows: Ints) -> tuple[Floats, Flags]:
        """The powers that newcomers need, [i, cell, prb], and where a link is short, [i, prb]."""
        heard, rows, _ = self.station.hear(runs, now, board, rows)
        claim = np.empty((len(runs), *self.links.power.shape[1:]))
        short = np.zeros((len(runs), claim.shape[-1]), np.bool_)
        _assess(self.links, writable(runs), heard, rows, self._new, claim, short)
        self.station.backhaul_bytes[runs] += signalling.verdict_bytes(claim.shape[-1])
        return claim, short

    def back_off(self, runs: Ints, loser: Owners) -> None:
        _back_off(self.links, writable(runs), writable(loser), self._refused[-1])

    def end(self, runs: Ints, entered: Flags) -> None:
        """Return to the earlier powers on the PRBs that no newcomer has entered[i, prb]."""
        power = self.links.power
        power[runs] = np.where(entered[:, None], power[runs], self._before[runs])

    def _admit_newcomers(self, chunk: Chunk, rates: Floats) -> None:
        """Run the allocator for the dropped users on the free PRBs."""
        links, runs = self.links, chunk.runs
        taken = served_links(links, runs)
        links.owner[runs][~taken], links.power[runs][~taken] = -1, 0.0
        self._before[runs] = links.power[runs]
        d, c, prb = np.nonzero(taken)
        chunk.target_kbps[d, c, links.owner[runs][d, c, prb]] = np.inf
        rates *= ~taken[:, :, None]
        for refused in self._refused[:-1]:
            d, c, prb = np.nonzero(refused[runs] >= 0)
            rates[d, c, refused[runs][d, c, prb], prb] = 0.0

        assignment = self.station.assign(chunk, rates, (~taken).sum(axis=-1))
        owner = assignment.owner
        rate = np.take_along_axis(rates, np.maximum(owner, 0)[:, :, None], axis=2)[:, :, 0]
        owner[rate == 0] = -1  # a user's own allocator may hand out PRBs that are not on offer
        self.station.attach(chunk, assignment, afresh=False)
        self._new[runs] = new = owner >= 0
        links.rate[runs][new] = rate[new] / chunk.scenario.prb_khz


@kernel
def _begin(links: Links, runs: Ints, by_user: Floats) -> None:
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
                    links.power[run, c, prb], links.need[run, c, prb] = (
                        1.0,
                        need_for(links.curve[run], share, gain),
                    )


@kernel
def _assess(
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
def _back_off(links: Links, runs: Ints, loser: Owners, refused: Owners) -> None:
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
