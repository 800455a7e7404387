"""The drops that are left to do, in the order in which `batches` takes them."""

from collections import defaultdict, deque
from collections.abc import Iterator
from typing import NamedTuple

from analysis.store import spans

_MOST_BYTES = 2**30
_LONGEST_TURN = 2**14


class PointGroup(NamedTuple):
    """Points that share a channel and miss the same drops. Cost and memory are per drop."""

    points: tuple[str, ...]
    cost: float  # in default drops
    memory: int  # in bytes
    missing: tuple[range, ...]


class PlannedJob(NamedTuple):
    """A job as the driver knows it: by its points' ids, and without gains."""

    group: PointGroup
    drops: range

    @property
    def cost(self) -> float:
        return self.group.cost * len(self.drops)


class Queue:
    """The drops of point groups that can share a batch. Low numbers come first, at all points."""

    def __init__(self, groups: list[PointGroup]) -> None:
        self.total_cost = sum(group.cost * sum(map(len, group.missing)) for group in groups)
        self.taken_cost = 0.0
        self._coming = _in_turns(groups)
        self._put_back: deque[PlannedJob] = deque()

    def take(self, budget: float) -> list[PlannedJob]:
        """Jobs up to that cost that fit in memory, and at least one drop if any is left."""
        jobs: list[PlannedJob] = []
        memory = _MOST_BYTES
        while job := self._next():
            group, drops = job
            count = int(min(budget / group.cost, memory / group.memory, len(drops)))
            count = max(count, 0 if jobs else 1)
            if count:
                jobs.append(PlannedJob(group, drops[:count]))
                budget -= group.cost * count
                memory -= group.memory * count
            if count < len(drops):
                self._put_back.append(PlannedJob(group, drops[count:]))
                break
        self.taken_cost += sum(job.cost for job in jobs)
        return _joined(jobs)

    def _next(self) -> PlannedJob | None:
        if self._put_back:
            return self._put_back.pop()
        return next(self._coming, None)


def _in_turns(groups: list[PointGroup]) -> Iterator[PlannedJob]:
    """The groups take turns of growing length, so that a stopped sweep has some of every point."""
    stop = 0
    while groups:
        start = max(stop, min(group.missing[0].start for group in groups))
        stop = min(max(4 * start, 256), (start // _LONGEST_TURN + 1) * _LONGEST_TURN)
        for group in groups:
            for gap in group.missing:
                if drops := spans.overlap(gap, range(start, stop)):
                    yield PlannedJob(group, drops)
        groups = [group for group in groups if group.missing[-1].stop > stop]


def _joined(jobs: list[PlannedJob]) -> list[PlannedJob]:
    """A group's adjacent turns as one job, because each job has a fixed cost."""
    by_group = defaultdict(list)
    for group, drops in jobs:
        by_group[group].append(drops)
    return [
        PlannedJob(group, drops)
        for group, turns in by_group.items()
        for drops in spans.union(turns)
    ]
