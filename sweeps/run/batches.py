"""Cutting what is left to do into batches, which the launch loop hands to the pool.

Their sizes follow the measured speed. The results do not depend on them.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from analysis.store.encoder import Encoder
from ofdma.network.batch import Batch, held_bytes, runs_centrally
from ofdma.scenario import Scenario, allocation_key, channel_key, limits
from ofdma.scenario.algorithms import ALLOCATORS
from sweeps.run.queues import PlannedJob, PointGroup, Queue
from sweeps.spec.study import Study

_IDEAL_S = {"direct": 0.7, "shared memory": 4.0, "calls": 14.0}
"""By transport: how long a batch should compute, so that it outweighs its fixed costs."""

_FIRST_COST = {"fused": 256.0, "cells": 2048.0}
_FEW_WORKERS, _MOST_STRETCH = 16, 48
"""More fused workers get longer batches, or the driver would spend its time dealing them out."""

_ENCODED_DROPS = 10_000
"""Such workers also encode their results, if those fill a shard."""

_MOST_POINTS = 64
"""Of one job."""


class Kind(NamedTuple):
    """What the points of a batch have in common."""

    cells: int
    prbs: int
    central: bool
    interpreted: tuple[object, ...]  # what sets the speed of an allocator that runs in Python
    episodes: bool = False


@dataclass(frozen=True)
class PlannedBatch:
    """A batch as the driver knows it. This is the pool's `Work`."""

    jobs: list[PlannedJob]
    kind: Kind
    study: Study
    for_many: bool  # whether so many workers run that the driver must be spared

    @cached_property
    def encoder(self) -> Encoder:
        jobs = [(job.group.points, job.drops) for job in self.jobs]
        return Encoder(jobs, self.study.variables, vars(self.study.manifest()))

    @property
    def finish(self) -> Callable[[Any], Any] | None:
        shapes_are_known = self.study.spec.metrics.keys() <= self.study.metric_records.keys()
        if self.for_many and self.drops >= _ENCODED_DROPS and shapes_are_known:
            return self.encoder.encode
        return None

    @property
    def batch(self) -> Batch:
        """Made for each attempt, so that it has the files that own code has asked for since."""
        jobs = []
        for group, drops in self.jobs:
            jobs.append((tuple(self.study.points[point] for point in group.points), drops))
        return self.study.batch(jobs)

    @property
    def points(self) -> list[str]:
        return [point for job in self.jobs for point in job.group.points]

    @property
    def drops(self) -> int:
        return sum(len(job.group.points) * len(job.drops) for job in self.jobs)

    def __str__(self) -> str:
        drops, (first, *others) = self.jobs[0].drops, self.points
        text = f"drops {drops.start} to {drops.stop - 1} of {self.study.describe(first)}"
        if others:
            text += f" and {len(others)} more in the same batch"
        return text


class Timing(NamedTuple):
    seconds: float
    cost: float


class FixedCost:
    """The seconds that a batch takes however small it is, as with a batched scheme's calls.

    They are where a line through the quickest batch and the latest of another size meets the axis.
    """

    def __init__(self) -> None:
        self.seconds: float | None = None  # until two sizes have been seen
        self._quickest: Timing | None = None

    def observe(self, cost: float, seconds: float) -> None:
        latest = Timing(seconds, cost)
        if self._quickest is None:
            self._quickest = latest
        small, large = sorted([self._quickest, latest], key=lambda timing: timing.cost)
        self._quickest = min(self._quickest, latest)
        if large.cost >= 1.4 * small.cost:
            per_cost_s = max(0.0, large.seconds - small.seconds) / (large.cost - small.cost)
            self.seconds = max(0.0, small.seconds - per_cost_s * small.cost)
        if self.seconds is not None:
            self.seconds = min(self.seconds, self._quickest.seconds)


