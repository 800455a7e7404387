"""A batch of work, and the plan by which its points share it."""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ofdma.function_names import Source
from ofdma.numerics.arrays import Array, Gains, Ints
from ofdma.scenario import Scenario, allocation_key, dpra_key

CHUNK_BYTES = 2**21
"""The gains drawn at once. They should still be in the processor's cache when they are used."""

ACTOR_CHUNK_BYTES = 2**23
"""The same for an actor. Several share a core's cache, so the Python between chunks runs slower."""

_PART_BYTES = 2**22
"""Link gains in one part of a batch. DPRA reads them every round, so they should stay in cache."""


_HELD_BYTES = 2**27
"""All users' gains in one part, for the schemes that keep them."""


def held_bytes(scenario: Scenario) -> int:
    """What a run holds beside its links, if its scheme keeps every user's gains."""
    copies = 1 + scenario.is_stale + (scenario.margin != 1) + 2 * scenario.has_own_power
    per_link = (
        4 * copies * scenario.most_users + 16 * min(scenario.cells, 19) * scenario.sets_own_powers
    )
    keeps = scenario.has_own_power or scenario.sets_own_powers
    return keeps * per_link * scenario.cells**2 * scenario.prbs


class Job(NamedTuple):
    """Some drops of scenarios that have the same channel.

    A given `gain` replaces the model's. It is NaN where a cell has no user, and has one PRB if
    fading is to be added.
    """

    scenarios: tuple[Scenario, ...]
    drops: range
    gain: Gains | None = None  # [drop, cell, user, source, prb]


@dataclass(frozen=True)
class Batch:
    """Jobs that have the same numbers of cells and PRBs, so that they can share messages."""

    jobs: tuple[Job, ...]
    seed: int
    cells: int
    record: str = "drop"
    own: Mapping[str, Source] = field(default_factory=dict)  # by name; others are imported
    takes: Mapping[str, Collection[str]] = field(default_factory=dict)  # their options, if known
    metrics: Mapping[str, str] = field(default_factory=dict)  # own ones, with their functions
    details: bool = False  # whether the results include DETAILS

    @property
    def prbs(self) -> int:
        return self.jobs[0].scenarios[0].prbs

    def options_for(self, function: str, scenario: Scenario) -> Hashable:
        takes = self.takes.get(function, scenario.options) if ":" in function else ()
        return tuple((name, repr(it)) for name, it in scenario.options.items() if name in takes)

    def allocation_key(self, scenario: Scenario) -> Hashable:
        """Equal for scenarios of one channel that have the same first allocation."""
        return allocation_key(scenario), self.options_for(scenario.allocator, scenario)

    def course(self, scenario: Scenario, stages: int | None = None) -> Hashable:
        """All that decides the state after so many stages."""
        names = scenario.stages[:stages]
        rounds = (dpra_key(scenario), scenario.power, self.options_for(scenario.power, scenario))
        return self.allocation_key(scenario), names, rounds if len(names) > 1 else ()

    def seen_from(self, cells: range) -> Self:
        """This batch without the gains of any other cells."""
        part = slice(cells.start, cells.stop)
        jobs = [j if j.gain is None else j._replace(gain=j.gain[:, part]) for j in self.jobs]
        return replace(self, jobs=tuple(jobs))

    def parts(self) -> Iterator[list[tuple[int, Job]]]:
        """Cache-sized lists of pieces of jobs, each with the number of its job."""
        room = max(1, _PART_BYTES // (4 * self.cells**2 * self.prbs))
        if held := max(held_bytes(scenario) for job in self.jobs for scenario in job.scenarios):
            room = max(1, min(room, _HELD_BYTES // held))
        part: list[tuple[int, Job]] = []
        filled = 0
        for j, job in enumerate(self.jobs):
            size = max(1 if held else min(room, 16), room // len(job.scenarios))
            for first in range(0, len(job.drops), size):
                piece = slice(first, first + size)
                gain = None if job.gain is None else job.gain[piece]
                part.append((j, Job(job.scenarios, job.drops[piece], gain)))
                filled += len(job.drops[piece]) * len(job.scenarios)
                if 2 * filled > room:
                    yield part
                    part, filled = [], 0
        if part:
            yield part


class RunGroup(NamedTuple):
    """The runs of a job that follow one scenario. Shorter points are read off on the way."""

    scenario: Scenario
    runs: slice


class Plan:
    """Lays a batch's runs out in groups. The hub and every station derive the same plan."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.runs = 0
        self.groups: list[list[RunGroup]] = []  # by job
        self.readings: list[list[slice]] = []  # by job and scenario: the runs that give its results
        self._in_order: list[tuple[RunGroup, range]] = []  # with their drops
        for job in batch.jobs:
            self._add(job)

    def _add(self, job: Job) -> None:
        groups: list[RunGroup] = []
        passing: dict[Hashable, slice] = {}
        for scenario in sorted(job.scenarios, key=lambda s: -len(s.stages)):
            if self.batch.course(scenario) not in passing:
                runs = slice(self.runs, self.runs + len(job.drops))
                self.runs = runs.stop
                groups.append(RunGroup(scenario, runs))
                for count in range(len(scenario.stages)):
                    passing.setdefault(self.batch.course(scenario, count + 1), runs)
        self._in_order += [(group, job.drops) for group in groups]
        self.groups.append(
            sorted(groups, key=lambda group: repr(self.batch.allocation_key(group.scenario)))
        )
        self.readings.append([passing[self.batch.course(s)] for s in job.scenarios])

    def stages(self) -> list[dict[str, Ints]]:
        """For each stage, the runs of each scheme."""
        parts: dict[int, dict[str, list[Ints]]] = defaultdict(lambda: defaultdict(list))
        for (scenario, runs), _ in self._in_order:
            for stage, name in enumerate(scenario.stages):
                parts[stage][name].append(np.arange(runs.start, runs.stop))
        return [{name: np.concatenate(it) for name, it in one.items()} for one in parts.values()]

    def per_run(self, value_of: Callable[[Scenario], Any]) -> Array:
        values = [value_of(group.scenario) for group, _ in self._in_order]
        return np.repeat(values, [len(drops) for _, drops in self._in_order])

    def drops(self) -> Ints:
        """The number of each run's drop."""
        return np.concatenate([np.arange(drops.start, drops.stop) for _, drops in self._in_order])
