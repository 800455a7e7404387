"""The `fused` engine: one Ray task holds all the base stations of a batch."""

import time
from typing import Any

import ray

from cluster.memory import keep_freed_memory
from cluster.nodes import pinned
from cluster.outcome import Outcome
from ofdma.network.batch import Batch
from ofdma.simulation import run_fused


def _run(batch: Batch) -> Outcome:
    keep_freed_memory()
    start = time.perf_counter()
    return Outcome(run_fused(batch), time.perf_counter() - start, "direct")


_task = ray.remote(_run)


class Worker:
    """One CPU of a node."""

    def __init__(self, nodes: tuple[str, ...]) -> None:
        self.nodes = nodes

    def submit(self, batch: Batch) -> Any:
        """A reference to the batch's `Outcome`."""
        return pinned(_task, self.nodes[0], num_cpus=1, max_retries=0).remote(batch)

    def close(self) -> None:
        """Tasks leave nothing behind."""
