"""Cutting what is left to do into batches. Their sizes follow the measured speed; results don't."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from analysis.store import spans
from analysis.store.encoder import Encoder
from ofdma import limits
from ofdma.algorithms import ALLOCATORS
from ofdma.network.batch import Batch, held_bytes
from ofdma.scenario import Scenario, allocation_key, channel_key
from sweeps.spec.study import Study

_IDEAL_S = {"direct": 0.7, "shared memory": 4.0, "calls": 14.0}
"""By transport: how long a batch should compute, so that it outweighs its fixed costs."""

_FIRST_COST = {"fused": 256.0, "cells": 2048.0}
_FEW_WORKERS, _MOST_STRETCH = 16, 48
"""More fused workers get longer batches, or the driver would spend its time dealing them out."""

_ENCODED_DROPS = 10_000
"""Such workers also encode their results, if those fill a shard."""

_MOST_BYTES = 2**30
_FAMILY = 64
_STRIPE = 2**14


class PointGroup(NamedTuple):
    """Points that share a channel and miss the same drops. Cost and memory are per drop."""

    points: tuple[str, ...]
    cost: float
    memory: int
    missing: tuple[range, ...]


class Kind(NamedTuple):
    """What the points of a batch have in common."""

    cells: int
    prbs: int
    central: bool
    interpreted: tuple[object, ...]  # what sets the speed of an allocator that runs in Python


@dataclass(frozen=True)
class Task:
    parts: list[tuple[PointGroup, range]]  # by job
    queue: "_Queue"
    study: Study
    for_many: bool  # whether so many workers run that the driver must be spared

    @cached_property
    def encoder(self) -> Encoder:
        parts = [(group.points, drops) for group, drops in self.parts]
        return Encoder(parts, self.study.variables, vars(self.study.manifest()))

    @property
    def finish(self) -> Callable[[Any], Any] | None:
        return self.encoder.encode if self.for_many and self.drops >= _ENCODED_DROPS else None

    @property
    def batch(self) -> Batch:
        """Made for each attempt, so that it has the files that own code has asked for since."""
        points = self.study.points
        return self.study.batch([((*map(points.__getitem__, f.points),), d) for f, d in self.parts])

    @property
    def drops(self) -> int:
        return sum(len(family.points) * len(drops) for family, drops in self.parts)

    def __str__(self) -> str:
        family, drops = self.parts[0]
        others = sum(len(family.points) for family, _ in self.parts) - 1
        point = self.study.describe(family.points[0])
        more = f" and {others} more in the same batch" if others else ""
        return f"drops {drops.start} to {drops.stop - 1} of {point}{more}"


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


class _Queue:
    """The work of one kind, stripe by stripe, so that all points advance together."""

    def __init__(self, kind: Kind, families: list[PointGroup], budget: float) -> None:
        self.kind, self.budget, self.taken = kind, budget, 0.0
        self.fixed_cost = FixedCost()
        self.total = sum(family.cost * sum(map(len, family.missing)) for family in families)
        self._stripes = _striped(families)
        self._held: deque[tuple[PointGroup, range]] = deque()

    def take(self, budget: float) -> list[tuple[PointGroup, range]]:
        parts: list[tuple[PointGroup, range]] = []
        memory = _MOST_BYTES
        while part := (self._held.pop() if self._held else next(self._stripes, None)):
            family, drops = part
            fit = max(int(min(budget / family.cost, memory / family.memory)), not parts)
            if fit:
                parts.append((family, drops[:fit]))
                budget -= family.cost * len(drops[:fit])
                memory -= family.memory * len(drops[:fit])
            if drops[fit:]:
                self._held.append((family, drops[fit:]))
                break
        self.taken += _cost_of(parts)
        return _joined(parts)


def _joined(parts: list[tuple[PointGroup, range]]) -> list[tuple[PointGroup, range]]:
    """A group's adjacent stripes as one job, because each job has a fixed cost."""
    by_group = defaultdict(list)
    for group, drops in parts:
        by_group[group].append(drops)
    return [(group, drops) for group, all_ in by_group.items() for drops in spans.union(all_)]


def _cost_of(parts: list[tuple[PointGroup, range]]) -> float:
    return sum(family.cost * len(drops) for family, drops in parts)


