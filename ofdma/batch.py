"""A batch of work, and the plan by which its points share it."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ofdma.arrays import Array, Gains, Ints
from ofdma.own import Source
from ofdma.scenario import Scenario, allocation_key, dpra_key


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
    own: Mapping[str, Source] = field(default_factory=dict)

    @property
    def prbs(self) -> int:
        return self.jobs[0].scenarios[0].prbs

    def seen_from(self, cells: range) -> Self:
        """This batch without the gains of any other cells."""
        part = slice(cells.start, cells.stop)
        jobs = [j if j.gain is None else j._replace(gain=j.gain[:, part]) for j in self.jobs]
        return replace(self, jobs=tuple(jobs))


class Track(NamedTuple):
    """The runs of a job that follow one scenario. Shorter points are read off on the way."""

    scenario: Scenario
    runs: slice


class Plan:
    """Lays a batch's runs out in tracks. Every party to the protocol derives the same plan."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self.runs = 0
        self.tracks: list[list[Track]] = []  # by job
        self.readings: list[list[slice]] = []  # by job and scenario: the runs that give its results
        for job in batch.jobs:
            self._add(job)

    def _add(self, job: Job) -> None:
        tracks: list[Track] = []
        passing: dict[Hashable, slice] = {}
        for scenario in sorted(job.scenarios, key=lambda s: -s.power_rounds):
            if _course(scenario, scenario.power_rounds) not in passing:
                runs = slice(self.runs, self.runs + len(job.drops))
                self.runs = runs.stop
                tracks.append(Track(scenario, runs))
                for rounds in range(min(scenario.power_rounds, 2) + 1):
                    passing.setdefault(_course(scenario, rounds), runs)
        self.tracks.append(sorted(tracks, key=lambda track: allocation_key(track.scenario)))
        self.readings.append([passing[_course(s, s.power_rounds)] for s in job.scenarios])

    def each_track(self) -> Iterator[tuple[Job, Track]]:
        for job, tracks in zip(self.batch.jobs, self.tracks, strict=True):
            yield from ((job, track) for track in tracks)

    def per_run(self, name: str) -> Array:
        """An attribute of each run's scenario."""
        tracks = sorted((track for _, track in self.each_track()), key=lambda t: t.runs.start)
        lengths = [track.runs.stop - track.runs.start for track in tracks]
        return np.repeat([getattr(track.scenario, name) for track in tracks], lengths)

    def drops(self) -> Ints:
        """The number of each run's drop."""
        numbers = np.empty(self.runs, np.int64)
        for job, track in self.each_track():
            numbers[track.runs] = np.arange(job.drops.start, job.drops.stop)
        return numbers


def _course(scenario: Scenario, rounds: int) -> Hashable:
    """All that decides the state after so many rounds of power control."""
    return (allocation_key(scenario), dpra_key(scenario), scenario.ipp_mode)[: rounds + 1]
