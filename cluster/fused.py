"""The `fused` engine: one Ray task holds all the base stations of a batch."""

import time
from typing import Any

import ray

from cluster.memory import keep_freed_memory
from cluster.nodes import pinned
from cluster.outcome import Finish, Outcome
from ofdma.network.batch import Batch
from ofdma.simulation import run_fused


def _run(batch: Batch, finish: Finish) -> Outcome:
    keep_freed_memory()
    start, results = time.perf_counter(), run_fused(batch)
    return Outcome(finish(results) if finish else results, time.perf_counter() - start, "direct")


_task = ray.remote(_run)


class Worker:
    """One CPU of a node."""

    def __init__(self, nodes: tuple[str, ...]) -> None:
        self.nodes = nodes
        self._task = pinned(_task, nodes[0], num_cpus=1, max_retries=0)

    def submit(self, batch: Batch, finish: Finish) -> Any:
        """A reference to the batch's `Outcome`."""
        return self._task.remote(batch, finish)

    def close(self) -> None:
        """Tasks leave nothing behind."""
