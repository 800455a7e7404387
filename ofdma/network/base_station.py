"""Base stations: what a cell holds of its own users, and what it offers to the schemes."""

import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ofdma import limits
from ofdma.algorithms import ALLOCATORS
from ofdma.allocators.built_in import built_in
from ofdma.allocators.problem import Assignment, Problem
from ofdma.network.backhaul import Backhaul
from ofdma.network.batch import ACTOR_CHUNK_BYTES, CHUNK_BYTES, Batch, Job, Plan
from ofdma.network.metrics import DETAILS
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.numerics.commons import Commons
from ofdma.own import allocator as own_allocator
from ofdma.own.calling import caller_of
from ofdma.own.roles import ALLOCATOR
from ofdma.power.links import attach, empty_links, measure, served_links
from ofdma.power.scheme import Chunk, writable
from ofdma.radio import signalling
from ofdma.radio.channel import Channel, Drawn
from ofdma.radio.link_curves import CURVES
from ofdma.radio.rates import decibels, relative_noise, targets_kbps, wideband_sinr
from ofdma.scenario import Scenario


class BaseStations:
    """The base stations of consecutive `cells`, for one batch.

    Hosting several together saves overhead and changes nothing: each works on its own slice of
    every array.
    """

    def __init__(self, batch: Batch, cells: range) -> None:
        self.cells, self.plan = cells, Plan(batch)
        plan = self.plan
        self.seed, self.own, self.allocation_key = batch.seed, batch.own, batch.allocation_key
        curve = plan.per_run(lambda scenario: CURVES.index(scenario.link))
        self.links = empty_links(
            cells, batch.cells, batch.prbs, plan.per_run(relative_noise), curve
        )
        # The links as they really are, where the cells plan on other gains.
        self._actual = self.links
        if plan.per_run(lambda scenario: scenario.is_stale or scenario.margin != 1).any():
            own = {
                name: np.zeros_like(getattr(self.links, name)) for name in ("gain", "rate", "total")
            }
            self._actual = self.links._replace(**own)
        # By run: the factor by which a power may move and still count as settled.
        self.tolerance = plan.per_run(lambda scenario: 10 ** (scenario.dpra_tolerance_db / 10))
        self.max_rounds = plan.per_run(lambda scenario: scenario.dpra_max_rounds)
        # By run and cell, beside the power updates and vectors that are counted as they pass.
        self.feedback_bytes = np.zeros((plan.runs, len(cells)), np.int64)
        self.backhaul_bytes = np.zeros_like(self.feedback_bytes)  # to each other cell
        self.backhaul = Backhaul(plan, cells)
        self._commons: Commons | None = None
        self._offered = np.zeros_like(self.feedback_bytes)
        self._allocations = np.zeros(plan.runs, np.int64)
        self._by_user = np.empty(limits.MAX_USERS + 1)
        users = max(job.scenarios[0].most_users for job in batch.jobs) * (batch.record == "user")
        self._users = np.full((3, plan.runs, len(cells), users), np.nan)  # distance, SINR, gain
        self._sides: dict[str, object] = {f"{__name__}:BaseStations": self}

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call a method of this class, or of a scheme, which gets its instance on first use."""
        side = f"{method.__module__}:{method.__qualname__.partition('.')[0]}"
        if side not in self._sides:
            self._sides[side] = pkgutil.resolve_name(side)(self)
        return method(self._sides[side], *arguments)

    def share(self, commons: Commons) -> None:
        """Let rounds bypass the hub. It is called for all stations of a network, or for none."""
        self._commons = commons

    @property
    def commons(self) -> Commons | None:
        """It stands in for a perfect backhaul only."""
        return self._commons if self.backhaul.perfect else None

    def close(self) -> None:
        """Free the batch's memory now. Stations and schemes refer to each other."""
        self._sides.clear()

    def chunks(self, runs: Ints) -> Iterator[list[Chunk]]:
        """For a few drops at a time, a chunk for each scenario of `runs` that has those drops.

        Each stage draws the gains anew, which costs less than keeping them.
        """
        wanted = np.zeros(self.plan.runs, np.bool_)
        wanted[runs] = True
        for job, groups in zip(self.plan.batch.jobs, self.plan.groups, strict=True):
            going = [group for group in groups if wanted[group.runs.start]]
            for drops, drawn in self._draw(job) if going else ():
                firsts = [group.runs.start + drops.start - job.drops.start for group in going]
                yield [
                    self._chunk(group.scenario, first, drops, drawn)
                    for group, first in zip(going, firsts, strict=True)
                ]

    def whole_chunks(self, runs: Ints) -> Iterator[Chunk]:
        """One chunk for all drops of each scenario, to keep. Its user axis has its full length."""
        for job, groups in zip(self.plan.batch.jobs, self.plan.groups, strict=True):
            if going := [group for group in groups if np.isin(group.runs.start, runs)]:
                drawn = (
                    Channel(job.scenarios[0], self.seed, self.cells, len(job.drops))
                    .of(job.drops, job.gain)
                    .padded(job.scenarios[0].most_users)
                )
                yield from (
                    self._chunk(one.scenario, one.runs.start, job.drops, drawn) for one in going
                )

    def _chunk(self, scenario: Scenario, first_run: int, drops: range, drawn: Drawn) -> Chunk:
        target = targets_kbps(scenario, self.seed, drops, self.cells, drawn.gain.shape[2])
        if drawn.absent is not None:
            target[drawn.absent] = np.inf
        planned = drawn.gain if scenario.margin == 1 else drawn.gain.copy()
        for c, cell in enumerate(self.cells if scenario.margin != 1 else ()):
            planned[:, c, :, cell] /= np.float32(scenario.margin)
        runs = slice(first_run, first_run + len(drops))
        chunk = Chunk(scenario, runs, drops, drawn.gain, planned, drawn.actual, target)
        if not self._allocations[first_run]:
            self._describe_users(chunk, drawn)
        return chunk

    def assign(self, chunk: Chunk, rates: Floats, offered: int | Ints) -> Assignment:
        """Run the scenario's allocator. Each user reports on `offered` PRBs."""
        scenario, batch, target = chunk.scenario, self.plan.batch, chunk.target_kbps
        ipp_round = int(self._allocations[chunk.runs.start]) + 1
        problem = Problem(
            rates=rates,
            target=target,
            max_prbs=scenario.max_prbs,
            seed=batch.seed,
            drops=chunk.drops,
            cells=self.cells,
            network=(scenario, chunk.gain),
            ipp_round=ipp_round,
        )
        name = scenario.allocator
        if name in ALLOCATORS:
            assignment = built_in(name)(problem)
        else:
            with caller_of(name, ALLOCATOR, batch.own, scenario.options, batch.seed) as caller:
                assignment = own_allocator.assign(caller, problem)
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
        if self._actual is not self.links:
            attach(self._actual, chunk.runs.start, assignment.owner, chunk.actual, efficiency)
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

    def arrived(self, runs: slice, now: int) -> Flags | None:
        return self.backhaul.arrived(runs, now)

    def announced(self, runs: Ints) -> Floats:
        return (self.links.power if self.backhaul.last is None else self.backhaul.last)[runs]

    def powers(self, runs: Ints) -> Floats:
        """What is really on the air, whatever was announced."""
        return self.links.power[runs]

    def report(self, runs: Ints, sent: Floats) -> dict[str, Array]:
        """Each cell's tallies, [i, cell, ...], under the powers that all cells really send."""
        links, prbs = self._actual, self.plan.batch.prbs
        tallies = np.zeros((len(runs), len(self.cells), 6))
        if links is not self.links:  # later stages go by what the cells believe
            measure(self.links, writable(runs), writable(sent), self._by_user, tallies.copy())
        measure(links, writable(runs), writable(sent), self._by_user, tallies)
        names = ["holders", "served", "served_prbs", "load", "power", "rate"]
        report: dict[str, Array] = dict(zip(names, np.moveaxis(tallies, -1, 0), strict=True))
        report["offered"] = self._offered[runs]
        updates = signalling.update_bytes(prbs) * links.updates[runs]
        report["feedback"] = self.feedback_bytes[runs] + updates
        vectors = signalling.vector_bytes(prbs) * self.backhaul.sent[runs, None]
        report["backhaul"] = (self.backhaul_bytes[runs] + vectors) * (self.plan.batch.cells - 1)
        if self._users.size:
            report["distance_m"], report["sinr_db"], report["gain_db"] = self._users[:, runs]
            report["user_prbs"], report["user_served"] = self._holdings(runs, self._users.shape[-1])
        if self.plan.batch.details:
            details = (links.owner[runs], links.power[runs], served_links(links, runs))
            report |= dict(zip(DETAILS, details, strict=True))
        return report

    def _holdings(self, runs: Ints, users: int) -> tuple[Ints, Flags]:
        """[i, cell, user]: how many PRBs a user holds, and whether it was served when measured."""
        owner = self.links.owner[runs]
        held = np.zeros((*owner.shape[:2], users), np.int64)
        served = np.zeros(held.shape, np.bool_)
        i, c, prb = np.nonzero(owner >= 0)
        np.add.at(held, (i, c, owner[i, c, prb]), 1)
        served[i, c, owner[i, c, prb]] = served_links(self._actual, runs)[i, c, prb]
        return held, served

    def _draw(self, job: Job) -> Iterator[tuple[range, Drawn]]:
        scenario, batch = job.scenarios[0], self.plan.batch
        users = max(1, scenario.typical_users)
        room = CHUNK_BYTES if len(self.cells) == batch.cells else ACTOR_CHUNK_BYTES
        size = max(1, room // (4 * len(self.cells) * users * batch.cells * batch.prbs))
        channel = Channel(scenario, batch.seed, self.cells, min(size, len(job.drops)))
        for first in range(0, len(job.drops), size):
            drops, given = job.drops[first : first + size], job.gain
            yield drops, channel.of(drops, None if given is None else given[first : first + size])

    def _describe_users(self, chunk: Chunk, drawn: Drawn) -> None:
        present = np.isfinite(chunk.target_kbps)
        self._offered[chunk.runs] = present.sum(axis=-1)
        if self._users.size:
            distance_m, sinr_db, gain_db = self._users[:, chunk.runs, :, : present.shape[-1]]
            if drawn.place is not None:
                distance_m[:] = drawn.place[..., 2]
            sinr = wideband_sinr(chunk.scenario, drawn.actual, self.cells)
            sinr_db[:] = np.where(present, decibels(sinr), np.nan)
            mean = drawn.gain.mean(axis=-1, dtype=float) if drawn.mean is None else drawn.mean
            for c, cell in enumerate(self.cells):
                gain_db[:, c] = decibels(
                    mean[:, c, :, cell] / np.float64(chunk.scenario.power_scale[cell])
                )
