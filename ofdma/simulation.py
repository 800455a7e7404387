"""`simulate`, and a `fused` worker's task: a batch with all its stations in this process."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any

import numpy as np

from ofdma.checks import checked, warn_of_growth
from ofdma.errors import OwnCodeError
from ofdma.network import running
from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.hub import Progress
from ofdma.network.hub import direct
from ofdma.network.metrics import Metrics
from ofdma.network.shared_board import ALONE
from ofdma.observer import add_own_metrics
from ofdma.own.channel_model import Shapes
from ofdma.own.loading import centralized_among
from ofdma.own.metric import changed_shape
from ofdma.scenario import Scenario, limits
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
    scenario = Shapes({}, seed).fit(scenario)
    job, own = Job((scenario,), range(drops)), checked(scenario, metrics)
    batch = Batch(
        (job,),
        seed,
        scenario.cells,
        record,
        metrics=own,
        details=bool(own),
        centralized=centralized_among(scenario, {}),
    )
    results = run_fused(batch)[0][0]
    warn_of_growth(scenario, results)
    return results


def run_fused(batch: Batch, progress: Progress | None = None) -> list[list[Metrics]]:
    """The results of a batch, by job and scenario."""
    _let_freed_memory_be_reused()
    found: list[list[list[Metrics]]] = [[[] for _ in job.scenarios] for job in batch.jobs]
    for small, numbers in batch.split_for_cache():
        for number, by_scenario in zip(numbers, _run(small, progress), strict=True):
            for so_far, metrics in zip(found[number], by_scenario, strict=True):
                so_far.append(metrics)
    return [[_end_to_end(stretches) for stretches in of_job] for of_job in found]


def _let_freed_memory_be_reused() -> None:
    """Spare each small batch the cost of fresh pages.

    glibc holds on to twice the largest block, of up to 32 MiB, that it has seen freed. This one is
    never touched, and so costs nothing.
    """
    np.empty(31 * 2**20, np.uint8)


def _run(batch: Batch, progress: Progress | None) -> list[list[Metrics]]:
    if batch.lacks_gains:
        batch = batch.with_gains()
    with closing(running.stations_for(batch, range(batch.cells))) as stations:
        stations.share(ALONE)
        results = running.run_hub(batch, direct(stations), progress)
    del stations  # so that what follows gets the same memory
    return add_own_metrics(batch, results)


def _end_to_end(stretches: list[Metrics]) -> Metrics:
    for name, first in stretches[0].items():
        for later in stretches[1:]:
            if later[name].ndim != first.ndim:
                problem = changed_shape(later[name].ndim - 1, first.ndim - 1)
                raise OwnCodeError(f"the metric {name} gave an invalid answer: {problem}")
    return {name: np.concatenate([one[name] for one in stretches]) for name in stretches[0]}
