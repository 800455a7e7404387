"""Base stations: what a cell does with its own users' gains and the messages that it hears."""

from collections.abc import Iterator
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from ofdma import dpra, limits, traffic, trial
from ofdma.allocation import find
from ofdma.allocators.problem import Assignment, Problem
from ofdma.arrays import Array, Flags, Floats, Gains, Ints, Owners
from ofdma.backhaul import Backhaul
from ofdma.batch import Batch, Job, Plan, Track
from ofdma.channel import Channel
from ofdma.links import attach, empty_links, measure, served_links
from ofdma.rates import decibels, rates_kbps, relative_noise, targets_kbps, wideband_sinr
from ofdma.scenario import allocation_key

_CHUNK_BYTES = 2**21
"""The gains drawn at once. They should still be in the processor's cache when they are used."""


class Chunk(NamedTuple):
    """A few drops of one track."""

    track: Track
    runs: slice
    drops: range
    gain: Gains
    place: Floats | None
    absent: Flags | None


class Stations:
    """The base stations of consecutive `cells`, for one batch.

    Hosting several together saves overhead and changes nothing: each works on its own slice of
    every array. `ofdma.protocol` calls the methods. In those, `runs` are the runs concerned, and
    board[rows[i], source, prb] is what was announced in run runs[i].
    """

    def __init__(self, batch: Batch, cells: range) -> None:
        self.cells, self.plan = cells, Plan(batch)
        plan = self.plan
        noise = plan.per_run("noise_w") / plan.per_run("uniform_power_w")
        self.links = empty_links(cells, batch.cells, batch.prbs, noise)
        self._backhaul = Backhaul(plan, cells)
        levels, which = np.unique(plan.per_run("dpra_tolerance_db"), return_inverse=True)
        self._tolerance = np.array([10 ** (float(db) / 10) for db in levels])[which]
        self._feedback = np.zeros((plan.runs, len(cells)), np.int64)
        self._offered = np.zeros_like(self._feedback)
        self._verdicts = np.zeros(plan.runs, np.int64)
        self._first_prb = np.empty(limits.MAX_USERS + 1, np.int16)
        self._by_user = np.empty(limits.MAX_USERS + 1)
        self._noisy = np.empty(batch.prbs)
        # Of protected IPP: who is on trial, the powers before it, and each trial's refusals.
        self._new = np.zeros(self.links.owner.shape, np.bool_)
        self._before = np.zeros(self.links.power.shape)
        self._refused: list[Owners] = []
        users = max(job.scenarios[0].most_users for job in batch.jobs) * (batch.record == "user")
        self._users = np.full((2, plan.runs, len(cells), users), np.nan)  # distance, SINR

    def allocate(self) -> None:
        """The first allocation, with every cell at uniform power on every PRB."""
        for chunks in self._chunks(0):
            rates_under: dict[tuple[float, float], Floats] = {}
            for _, group in groupby(chunks, lambda chunk: allocation_key(chunk.track.scenario)):
                alike = list(group)
                first, scenario = alike[0], alike[0].track.scenario
                radio = (relative_noise(scenario), scenario.prb_khz)
                if radio not in rates_under:
                    rates_under = {radio: rates_kbps(scenario, first.gain, self.cells, None)}
                target = self._targets(first)
                assignment = self._assign(first, rates_under[radio], target, scenario.prbs)
                offered = np.isfinite(target).sum(axis=-1)
                for chunk in alike:
                    self._start_afresh(chunk, assignment, target)
                    self._offered[chunk.runs] = offered
                    if self._users.size:
                        self._describe_users(chunk, target)

    def reallocate(self, ipp_round: int, runs: Ints, board: Floats) -> None:
        """The allocation of a later IPP round, under the interference last announced."""
        heard, rows, _ = self._backhaul.receive(runs, 0, board, np.arange(len(runs)))
        self._refused.append(np.full_like(self.links.owner, -1))
        for chunk in chain.from_iterable(self._chunks(ipp_round)):
            here = rows[np.searchsorted(runs, chunk.runs.start) :][: len(chunk.drops)]
            rates = rates_kbps(chunk.track.scenario, chunk.gain, self.cells, heard[here])
            target = self._targets(chunk)
            if chunk.track.scenario.ipp_mode == "paper":
                self._start_afresh(
                    chunk, self._assign(chunk, rates, target, rates.shape[-1]), target
                )
            else:
                self._admit_newcomers(chunk, rates, target)

    def begin_dpra(self, runs: Ints) -> Floats:
        dpra.begin(self.links, _own(runs), self._first_prb)
        return self._announce_afresh(runs)

    def lower_powers(
        self, now: int, runs: Ints, board: Floats, rows: Ints
    ) -> tuple[Floats, Flags, Ints]:
        """Round `now`: the powers to announce, whether any moved, and the oldest news used."""
        runs = _own(runs)
        heard, rows, oldest = self._backhaul.receive(runs, now, board, _own(rows))
        power = np.empty((len(runs), *self.links.power.shape[1:]))
        moved = np.empty(len(runs), np.bool_)
        scratch = (self._noisy, self._first_prb)
        dpra.lower_powers(self.links, runs, heard, rows, self._tolerance, *scratch, power, moved)
        self._backhaul.send(runs, now, power, self._tolerance, moved)
        return power, moved, oldest

    def begin_trial(self, runs: Ints) -> Floats:
        trial.begin(self.links, _own(runs), self._by_user)
        return self._announce_afresh(runs)

    def assess_trial(self, now: int, runs: Ints, board: Floats, rows: Ints) -> tuple[Floats, Flags]:
        """The powers that newcomers need, [i, cell, prb], and where a link is short, [i, prb]."""
        runs = _own(runs)
        heard, rows, _ = self._backhaul.receive(runs, now, board, _own(rows))
        claim = np.empty((len(runs), *self.links.power.shape[1:]))
        short = np.zeros((len(runs), claim.shape[-1]), np.bool_)
        trial.assess(self.links, runs, heard, rows, self._new, claim, short)
        self._verdicts[runs] += 1
        return claim, short

    def back_off(self, runs: Ints, loser: Owners) -> None:
        trial.back_off(self.links, _own(runs), _own(loser), self._refused[-1])

    def end_trial(self, runs: Ints, joined: Flags) -> None:
        """Return to the earlier powers on the PRBs that no newcomer has joined, joined[i, prb]."""
        power = self.links.power
        power[runs] = np.where(joined[:, None], power[runs], self._before[runs])

    def powers(self, runs: Ints) -> Floats:
        """What is really on the air, whatever was announced."""
        return self.links.power[runs]

    def report(self, runs: Ints, sent: Floats) -> dict[str, Array]:
        """Each cell's tallies, [i, cell, ...], under the powers that all cells really send."""
        links, prbs = self.links, self.plan.batch.prbs
        tallies = np.zeros((len(runs), len(self.cells), 5))
        measure(links, _own(runs), _own(sent), self._by_user, tallies)
        names = ["holders", "served", "served_prbs", "load", "power"]
        report: dict[str, Array] = dict(zip(names, np.moveaxis(tallies, -1, 0), strict=True))
        report["offered"] = self._offered[runs]
        report["feedback"] = self._feedback[runs] + traffic.update_bytes(prbs) * links.updates[runs]
        to_each = traffic.vector_bytes(prbs) * (self._backhaul.sent + self._verdicts)[runs]
        to_each += -(-prbs // 8) * self._verdicts[runs]
        report["backhaul"] = np.outer(to_each, [self.plan.batch.cells - 1] * len(self.cells))
        if self._users.size:
            report["distance_m"], report["sinr_db"] = self._users[:, runs]
            report["user_prbs"], report["user_served"] = self.holdings(runs, self._users.shape[-1])
        return report

    def holdings(self, runs: Ints, users: int) -> tuple[Ints, Flags]:
        """[i, cell, user]: how many PRBs a user holds, and whether it was served when measured."""
        owner = self.links.owner[runs]
        held = np.zeros((*owner.shape[:2], users), np.int64)
        served = np.zeros(held.shape, np.bool_)
        i, c, prb = np.nonzero(owner >= 0)
        np.add.at(held, (i, c, owner[i, c, prb]), 1)
        served[i, c, owner[i, c, prb]] = served_links(self.links, runs)[i, c, prb]
        return held, served

    def _chunks(self, rounds: int) -> Iterator[list[Chunk]]:
        """For a few drops at a time, the tracks that have at least so many rounds.

        Each IPP round draws the gains anew, which costs less than keeping them.
        """
        for job, tracks in zip(self.plan.batch.jobs, self.plan.tracks, strict=True):
            going = [track for track in tracks if track.scenario.power_rounds >= rounds]
            for drops, gain, place, absent in self._draw(job) if going else ():
                firsts = [track.runs.start + drops.start - job.drops.start for track in going]
                yield [
                    Chunk(track, slice(first, first + len(drops)), drops, gain, place, absent)
                    for track, first in zip(going, firsts, strict=True)
                ]

    def _draw(self, job: Job) -> Iterator[tuple[range, Gains, Floats | None, Flags | None]]:
        scenario, batch = job.scenarios[0], self.plan.batch
        drop_bytes = 4 * len(self.cells) * scenario.most_users * batch.cells * batch.prbs
        size = min(max(1, _CHUNK_BYTES // drop_bytes), len(job.drops))
        channel = Channel(scenario, batch.seed, self.cells, size)
        for first in range(0, len(job.drops), size):
            drops = job.drops[first : first + size]
            if job.gain is None:
                yield drops, *channel.draw(drops), None
            else:
                gain, absent = channel.adopt(drops, job.gain[first : first + size])
                yield drops, gain, None, absent

    def _targets(self, chunk: Chunk) -> Floats:
        seed, users = self.plan.batch.seed, chunk.gain.shape[2]
        target = targets_kbps(chunk.track.scenario, seed, chunk.drops, self.cells, users)
        return target if chunk.absent is None else np.where(chunk.absent, np.inf, target)

    def _assign(
        self, chunk: Chunk, rates: Floats, target: Floats, offered: int | Ints
    ) -> Assignment:
        scenario, batch = chunk.track.scenario, self.plan.batch
        where = (
            batch.seed,
            chunk.drops,
            self.cells,
            (scenario, chunk.gain),
            len(self._refused) + 1,
        )
        assign = find(scenario.allocator, batch.own)
        assignment = assign(Problem(rates, target, scenario.max_prbs, *where))
        if assignment.feedback_bytes is None:
            in_full = traffic.NUMBER_BYTES * offered * np.isfinite(target).sum(axis=-1)
            return assignment._replace(feedback_bytes=in_full)
        return assignment

    def _attach(self, chunk: Chunk, assignment: Assignment, target: Floats) -> None:
        efficiency = target / chunk.track.scenario.prb_khz
        attach(self.links, chunk.runs.start, assignment.owner, chunk.gain, efficiency)
        self._feedback[chunk.runs] += assignment.feedback_bytes  # type: ignore[arg-type]

    def _start_afresh(self, chunk: Chunk, assignment: Assignment, target: Floats) -> None:
        self.links.owner[chunk.runs] = -1
        self._attach(chunk, assignment, target)
        self.links.power[chunk.runs] = 1.0 if assignment.power is None else assignment.power

    def _admit_newcomers(self, chunk: Chunk, rates: Floats, target: Floats) -> None:
        """Run the allocator for the dropped users on the free PRBs."""
        links, runs = self.links, chunk.runs
        taken = served_links(links, runs)
        links.owner[runs][~taken], links.power[runs][~taken] = -1, 0.0
        self._before[runs] = links.power[runs]
        d, c, prb = np.nonzero(taken)
        target[d, c, links.owner[runs][d, c, prb]] = np.inf
        rates *= ~taken[:, :, None]
        for refused in self._refused[:-1]:
            d, c, prb = np.nonzero(refused[runs] >= 0)
            rates[d, c, refused[runs][d, c, prb], prb] = 0.0

        assignment = self._assign(chunk, rates, target, (~taken).sum(axis=-1))
        owner = assignment.owner
        rate = np.take_along_axis(rates, np.maximum(owner, 0)[:, :, None], axis=2)[:, :, 0]
        owner[rate == 0] = -1  # a user's own allocator may hand out PRBs that are not on offer
        self._attach(chunk, assignment, target)
        self._new[runs] = new = owner >= 0
        links.rate[runs][new] = rate[new] / chunk.track.scenario.prb_khz

    def _describe_users(self, chunk: Chunk, target: Floats) -> None:
        distance_m, sinr_db = self._users[:, chunk.runs, :, : target.shape[-1]]
        if chunk.place is not None:
            distance_m[:] = chunk.place[..., 2]
        sinr = wideband_sinr(chunk.track.scenario, chunk.gain, self.cells)
        sinr_db[:] = np.where(np.isfinite(target), decibels(sinr), np.nan)

    def _announce_afresh(self, runs: Ints) -> Floats:
        power = self.links.power[runs]
        self._backhaul.restart(runs)
        self._backhaul.send(_own(runs), 0, power, self._tolerance, np.zeros(len(runs), np.bool_))
        return power


def _own(array: Array) -> Array:
    """A message's arrays are read-only, which to numba is another type and another compilation."""
    return array if array.flags.writeable else array.copy()
