"""Base stations: what a cell holds of its own users, and what it offers to the schemes.

The hub's calls arrive at `perform`, in this process or at an actor.
"""

import pkgutil
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ofdma.allocators.built_in import built_in
from ofdma.allocators.problem import Assignment, Problem
from ofdma.errors import DropError
from ofdma.network.backhaul import Backhaul
from ofdma.network.batch import Batch, Job
from ofdma.network.metrics import DETAILS
from ofdma.network.plan import Plan, ScenarioRuns
from ofdma.network.shared_board import SharedBoard
from ofdma.network.user_records import UserRecords
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.own import allocator as own_allocator
from ofdma.own.calling import caller_of
from ofdma.own.roles import ALLOCATOR
from ofdma.power.links import attach, empty_links, empty_tallies, measure, served_links
from ofdma.power.scheme import Chunk, writable
from ofdma.radio import signalling
from ofdma.radio.channel import Channel, Drawn
from ofdma.radio.link_curves import CURVES
from ofdma.radio.rates import INFINITE_SINR, NO_NOISE, relative_noise, targets_kbps
from ofdma.radio.sites import cell_positions_m
from ofdma.scenario import Scenario, limits
from ofdma.scenario.algorithms import ALLOCATORS

_CHUNK_BYTES = 3 * 2**20
"""The gains drawn at once. They should still be in the processor's cache when they are used."""

_ACTOR_CHUNK_BYTES = 2**23
"""The same for an actor. Several share a core's cache, so the Python between chunks runs slower."""


def _plans_on_other_gains(scenario: Scenario) -> bool:
    return scenario.is_stale or scenario.margin != 1


def _is_judged_otherwise(scenario: Scenario) -> bool:
    return _plans_on_other_gains(scenario) or scenario.sinr_cap_db != "none"


