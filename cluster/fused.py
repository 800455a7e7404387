"""The `fused` engine: one Ray task holds all the base stations of a batch."""

import time
from typing import Any, NamedTuple

import ray

from cluster.memory import keep_freed_memory
from cluster.nodes import pinned
from ofdma.batch import Batch
from ofdma.metrics import Metrics

_BATCH_S = 0.7


class Outcome(NamedTuple):
    results: list[list[Metrics]]  # by job and scenario
    length: float  # its time over the time that a batch should take; it sizes later batches


def _run(batch: Batch) -> Outcome:
    from ofdma.simulation import run_fused  # here, so that the driver does without numba

    keep_freed_memory()
    start = time.perf_counter()
    return Outcome(run_fused(batch), (time.perf_counter() - start) / _BATCH_S)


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
