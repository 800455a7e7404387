"""The `cells` engine: every base station is a Ray actor, and a hub relays their messages."""

import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import ray

from cluster.fused import Outcome, Worker
from cluster.memory import keep_freed_memory
from cluster.nodes import pinned
from ofdma import protocol
from ofdma.batch import Batch

MOST_ACTORS = 19
"""In a larger network an actor hosts several cells."""

_SHARED_BYTES = 100_000
"""A larger message is stored once for all actors, not sent to each."""


def hosted_cells(cells: int) -> list[range]:
    """The cells of each actor of a team."""
    actors = min(cells, MOST_ACTORS)
    return [range(*ends) for ends in pairwise(cells * k // actors for k in range(actors + 1))]


class BaseStation:
    """The actor of a cell."""

    def load(self, batch: Batch, cells: range) -> None:
        from ofdma.station import Stations  # here, so that driver and hub do without numba

        keep_freed_memory()
        vars(self).clear()  # the last batch's memory serves this one
        self._stations = Stations(batch, cells)

    def call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(self._stations, method)(*arguments)


class Hub:
    """The actor that runs the protocol for a team, so that no round passes through the driver."""

    def run(self, batch: Batch, stations: list[Any], *loaded: None) -> Outcome:
        """Starts once the stations have `loaded` their parts of the batch."""
        keep_freed_memory()
        seconds = 0.0

        def team(method: str, *arguments: Any) -> list[Any]:
            nonlocal seconds
            start = time.perf_counter()
            size = sum(value.nbytes for value in arguments if isinstance(value, np.ndarray))
            message = ray.put(arguments) if size > _SHARED_BYTES else arguments
            answers: list[Any] = ray.get([one.call.remote(method, message) for one in stations])
            # Small messages cost the same whatever the batch, so they must not shrink it.
            if size > _SHARED_BYTES or method in ("allocate", "reallocate"):
                seconds += time.perf_counter() - start
            return answers

        return Outcome(protocol.run(batch, team), seconds)


_base_station, _hub = ray.remote(BaseStation), ray.remote(Hub)


class Team(Worker):
    """The actors of one network, dealt out over `nodes`. They start when a batch needs them.

    They reserve no CPU: a round needs all of them at once, however few CPUs there are.
    """

    def __init__(self, nodes: tuple[str, ...]) -> None:
        super().__init__(nodes)
        self._actors: list[Any] = []

    def submit(self, batch: Batch) -> Any:
        if any(scenario.central for job in batch.jobs for scenario in job.scenarios):
            return super().submit(batch)
        hosted = hosted_cells(batch.cells)
        if not self._actors:
            self._actors.append(pinned(_hub, self.nodes[0], num_cpus=0).remote())
        for k in range(len(self._actors) - 1, len(hosted)):
            node = self.nodes[k % len(self.nodes)]
            self._actors.append(pinned(_base_station, node, num_cpus=0).remote())
        hub, *stations = self._actors[: 1 + len(hosted)]
        loaded = [
            station.load.remote(batch.seen_from(cells), cells)
            for station, cells in zip(stations, hosted, strict=True)
        ]
        outline = replace(batch.seen_from(range(0)), own_allocators={})
        return hub.run.remote(outline, stations, *loaded)

    def close(self) -> None:
        while self._actors:
            ray.kill(self._actors.pop())
