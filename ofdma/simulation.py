"""Running batches in this process, with all base stations side by side."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from ofdma import limits
from ofdma.checks import checked
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.network.hub import Hub, direct
from ofdma.network.metrics import Metrics
from ofdma.numerics.commons import ALONE
from ofdma.observer import add_own_metrics
from ofdma.scenario import Scenario
from ofdma.variables import RECORDS


def simulate(
    scenario: Scenario,
    drops: int,
    seed: int = 1,
    *,
    record: str = "drop",
    metrics: Mapping[str, Any] | None = None,
) -> Metrics:
    """Run a scenario in this process, on one thread and without Ray.

    Parameters
    ----------
    scenario : Scenario
    drops : int
        Drops 0 to `drops` - 1 are run.
    seed : int
    record : "drop", "cell" or "user"
        How much is kept, as in a spec.
    metrics : mapping
        Own metrics: by name, a function of a `Drop`, or its module:function.

    Returns
    -------
    dict of arrays [drop], [drop, cell] and [drop, cell, user]
        The variables of a sweep's dataset, with the same units and bits.

    Examples
    --------
    >>> simulate(Scenario(users_per_cell=12), 100, record="cell")["cell_dropped_users"].shape
    (100, 7)
    """
    drops = limits.check_whole("drops", drops, 1, limits.MAX_DROPS)
    seed = limits.check_whole("seed", seed, 0, limits.MAX_SEED)
    if record not in RECORDS:
        raise ValueError(f"record is {record!r}, but it must be one of {', '.join(RECORDS)}")
    job, own = Job((scenario,), range(drops)), checked(scenario, metrics)
    return run_fused(Batch((job,), seed, scenario.cells, record, metrics=own, details=bool(own)))[
        0
    ][0]


def run_fused(batch: Batch) -> list[list[Metrics]]:
    """The results of a batch, by job and scenario."""
    pieces: list[list[list[Metrics]]] = [[] for _ in batch.jobs]
    for part in batch.parts():
        small = replace(batch, jobs=tuple(job for _, job in part))
        with closing(BaseStations(small, range(batch.cells))) as stations:
            stations.share(ALONE)
            results = Hub(small, direct(stations)).run()
        del stations  # so that the next part gets the same memory
        for (j, _), result in zip(part, add_own_metrics(small, results), strict=True):
            pieces[j].append(result)
    return [[_concatenated(parts) for parts in zip(*job, strict=True)] for job in pieces]


def _concatenated(parts: tuple[Metrics, ...]) -> Metrics:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
