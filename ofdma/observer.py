"""Own metrics of a batch. The engines call this once the network has reported.

A metric sees a whole drop, which no base station does. So an observer outside the network draws
the channel again, and puts each `Drop` or `Episode` together from the stations' details.
"""

from ofdma import drop, episode
from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.hub import USER_DETAILS
from ofdma.network.metrics import DETAILS, Metrics
from ofdma.numerics.arrays import Floats
from ofdma.own.calling import Caller
from ofdma.own.loading import loaded
from ofdma.own.metric import measure, stacked
from ofdma.own.roles import METRIC
from ofdma.radio.channel import Channel

_ALL_DETAILS = (*DETAILS, *USER_DETAILS)


def add_own_metrics(batch: Batch, results: list[list[Metrics]]) -> list[list[Metrics]]:
    """The results by job and scenario, with the batch's own metrics in place of their details."""
    if not batch.metrics:
        return results
    completed = []
    for job, reported in zip(batch.jobs, results, strict=True):
        kept = [{key: one[key] for key in one if key not in _ALL_DETAILS} for one in reported]
        for name, function_name in batch.metrics.items():
            values = _observed(function_name, batch, job, reported)
            for of_scenario, by_drop in zip(kept, values, strict=True):
                of_scenario[name] = by_drop
        completed.append(kept)
    return completed


def _observed(function_name: str, batch: Batch, job: Job, reported: list[Metrics]) -> list[Floats]:
    """By scenario: one metric's values [drop, ...] for a job."""
    channel = Channel(job.scenarios[0], batch.seed, range(batch.cells), 1)
    assembled = episode.assembled if batch.has_episodes else drop.assembled
    values: list[list[float | Floats]] = [[] for _ in job.scenarios]
    with loaded(function_name, batch.own) as function:
        callers = [
            Caller(function_name, function, METRIC, scenario.options, batch.seed)
            for scenario in job.scenarios
        ]
        for d, number in enumerate(job.drops):
            given = None if job.gain is None else job.gain[d]
            drawn = channel.of(range(number, number + 1), None if given is None else given[None])
            for k, scenario in enumerate(job.scenarios):
                row = {name: by_drop[d] for name, by_drop in reported[k].items()}
                whole = assembled(scenario, batch, number, drawn, given, row)
                values[k].append(measure(callers[k], whole, number))
    return [
        stacked(caller, found, job.drops) for caller, found in zip(callers, values, strict=True)
    ]
