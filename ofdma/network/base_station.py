"""Base stations: what a cell holds of its own users, and what it offers to the schemes."""

import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ofdma import limits
from ofdma.allocators.dispatch import find
from ofdma.allocators.problem import Assignment, Problem
from ofdma.network.backhaul import Backhaul
from ofdma.network.batch import CHUNK_BYTES, Batch, Job, Plan
from ofdma.numerics.arrays import Array, Flags, Floats, Gains, Ints
from ofdma.power.links import attach, empty_links, measure, served_links
from ofdma.power.scheme import Chunk, writable
from ofdma.radio import signalling
from ofdma.radio.channel import Channel
from ofdma.radio.rates import decibels, relative_noise, targets_kbps, wideband_sinr


class BaseStations:
    """The base stations of consecutive `cells`, for one batch.

    Hosting several together saves overhead and changes nothing: each works on its own slice of
    every array.
    """

    def __init__(self, batch: Batch, cells: range) -> None:
        self.cells, self.plan = cells, Plan(batch)
        plan = self.plan
        self.links = empty_links(cells, batch.cells, batch.prbs, plan.per_run(relative_noise))
        # By run: the factor by which a power may move and still count as settled.
        self.tolerance = plan.per_run(lambda scenario: 10 ** (scenario.dpra_tolerance_db / 10))
        # By run and cell, beside the power updates and vectors that are counted as they pass.
        self.feedback_bytes = np.zeros((plan.runs, len(cells)), np.int64)
        self.backhaul_bytes = np.zeros_like(self.feedback_bytes)  # to each other cell
        self.backhaul = Backhaul(plan, cells)
        self._offered = np.zeros_like(self.feedback_bytes)
        self._allocations = np.zeros(plan.runs, np.int64)
        self._by_user = np.empty(limits.MAX_USERS + 1)
        users = max(job.scenarios[0].most_users for job in batch.jobs) * (batch.record == "user")
        self._users = np.full((2, plan.runs, len(cells), users), np.nan)  # distance, SINR
        self._sides: dict[str, object] = {f"{__name__}:BaseStations": self}

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call a method of this class, or of a scheme, which gets its instance on first use."""
        side = f"{method.__module__}:{method.__qualname__.partition('.')[0]}"
        if side not in self._sides:
            self._sides[side] = pkgutil.resolve_name(side)(self)
        return method(self._sides[side], *arguments)

    def chunks(self, runs: Ints) -> Iterator[list[Chunk]]:
        """For a few drops at a time, a chunk for each scenario of `runs` that has those drops.

        Each stage draws the gains anew, which costs less than keeping them.
        """
        wanted = np.zeros(self.plan.runs, np.bool_)
        wanted[runs] = True
        seed = self.plan.batch.seed
        for job, groups in zip(self.plan.batch.jobs, self.plan.groups, strict=True):
            going = [group for group in groups if wanted[group.runs.start]]
            for drops, gain, place, absent in self._draw(job) if going else ():
                chunks = []
                for scenario, all_runs in going:
                    first = all_runs.start + drops.start - job.drops.start
                    target = targets_kbps(scenario, seed, drops, self.cells, gain.shape[2])
                    if absent is not None:
                        target[absent] = np.inf
                    chunks.append(
                        Chunk(scenario, slice(first, first + len(drops)), drops, gain, target)
                    )
                    if not self._allocations[first]:
                        self._describe_users(chunks[-1], place)
                yield chunks

    def assign(self, chunk: Chunk, rates: Floats, offered: int | Ints) -> Assignment:
        """Run the scenario's allocator. Each user reports on `offered` PRBs."""
        scenario, batch, target = chunk.scenario, self.plan.batch, chunk.target_kbps
        ipp_round = int(self._allocations[chunk.runs.start]) + 1
        where = (batch.seed, chunk.drops, self.cells, (scenario, chunk.gain), ipp_round)
        assign = find(scenario.allocator, batch.own)
        assignment = assign(Problem(rates, target, scenario.max_prbs, *where))
        if assignment.feedback_bytes is None:
            in_full = signalling.NUMBER_BYTES * offered * np.isfinite(target).sum(axis=-1)
            return assignment._replace(feedback_bytes=in_full)
        return assignment

    def attach(self, chunk: Chunk, assignment: Assignment, *, afresh: bool) -> None:
        """Take on the assigned users, `afresh` or beside those that hold the other PRBs."""
        if afresh:
            self.links.owner[chunk.runs] = -1
        efficiency = chunk.target_kbps / chunk.scenario.prb_khz
        attach(self.links, chunk.runs.start, assignment.owner, chunk.gain, efficiency)
        if afresh:
            self.links.power[chunk.runs] = 1.0 if assignment.power is None else assignment.power
        self.feedback_bytes[chunk.runs] += assignment.feedback_bytes  # type: ignore[arg-type]
        self._allocations[chunk.runs] += 1

    def announce_afresh(self, runs: Ints) -> Floats:
        """Forget what was heard, and send the present powers as those of round 0."""
        power = self.links.power[runs]
        self.backhaul.restart(runs)
        self.announce(writable(runs), 0, power, np.zeros(len(runs), np.bool_))
        return power

    def announce(self, runs: Ints, now: int, power: Floats, moved: Flags) -> None:
        """Replace power[i, cell, prb] with what the backhaul delivers in round `now`."""
        self.backhaul.send(runs, now, power, self.tolerance, moved)

    def hear(self, runs: Ints, now: int, board: Floats, rows: Ints) -> tuple[Floats, Ints, Ints]:
        """heard[row, cell or 0, source, prb], each run's row in it, and its oldest news."""
        return self.backhaul.receive(writable(runs), now, board, writable(rows))

    def powers(self, runs: Ints) -> Floats:
        """What is really on the air, whatever was announced."""
        return self.links.power[runs]

    def report(self, runs: Ints, sent: Floats) -> dict[str, Array]:
        """Each cell's tallies, [i, cell, ...], under the powers that all cells really send."""
        links, prbs = self.links, self.plan.batch.prbs
        tallies = np.zeros((len(runs), len(self.cells), 5))
        measure(links, writable(runs), writable(sent), self._by_user, tallies)
        names = ["holders", "served", "served_prbs", "load", "power"]
        report: dict[str, Array] = dict(zip(names, np.moveaxis(tallies, -1, 0), strict=True))
        report["offered"] = self._offered[runs]
        updates = signalling.update_bytes(prbs) * links.updates[runs]
        report["feedback"] = self.feedback_bytes[runs] + updates
        vectors = signalling.vector_bytes(prbs) * self.backhaul.sent[runs, None]
        report["backhaul"] = (self.backhaul_bytes[runs] + vectors) * (self.plan.batch.cells - 1)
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

    def _draw(self, job: Job) -> Iterator[tuple[range, Gains, Floats | None, Flags | None]]:
        scenario, batch = job.scenarios[0], self.plan.batch
        drop_bytes = 4 * len(self.cells) * scenario.most_users * batch.cells * batch.prbs
        size = min(max(1, CHUNK_BYTES // drop_bytes), len(job.drops))
        channel = Channel(scenario, batch.seed, self.cells, size)
        for first in range(0, len(job.drops), size):
            drops = job.drops[first : first + size]
            if job.gain is None:
                yield drops, *channel.draw(drops), None
            else:
                gain, absent = channel.adopt(drops, job.gain[first : first + size])
                yield drops, gain, None, absent

    def _describe_users(self, chunk: Chunk, place: Floats | None) -> None:
        present = np.isfinite(chunk.target_kbps)
        self._offered[chunk.runs] = present.sum(axis=-1)
        if self._users.size:
            distance_m, sinr_db = self._users[:, chunk.runs, :, : present.shape[-1]]
            if place is not None:
                distance_m[:] = place[..., 2]
            sinr = wideband_sinr(chunk.scenario, chunk.gain, self.cells)
            sinr_db[:] = np.where(present, decibels(sinr), np.nan)
