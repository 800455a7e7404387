"""The `cells` engine: every base station is a Ray actor, and a hub relays their messages.

This is the driver's side, which the pool calls. `actors` has the other.
"""

import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import ray

from cluster.engines.actors import BaseStation, Hub
from cluster.engines.fused import Worker
from cluster.engines.heartbeat import Heartbeat
from cluster.engines.outcome import Finish, Outcome
from cluster.runtime import cores
from cluster.runtime.nodes import pinned
from cluster.runtime.paused import task_name
from ofdma.network.batch import Batch
from ofdma.observer import add_own_metrics

MOST_ACTORS = 19
"""In a larger network an actor hosts several cells."""


def hosted_cells(cells: int) -> list[range]:
    """The cells of each actor of a team."""
    actors = min(cells, MOST_ACTORS)
    bounds = [cells * k // actors for k in range(actors + 1)]
    return [range(first, stop) for first, stop in pairwise(bounds)]


def _draw(batch: Batch, hosted: list[range]) -> tuple[Any, ...]:
    """An own channel model draws a whole network, so it runs outside the team.

    Returns the seconds that it took, the batch with its gains, and each actor's part of that.
    """
    start = time.perf_counter()
    batch = batch.with_gains()
    return time.perf_counter() - start, batch, *(batch.seen_from(cells) for cells in hosted)


def _observe(batch: Batch, outcome: Outcome, drawing_s: float) -> Outcome:
    """Own metrics see a whole drop, which no member of a team does."""
    start = time.perf_counter()
    results = add_own_metrics(batch, outcome.results)
    seconds = drawing_s + outcome.seconds + time.perf_counter() - start
    return outcome._replace(results=results, seconds=seconds)


_drawer, _observer = ray.remote(_draw), ray.remote(_observe)
_quietest_cores = ray.remote(cores.quietest)
_base_station, _hub = ray.remote(BaseStation), ray.remote(Hub)


class CoreShares:
    """The cores to which all teams on a node keep, if the launch has fewer CPUs than the node."""

    def __init__(self, machine_cores: dict[str, int]) -> None:
        self._machine_cores = machine_cores
        self.cpus: dict[str, int] = {}  # by node; the pool keeps it current
        self._chosen: dict[tuple[str, int], Any] = {}

    def on(self, node: str) -> Any:
        """A reference to those that the node has chosen, or no cores if there is no bound."""
        count = self.cpus[node]
        if count >= self._machine_cores[node]:
            return ()
        if (node, count) not in self._chosen:
            task = pinned(_quietest_cores, node, num_cpus=0, name=task_name("quietest"))
            self._chosen[node, count] = task.remote(count)
        return self._chosen[node, count]


class Team(Worker):
    """The actors of one network, dealt out over `nodes`. They start when a batch needs them.

    They reserve no CPU: a round needs all of them at once, however few CPUs there are.
    """

    def __init__(self, nodes: tuple[str, ...], shares: CoreShares) -> None:
        super().__init__(nodes)
        self._shares = shares
        self._hub: Any = None
        self._stations: list[Any] = []

    def submit(self, batch: Batch, finish: Finish, heartbeat: Heartbeat | None) -> Any:
        if batch.is_central:
            return super().submit(batch, finish, heartbeat)
        hosted = hosted_cells(batch.cells)
        self._start_actors(len(hosted))
        stations = self._stations[: len(hosted)]
        if batch.lacks_gains:
            drawer = self._beside(_drawer, "_draw", num_returns=2 + len(hosted))
            drawing_s, whole, *parts = drawer.remote(batch, hosted)
        else:
            drawing_s, whole, parts = 0.0, batch, [batch.seen_from(cells) for cells in hosted]
        loaded = [
            station.load.remote(part, cells)
            for station, part, cells in zip(stations, parts, hosted, strict=True)
        ]
        outline = replace(batch.seen_from(range(0)), own={})
        outcome = self._hub.run.remote(outline, stations, heartbeat, *loaded)
        if not (batch.metrics or batch.lacks_gains):
            return outcome
        return self._beside(_observer, "_observe").remote(whole, outcome, drawing_s)

    def _beside(self, task: Any, name: str, **options: Any) -> Any:
        """A task on the hub's node. Like the actors, it reserves no CPU."""
        options |= {"num_cpus": 0, "max_retries": 0, "name": task_name(name)}
        return pinned(task, self.nodes[0], **options)

    def _start_actors(self, stations: int) -> None:
        if self._hub is None:
            node, packed = self.nodes[0], len(set(self.nodes)) == 1
            self._hub = pinned(_hub, node, num_cpus=0).remote(packed)
            self._hub.keep_to.remote(self._shares.on(node), self._shares.cpus[node])
        for k in range(len(self._stations), stations):
            node = self.nodes[k % len(self.nodes)]
            self._stations.append(pinned(_base_station, node, num_cpus=0).remote())
            self._stations[k].keep_to.remote(self._shares.on(node))

    def close(self) -> None:
        if self._hub is not None:
            for actor in [self._hub, *self._stations]:
                ray.kill(actor)
        self._hub, self._stations = None, []
