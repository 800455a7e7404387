"""The numbering of a batch's runs. The hub and every station derive the same plan from the batch.

A *run* is one drop under one scenario. A scenario that is on another's way, as uniform power is on
the way to DPRA, needs no runs of its own: its results are read off as the other's runs pass.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import numpy as np

from ofdma.network.batch import Batch, Job
from ofdma.numerics.arrays import Array, Ints
from ofdma.scenario import Scenario


class ScenarioRuns(NamedTuple):
    """The runs of a job that follow one scenario, one for each of its drops."""

    scenario: Scenario
    runs: slice
    drops: range


class Plan:
    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.runs = 0
        # By job. Those that have the same first allocation stand next to each other.
        self.followed: list[list[ScenarioRuns]] = []
        self.readings: list[list[slice]] = []  # by job and scenario: the runs that give its results
        self._in_order: list[ScenarioRuns] = []
        for job in batch.jobs:
            self._add(job)

    def _add(self, job: Job) -> None:
        batch, followed = self.batch, []
        passing: dict[Hashable, slice] = {}  # by state: the runs that pass through it
        for scenario in sorted(job.scenarios, key=lambda one: -len(one.stages)):
            if batch.state_key(scenario) in passing:
                continue
            runs = slice(self.runs, self.runs + len(job.drops))
            self.runs = runs.stop
            followed.append(ScenarioRuns(scenario, runs, job.drops))
            for stages in range(1, len(scenario.stages) + 1):
                passing.setdefault(batch.state_key(scenario, stages), runs)
        self._in_order += followed
        followed.sort(key=lambda one: repr(batch.allocation_key(one.scenario)))
        self.followed.append(followed)
        self.readings.append([passing[batch.state_key(scenario)] for scenario in job.scenarios])

    def stages(self) -> list[dict[str, Ints]]:
        """For each stage, the runs of each scheme."""
        stages: dict[int, dict[str, list[Ints]]] = defaultdict(lambda: defaultdict(list))
        for scenario, runs, _ in self._in_order:
            for stage, scheme in enumerate(scenario.stages):
                if scheme == "own" and scenario.power in self.batch.centralized:
                    scheme = "centralized"
                stages[stage][scheme].append(np.arange(runs.start, runs.stop))
        return [
            {scheme: np.concatenate(runs) for scheme, runs in schemes.items()}
            for schemes in stages.values()
        ]

    def per_run(self, value_of: Callable[[Scenario], Any]) -> Array:
        values = [value_of(one.scenario) for one in self._in_order]
        return np.repeat(values, [len(one.drops) for one in self._in_order])

    def drops(self) -> Ints:
        """The number of each run's drop."""
        return np.concatenate(
            [np.arange(one.drops.start, one.drops.stop) for one in self._in_order]
        )
