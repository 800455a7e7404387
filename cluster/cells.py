"""The `cells` engine: every base station is a Ray actor, and a hub relays their messages."""

import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import ray

from cluster.actors import BaseStation, Hub
from cluster.fused import Worker
from cluster.nodes import pinned
from cluster.outcome import Finish, Outcome
from ofdma.network.batch import Batch
from ofdma.observer import add_own_metrics

MOST_ACTORS = 19
"""In a larger network an actor hosts several cells."""


def hosted_cells(cells: int) -> list[range]:
    """The cells of each actor of a team."""
    actors = min(cells, MOST_ACTORS)
    return [range(*ends) for ends in pairwise(cells * k // actors for k in range(actors + 1))]


def _observe(batch: Batch, outcome: Outcome) -> Outcome:
    """Own metrics see a whole drop, which no member of a team does."""
    start, results = time.perf_counter(), add_own_metrics(batch, outcome.results)
    return Outcome(results, outcome.seconds + time.perf_counter() - start, outcome.transport)


_observer = ray.remote(_observe)
_base_station, _hub = ray.remote(BaseStation), ray.remote(Hub)


class Team(Worker):
    """The actors of one network, dealt out over `nodes`. They start when a batch needs them.

    They reserve no CPU: a round needs all of them at once, however few CPUs there are.
    """

    def __init__(self, nodes: tuple[str, ...]) -> None:
        super().__init__(nodes)
        self._actors: list[Any] = []

    def submit(self, batch: Batch, finish: Finish) -> Any:
        if any(scenario.central for job in batch.jobs for scenario in job.scenarios):
            return super().submit(batch, finish)
        hosted = hosted_cells(batch.cells)
        if not self._actors:
            packed = len(set(self.nodes)) == 1
            self._actors.append(pinned(_hub, self.nodes[0], num_cpus=0).remote(packed))
        for k in range(len(self._actors) - 1, len(hosted)):
            node = self.nodes[k % len(self.nodes)]
            self._actors.append(pinned(_base_station, node, num_cpus=0).remote())
        hub, *stations = self._actors[: 1 + len(hosted)]
        loaded = [
            station.load.remote(batch.seen_from(cells), cells)
            for station, cells in zip(stations, hosted, strict=True)
        ]
        outline = replace(batch.seen_from(range(0)), own={})
        outcome = hub.run.remote(outline, stations, *loaded)
        if batch.metrics:
            return pinned(_observer, self.nodes[0], num_cpus=0, max_retries=0).remote(
                batch, outcome
            )
        return outcome

    def close(self) -> None:
        while self._actors:
            ray.kill(self._actors.pop())
