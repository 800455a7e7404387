"""A batch of work: what the driver sends to a worker or a team, and `simulate` runs by itself."""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

from ofdma.numerics.arrays import Gains
from ofdma.own import channel_model
from ofdma.scenario import Scenario, allocation_key, dpra_key
from ofdma.scenario.function_names import Source

_CACHED_BYTES = 2**22
"""The links' gains of a batch that is split for the cache. DPRA reads them in every round."""

_HELD_BYTES = 2**27
"""All users' gains of such a batch, for the schemes that keep them."""


def held_bytes(scenario: Scenario) -> int:
    """What a run holds beside its links. For the paper's algorithms that is nothing."""
    per_link = 0  # for each cell, source and PRB
    if scenario.has_own_power or scenario.sets_own_powers:
        per_link += _kept_gains_bytes(scenario)
    if scenario.power == "wmmse":
        per_link += 40  # the gains in lanes, and the prices on their way through the hub
    held = per_link * scenario.cells**2 * scenario.prbs
    if scenario.has_own_channel:
        prbs = scenario.prbs if scenario.gains_come_faded else 1
        held += 4 * scenario.cells**2 * scenario.most_users * prbs
    return held


def _kept_gains_bytes(scenario: Scenario) -> int:
    copies = 1  # of every user's gains, in single precision
    if scenario.is_stale:
        copies += 1
    if scenario.margin != 1:
        copies += 1
    if scenario.has_own_power:
        copies += 2  # it sees them in double precision
    per_link = 4 * copies * scenario.most_users
    if scenario.sets_own_powers:
        per_link += 16 * min(scenario.cells, 19)  # each actor has two matrices over the cells
    return per_link


def runs_centrally(scenario: Scenario, centralized: Collection[str]) -> bool:
    """Whether its allocator, or an own function among these, needs all cells in one place."""
    return scenario.central or scenario.power in centralized or scenario.scheduler in centralized


class Job(NamedTuple):
    """Some drops of scenarios that have the same channel.

    A given `gain` replaces the model's. It is NaN where a cell has no user, and has one PRB if
    fading is to be added.
    """

    scenarios: tuple[Scenario, ...]
    drops: range
    gain: Gains | None = None  # [drop, cell, user, source, prb]

    @property
    def lacks_gains(self) -> bool:
        return self.gain is None and self.scenarios[0].has_own_channel

    def sliced(self, size: int) -> Iterator["Job"]:
        """Jobs of at most `size` drops each."""
        for first in range(0, len(self.drops), size):
            some = slice(first, first + size)
            gain = None if self.gain is None else self.gain[some]
            yield Job(self.scenarios, self.drops[some], gain)


class Origin(NamedTuple):
    """The episodes that a batch of snapshots plans for. Each plan has a seed of its own."""

    seed: int  # by which the sites fell and the users got their targets
    has_our_sites: bool


@dataclass(frozen=True)
class Batch:
    """Jobs that have the same numbers of cells and PRBs, so that they can share messages.

    Either all are snapshots, or all are episodes.
    """

    jobs: tuple[Job, ...]
    seed: int
    cells: int
    record: str = "drop"
    own: Mapping[str, Source] = field(default_factory=dict)  # by name; others are imported
    takes: Mapping[str, Collection[str]] = field(default_factory=dict)  # their options, if known
    metrics: Mapping[str, str] = field(default_factory=dict)  # own ones, with their functions
    details: bool = False  # whether the results include DETAILS
    centralized: Collection[str] = ()  # the own schemes that see the whole network
    origin: Origin | None = None

    @property
    def has_episodes(self) -> bool:
        return self.jobs[0].scenarios[0].is_episode

    @property
    def layout_seed(self) -> int:
        return self.seed if self.origin is None else self.origin.seed

    @property
    def prbs(self) -> int:
        return self.jobs[0].scenarios[0].prbs

    @property
    def is_central(self) -> bool:
        """Whether an algorithm needs all cells in one place."""
        scenarios = (scenario for job in self.jobs for scenario in job.scenarios)
        return any(runs_centrally(one, self.centralized) for one in scenarios)

    @property
    def lacks_gains(self) -> bool:
        """Whether an own channel model has yet to draw some."""
        return any(job.lacks_gains for job in self.jobs)

    def with_gains(self) -> Self:
        """With the gains of own channel models, which are drawn once for all stations."""
        jobs = []
        for job in self.jobs:
            if job.lacks_gains:
                gain = channel_model.draw(job.scenarios[0], self.own, self.seed, job.drops)
                jobs.append(job._replace(gain=gain))
            else:
                jobs.append(job)
        return replace(self, jobs=tuple(jobs))

    def _options_key(self, function: str, scenario: Scenario) -> Hashable:
        """The scenario's options that can affect an allocator or a scheme."""
        if ":" not in function:
            return ()
        takes = self.takes.get(function, scenario.options)
        options = scenario.options.items()
        return tuple((name, repr(value)) for name, value in options if name in takes)

    def allocation_key(self, scenario: Scenario) -> Hashable:
        """Equal for scenarios of one channel that have the same first allocation."""
        return allocation_key(scenario), self._options_key(scenario.allocator, scenario)

    def state_key(self, scenario: Scenario, stages: int | None = None) -> Hashable:
        """Equal for scenarios of one channel that are in the same state after so many stages."""
        names = scenario.stages[:stages]
        if len(names) == 1:
            return self.allocation_key(scenario), names
        control = (dpra_key(scenario), scenario.power, self._options_key(scenario.power, scenario))
        return self.allocation_key(scenario), names, control

    def seen_from(self, cells: range) -> Self:
        """This batch without the gains of any other cells."""
        jobs = [
            job if job.gain is None else job._replace(gain=job.gain[:, cells.start : cells.stop])
            for job in self.jobs
        ]
        return replace(self, jobs=tuple(jobs))

    def split_for_cache(self) -> Iterator[tuple[Self, list[int]]]:
        """Batches that fit the processor's cache, each with the numbers here of its jobs."""
        most_runs = max(1, _CACHED_BYTES // (4 * self.cells**2 * self.prbs))
        fewest_drops = min(most_runs, 16)
        if held := max(held_bytes(scenario) for job in self.jobs for scenario in job.scenarios):
            most_runs, fewest_drops = max(1, min(most_runs, _HELD_BYTES // held)), 1
        jobs: list[Job] = []
        numbers: list[int] = []
        runs = 0
        for number, whole in enumerate(self.jobs):
            for job in whole.sliced(max(fewest_drops, most_runs // len(whole.scenarios))):
                jobs.append(job)
                numbers.append(number)
                runs += len(job.drops) * len(job.scenarios)
                if 2 * runs > most_runs:
                    yield replace(self, jobs=tuple(jobs)), numbers
                    jobs, numbers, runs = [], [], 0
        if jobs:
            yield replace(self, jobs=tuple(jobs)), numbers
