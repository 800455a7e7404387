"""The `fused` engine: one Ray task holds all the base stations of a batch. The pool sends it."""

import time
from typing import Any

import ray

from cluster.engines.heartbeat import Heartbeat
from cluster.engines.outcome import Finish, Outcome
from cluster.runtime.memory import keep_freed_memory
from cluster.runtime.nodes import pinned
from cluster.runtime.paused import task_name
from ofdma.network.batch import Batch
from ofdma.simulation import run_fused


def _run(batch: Batch, finish: Finish, heartbeat: Heartbeat | None) -> Outcome:
    keep_freed_memory()
    start = time.perf_counter()
    results = run_fused(batch, heartbeat)
    if finish:
        results = finish(results)
    return Outcome(results, time.perf_counter() - start, "direct")


_task = ray.remote(_run)


class Worker:
    """One CPU of a node."""

    def __init__(self, nodes: tuple[str, ...]) -> None:
        self.nodes = nodes
        self._task = pinned(_task, nodes[0], num_cpus=1, max_retries=0, name=task_name("_run"))

    def submit(self, batch: Batch, finish: Finish, heartbeat: Heartbeat | None) -> Any:
        """A reference to the batch's `Outcome`."""
        return self._task.remote(batch, finish, heartbeat)

    def close(self) -> None:
        """Tasks leave nothing behind."""