def _striped(families: list[PointGroup]) -> Iterator[tuple[PointGroup, range]]:
    stop = 0
    while families:
        start = max(stop, min(family.missing[0].start for family in families))
        stop = min(max(4 * start, 256), (start // _STRIPE + 1) * _STRIPE)
        for family in families:
            parts = (spans.overlap(span, range(start, stop)) for span in family.missing)
            yield from ((family, part) for part in parts if part)
        families = [family for family in families if family.missing[-1].stop > stop]


class Batcher:
    def __init__(self, study: Study, missing: dict[str, list[range]], engine: str) -> None:
        self._study, self._engine, self._stretch = study, engine, 1.0
        groups = defaultdict(list)
        for point, gaps in missing.items():
            scenario = study.points[point]
            groups[self._kind(scenario), channel_key(scenario), tuple(gaps)].append(point)
        families = defaultdict(list)
        for (kind, _, same_gaps), points in groups.items():
            points.sort(key=lambda point: allocation_key(study.points[point]))
            for first in range(0, len(points), _FAMILY):
                families[kind].append(self._family(points[first : first + _FAMILY], same_gaps))
        self._queues = [
            _Queue(kind, members, 4.0 if kind.interpreted else _FIRST_COST[engine])
            for kind, members in families.items()
        ]

    def next_task(self, slots: int) -> Task | None:
        if self._engine == "fused":
            self._stretch = min(max(1, slots / _FEW_WORKERS), _MOST_STRETCH)
        while self._queues:
            queue = min(self._queues, key=lambda queue: queue.taken / queue.total)
            # Towards the end, what is left is shared out so that no slot idles for long.
            share = max((queue.total - queue.taken) / slots + 1, _FIRST_COST[self._engine])
            if parts := queue.take(min(queue.budget, share)):
                return Task(parts, queue, self._study, self._stretch > 1)
            self._queues.remove(queue)
        return None

    def learn(self, task: Task, seconds: float, transport: str) -> None:
        """Steps are bounded, because a first batch also pays for loading or compiling kernels."""
        cost, queue = _cost_of(task.parts), task.queue
        fixed_s = 0.0
        if queue.kind.interpreted:
            queue.fixed_cost.observe(cost, seconds)
            if queue.fixed_cost.seconds is None and all(len(d) == 1 for _, d in task.parts):
                queue.budget = max(queue.budget, 2 * cost)  # a second size will tell
                return
            fixed_s = queue.fixed_cost.seconds or 0.0
        # Beside its fixed cost a batch should compute for the ideal time, or for longer if that
        # cost would otherwise be more than a fifth of it.
        wanted_s = max(_IDEAL_S[transport] * self._stretch, 4 * fixed_s)
        ideal = cost * wanted_s / max(seconds - fixed_s, 1e-3 * _IDEAL_S[transport])
        queue.budget = min(max(ideal, queue.budget / 2), max(queue.budget, 8 * cost))

    def _kind(self, scenario: Scenario) -> Kind:
        compiled = scenario.allocator in ALLOCATORS and ALLOCATORS[scenario.allocator].compiled
        central = scenario.central and self._engine == "cells"
        compiled &= not (scenario.has_own_power or self._study.spec.metrics)
        speed = (
            scenario.allocator,
            scenario.has_own_power and scenario.power,
            scenario.max_prbs,
            scenario.most_users,
        )
        interpreted = () if compiled else speed
        return Kind(scenario.cells, scenario.prbs, central, interpreted)

    def _family(self, points: list[str], missing: tuple[range, ...]) -> PointGroup:
        """Rough costs, in default drops, and generous memory estimates, in bytes."""
        study, cost, memory = self._study, 0.0, 0
        for scenario in map(study.points.__getitem__, points):
            cells, users, prbs = scenario.cells, scenario.typical_users, scenario.prbs
            work = cells**2 * users * prbs / 40_000
            if scenario.allocator == "mwdg":
                work += cells * users * limits.subsets(prbs, scenario.max_prbs) / 150_000
            work *= 8 if scenario.sets_own_powers else 1
            cost += max(0.1, work * scenario.ipp_rounds)
            state = held_bytes(scenario) + cells * prbs * (8 * cells + 100)
            if scenario.message_loss or scenario.message_delay_rounds or scenario.power_step_db:
                state += 8 * cells * prbs * (cells + scenario.message_delay_rounds + 2)
            # A team takes its batch whole. A fused worker takes it in parts, and keeps the results.
            memory += state if self._engine == "cells" else 300 + 100 * cells
            memory += 500 * cells * scenario.most_users * (study.spec.record == "user")
        memory += 64 * cells**2 * scenario.most_users * (study.gains.shape[3] if study.gains else 0)
        return PointGroup(tuple(points), cost, memory, missing)