class BaseStations:
    """The base stations of consecutive `cells`, for one batch.

    Hosting several together saves overhead and changes nothing: each works on its own slice of
    every array.
    """

    def __init__(self, batch: Batch, cells: range) -> None:
        self.cells, self.plan = cells, Plan(batch)
        plan = self.plan
        self.seed, self.own, self.allocation_key = batch.seed, batch.own, batch.allocation_key
        self.layout_seed = batch.layout_seed
        curve = plan.per_run(lambda scenario: CURVES.index(scenario.link))
        self.links = empty_links(
            cells, batch.cells, batch.prbs, plan.per_run(relative_noise), curve
        )
        # The links as users are judged on them, where the cells plan on others.
        self._actual = self.links
        if plan.per_run(_is_judged_otherwise).any():
            self._actual = self.links._replace(
                sinr_cap=plan.per_run(lambda scenario: scenario.sinr_cap),
                rate=np.zeros_like(self.links.rate),
                total=np.zeros_like(self.links.total),
            )
        if plan.per_run(_plans_on_other_gains).any():
            self._actual = self._actual._replace(gain=np.zeros_like(self.links.gain))
        # By run: the factor by which a power may move and still count as settled.
        self.tolerance = plan.per_run(lambda scenario: 10 ** (scenario.dpra_tolerance_db / 10))
        self.max_rounds = plan.per_run(lambda scenario: scenario.dpra_max_rounds)
        # By run and cell, beside the power updates and vectors that are counted as they pass.
        self.feedback_bytes = np.zeros((plan.runs, len(cells)), np.int64)
        self.backhaul_bytes = np.zeros_like(self.feedback_bytes)  # to each other cell
        self.centre_bytes = np.zeros_like(self.feedback_bytes)  # to a central scheme
        self.backhaul = Backhaul(plan, cells)
        self._shared_board: SharedBoard | None = None
        self._allocations = np.zeros(plan.runs, np.int64)  # by run: how many it has had
        self._by_user = np.empty(limits.MAX_USERS + 1)
        self._users = UserRecords(plan, cells)
        self._performers: dict[str, object] = {f"{__name__}:BaseStations": self}  # by class

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call a method of this class, or of a scheme, which gets its instance on first use."""
        class_name = f"{method.__module__}:{method.__qualname__.partition('.')[0]}"
        if class_name not in self._performers:
            self._performers[class_name] = pkgutil.resolve_name(class_name)(self)
        return method(self._performers[class_name], *arguments)

    def share(self, board: SharedBoard) -> None:
        """Let rounds bypass the hub. It is called for all stations of a network, or for none."""
        self._shared_board = board

    @property
    def shared_board(self) -> SharedBoard | None:
        """The board, if there is one. It can stand in only for a perfect backhaul."""
        return self._shared_board if self.backhaul.perfect else None

    def close(self) -> None:
        """Free the batch's memory now. Stations and schemes refer to each other."""
        self._performers.clear()

    def _among(self, runs: Ints) -> Iterator[tuple[Job, list[ScenarioRuns]]]:
        """The jobs that have any of `runs`, each with the scenarios that those follow."""
        wanted = np.zeros(self.plan.runs, np.bool_)
        wanted[runs] = True
        for job, followed in zip(self.plan.batch.jobs, self.plan.followed, strict=True):
            if going := [one for one in followed if wanted[one.runs.start]]:
                yield job, going

    def per_run(self, value_of: Callable[[Scenario], Any]) -> Array:
        return self.plan.per_run(value_of)

    def drops_of(self, runs: Ints) -> Iterator[tuple[slice, range]]:
        """The runs of each scenario among `runs`, with their drops."""
        for _, going in self._among(runs):
            for one in going:
                yield one.runs, one.drops

    def chunks(self, runs: Ints) -> Iterator[list[Chunk]]:
        """For a few drops at a time, a chunk for each scenario of `runs` that has those drops.

        Each stage draws the gains anew, which costs less than keeping them.
        """
        for job, going in self._among(runs):
            for drops, drawn in self._draw(job):
                yield [self._chunk(one, drops, drawn) for one in going]

    def whole_chunks(self, runs: Ints) -> Iterator[Chunk]:
        """One chunk for all drops of each scenario, to keep. Its user axis has its full length."""
        for job, going in self._among(runs):
            channel = Channel(job.scenarios[0], self.seed, self.cells, len(job.drops))
            drawn = channel.of(job.drops, job.gain).padded(job.scenarios[0].most_users)
            site_m = None
            origin = self.plan.batch.origin
            if job.gain is None or (origin is not None and origin.has_our_sites):
                site_m = cell_positions_m(job.scenarios[0], self.layout_seed, job.drops)
            for one in going:
                yield self._chunk(one, job.drops, drawn)._replace(site_m=site_m)

    def _chunk(self, followed: ScenarioRuns, drops: range, drawn: Drawn) -> Chunk:
        scenario = followed.scenario
        first_run = followed.runs.start + drops.start - followed.drops.start
        target = targets_kbps(scenario, self.layout_seed, drops, self.cells, drawn.gain.shape[2])
        if drawn.absent is not None:
            target[drawn.absent] = np.inf
        planned = drawn.gain
        if scenario.margin != 1:
            planned = drawn.gain.copy()
            for c, cell in enumerate(self.cells):
                planned[:, c, :, cell] /= np.float32(scenario.margin)
        runs = slice(first_run, first_run + len(drops))
        chunk = Chunk(scenario, runs, drops, drawn.gain, planned, drawn.actual, target)
        if not self._allocations[first_run]:
            self._users.describe(chunk, drawn)
        return chunk

    def assign(self, chunk: Chunk, rates: Floats, offered: int | Ints) -> Assignment:
        """Run the scenario's allocator. Each user reports on `offered` PRBs."""
        scenario, batch, target = chunk.scenario, self.plan.batch, chunk.target_kbps
        ipp_round = int(self._allocations[chunk.runs.start]) + 1
        problem = Problem(
            rates=rates,
            target=target,
            max_prbs=scenario.most_prbs,
            seed=batch.seed,
            drops=chunk.drops,
            cells=self.cells,
            network=(scenario, chunk.gain),
            ipp_round=ipp_round,
            layout_seed=self.layout_seed,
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
        if self._actual.gain is not self.links.gain:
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
        runs, sent = writable(runs), writable(sent)
        tallies = empty_tallies(len(runs), len(self.cells))
        if links is not self.links and self.per_run(lambda one: one.ipp_rounds > 1).any():
            # IPP's later rounds go by what the cells believe.
            measure(self.links, runs, sent, self._by_user, tallies)
        measure(links, runs, sent, self._by_user, tallies)
        report: dict[str, Array] = tallies._asdict()
        self._refuse_infinite_rates(runs)
        updates = signalling.update_bytes(prbs) * links.updates[runs]
        report["feedback"] = self.feedback_bytes[runs] + updates
        vectors = signalling.vector_bytes(prbs) * self.backhaul.sent[runs, None]
        report["backhaul"] = (self.backhaul_bytes[runs] + vectors) * (self.plan.batch.cells - 1)
        report["backhaul"] += self.centre_bytes[runs]
        report |= self._users.report(links, runs)
        if self.plan.batch.details:
            details = (links.owner[runs], links.power[runs], served_links(links, runs))
            report |= dict(zip(DETAILS, details, strict=True))
        return report

    def _refuse_infinite_rates(self, runs: Ints) -> None:
        links = self._actual
        noiseless = runs[links.noise[runs] == NO_NOISE]
        if len(noiseless) == 0:
            return
        is_infinite = (links.rate[noiseless] > np.log2(INFINITE_SINR)) & (
            links.owner[noiseless] >= 0
        )
        if is_infinite.any():
            i, c, prb = np.argwhere(is_infinite)[0]
            raise DropError(
                f"in drop {self.plan.drops()[noiseless[i]]}, PRB {prb} of cell {self.cells[c]} has "
                "neither noise nor interference, and so an infinite rate. Set sinr_cap_db, or give "
                "noise_dbm a number"
            )

    def _draw(self, job: Job) -> Iterator[tuple[range, Drawn]]:
        scenario, batch = job.scenarios[0], self.plan.batch
        room = _CHUNK_BYTES if len(self.cells) == batch.cells else _ACTOR_CHUNK_BYTES
        drop_bytes = 4 * len(self.cells) * scenario.typical_users * batch.cells * batch.prbs
        size = max(1, room // drop_bytes)
        channel = Channel(scenario, batch.seed, self.cells, min(size, len(job.drops)))
        for few in job.sliced(size):
            yield few.drops, channel.of(few.drops, few.gain)
