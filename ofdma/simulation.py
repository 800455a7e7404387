"""Running batches in this process, with all base stations side by side."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ofdma import limits, protocol
from ofdma.batch import Batch, Job
from ofdma.metrics import Metrics
from ofdma.scenario import Scenario
from ofdma.station import Stations
from ofdma.variables import RECORDS

_PART_BYTES = 2**22
"""Link gains in one part of a batch. DPRA reads them every round, so they should stay in cache."""


def simulate(scenario: Scenario, drops: int, seed: int = 1, *, record: str = "drop") -> Metrics:
    """The results of drops 0 to `drops` - 1, on one thread: metrics["dropped_users"][drop].

    `record` is "drop", "cell" or "user", as in a spec.
    """
    drops = limits.check_whole("drops", drops, 1, limits.MAX_DROPS)
    seed = limits.check_whole("seed", seed, 0, limits.MAX_SEED)
    if record not in RECORDS:
        raise ValueError(f"record is {record!r}, but it must be one of {', '.join(RECORDS)}")
    return run_fused(Batch((Job((scenario,), range(drops)),), seed, scenario.cells, record))[0][0]


def run_fused(batch: Batch) -> list[list[Metrics]]:
    """The results of a batch, by job and scenario."""
    pieces: list[list[list[Metrics]]] = [[] for _ in batch.jobs]
    for part in _parts(batch):
        small = replace(batch, jobs=tuple(job for _, job in part))
        results = protocol.run(small, team_of(Stations(small, range(batch.cells))))
        for (j, _), result in zip(part, results, strict=True):
            pieces[j].append(result)
    return [[_concatenated(parts) for parts in zip(*job, strict=True)] for job in pieces]


def team_of(*hosts: Stations) -> protocol.Team:
    """The transport within one process: a plain call."""
    return lambda method, *arguments: [getattr(host, method)(*arguments) for host in hosts]


def _parts(batch: Batch) -> Iterator[list[tuple[int, Job]]]:
    """Cache-sized lists of pieces of jobs, each with the number of its job."""
    room = max(1, _PART_BYTES // (4 * batch.cells**2 * batch.prbs))
    part: list[tuple[int, Job]] = []
    filled = 0
    for j, job in enumerate(batch.jobs):
        size = max(min(room, 16), room // len(job.scenarios))
        for first in range(0, len(job.drops), size):
            piece = slice(first, first + size)
            gain = None if job.gain is None else job.gain[piece]
            part.append((j, Job(job.scenarios, job.drops[piece], gain)))
            filled += len(job.drops[piece]) * len(job.scenarios)
            if 2 * filled > room:
                yield part
                part, filled = [], 0
    if part:
        yield part


def _concatenated(parts: tuple[Metrics, ...]) -> Metrics:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