class Batcher:
    """Each kind of batch has a queue, and a budget: the cost that its next batch may have."""

    def __init__(self, study: Study, missing: dict[str, list[range]], engine: str) -> None:
        self._study, self._engine, self._stretch = study, engine, 1.0
        alike = defaultdict(list)
        for point, gaps in missing.items():
            scenario = study.points[point]
            alike[self._kind(scenario), channel_key(scenario), tuple(gaps)].append(point)
        groups = defaultdict(list)
        for (kind, _, same_gaps), points in alike.items():
            points.sort(key=lambda point: allocation_key(study.points[point]))
            most = 1 if kind.episodes else _MOST_POINTS  # episodes have no steps in common
            for first in range(0, len(points), most):
                groups[kind].append(self._group(points[first : first + most], same_gaps))
        self._queues = {kind: Queue(members) for kind, members in groups.items()}
        self._budgets = {kind: 4.0 if kind.interpreted else _FIRST_COST[engine] for kind in groups}
        self._fixed_costs = {kind: FixedCost() for kind in groups}

    def next_batch(self, seats: int) -> PlannedBatch | None:
        """From the queue that is furthest behind."""
        if self._engine == "fused":
            self._stretch = min(max(1, seats / _FEW_WORKERS), _MOST_STRETCH)
        while self._queues:
            kind = min(self._queues, key=self._share_taken)
            queue = self._queues[kind]
            # Towards the end, what is left is shared out so that no seat idles for long.
            left = queue.total_cost - queue.taken_cost
            share = max(left / seats + 1, _FIRST_COST[self._engine])
            if jobs := queue.take(min(self._budgets[kind], share)):
                return PlannedBatch(jobs, kind, self._study, for_many=self._stretch > 1)
            del self._queues[kind]
        return None

    def _share_taken(self, kind: Kind) -> float:
        return self._queues[kind].taken_cost / self._queues[kind].total_cost

    def learn(self, done: PlannedBatch, seconds: float, transport: str) -> None:
        """Adjust the budget, in bounded steps: a first batch also pays for compiling kernels."""
        cost, budget = sum(job.cost for job in done.jobs), self._budgets[done.kind]
        fixed_s = 0.0
        if done.kind.interpreted:
            fixed_cost = self._fixed_costs[done.kind]
            fixed_cost.observe(cost, seconds)
            if fixed_cost.seconds is None and all(len(job.drops) == 1 for job in done.jobs):
                self._budgets[done.kind] = max(budget, 2 * cost)  # a second size will tell
                return
            fixed_s = fixed_cost.seconds or 0.0
        # Beside its fixed cost a batch should compute for the ideal time, or for longer if that
        # cost would otherwise be more than a fifth of it.
        wanted_s = max(_IDEAL_S[transport] * self._stretch, 4 * fixed_s)
        ideal = cost * wanted_s / max(seconds - fixed_s, 1e-3 * _IDEAL_S[transport])
        least, most = budget / 2, max(budget, 8 * cost)
        self._budgets[done.kind] = min(max(ideal, least), most)

    def _kind(self, scenario: Scenario) -> Kind:
        centralized = self._study.maker.centralized
        central = self._engine == "cells" and runs_centrally(scenario, centralized)
        if scenario.is_episode:
            interpreted = self._speed_of_episode(scenario)
            return Kind(scenario.cells, scenario.prbs, central, interpreted, episodes=True)
        compiled = scenario.allocator in ALLOCATORS and ALLOCATORS[scenario.allocator].compiled
        if compiled and not (scenario.own_functions or self._study.spec.metrics):
            return Kind(scenario.cells, scenario.prbs, central, interpreted=())
        speed = (
            scenario.allocator,
            *scenario.own_functions,
            scenario.max_prbs,
            scenario.most_users,
        )
        return Kind(scenario.cells, scenario.prbs, central, interpreted=speed)

    def _speed_of_episode(self, scenario: Scenario) -> tuple[object, ...]:
        """Nothing if it is all kernels. Plans, own code and a team's waits cost by the slot."""
        in_python = scenario.follows_plans or scenario.own_functions or self._study.spec.metrics
        if not in_python and self._engine == "fused":
            return ()
        speed: tuple[object, ...] = (scenario.all_slots, *scenario.own_functions)
        if scenario.follows_plans:
            speed += (scenario.allocator, scenario.power, scenario.replan_slots)
        return speed

    def _group(self, points: list[str], missing: tuple[range, ...]) -> PointGroup:
        scenarios = [self._study.points[point] for point in points]
        memory = sum(map(self._memory_of, scenarios))
        if gains := self._study.gains:
            memory += 64 * scenarios[0].cells ** 2 * scenarios[0].most_users * gains.shape[3]
        return PointGroup(tuple(points), sum(map(_cost_of, scenarios)), memory, missing)

    def _memory_of(self, scenario: Scenario) -> int:
        """A generous estimate for one drop, in bytes."""
        cells, prbs = scenario.cells, scenario.prbs
        if self._engine == "cells":  # a team holds the state of its whole batch
            memory = held_bytes(scenario) + cells * prbs * (8 * cells + 100)
            if scenario.has_own_channel:  # its gains pass through Ray's object store
                memory += 8 * held_bytes(scenario)
            if not scenario.has_targets:
                memory += 50 * cells * scenario.most_users
            if scenario.message_loss or scenario.message_delay_rounds or scenario.power_step_db:
                memory += 8 * cells * prbs * (cells + scenario.message_delay_rounds + 2)
        else:  # a worker splits its batch, and keeps only the results
            memory = 300 + 100 * cells
        if self._study.spec.record == "user":
            memory += 500 * cells * scenario.most_users
        return memory + 16 * cells * scenario.most_users * len(self._study.spec.metrics)


def _cost_of(scenario: Scenario) -> float:
    """A rough estimate for one drop, in default drops."""
    cells, users, prbs = scenario.cells, scenario.typical_users, scenario.prbs
    cost = cells**2 * users * prbs / 40_000
    if scenario.is_episode:
        cost *= 20 + scenario.all_slots / 2
        if scenario.follows_plans:
            cost += _cost_of(scenario.as_snapshot()) * scenario.all_slots / scenario.replan_slots
        return max(0.1, cost)
    if scenario.allocator == "mwdg":
        cost += cells * users * limits.subsets(prbs, scenario.max_prbs) / 150_000
    if scenario.sets_own_powers:
        cost *= 8
    if scenario.power == "wmmse":
        cost += scenario.dpra_max_rounds * cells**2 * prbs / 200_000
    return max(0.1, cost * scenario.ipp_rounds)
