"""Own metrics of a batch. The engines call this once the network has reported.

A metric sees a whole drop, which no base station does. So an observer outside the network puts
each `Drop` or `Episode` together from the stations' details, and draws its channel again if needed.
"""

from ofdma import episode
from ofdma.drop import ChannelOfJob, Reported
from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.hub import USER_DETAILS
from ofdma.network.metrics import DETAILS, Metrics
from ofdma.numerics.arrays import Floats
from ofdma.own.calling import Caller
from ofdma.own.loading import loaded
from ofdma.own.metric import measure, stacked
from ofdma.own.roles import METRIC
from ofdma.scenario import Scenario

_ALL_DETAILS = (*DETAILS, *USER_DETAILS)

_BATCHED_BYTES = 2**25
"""The gains of the drops that a batched metric gets at once."""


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
    channel, first = ChannelOfJob(batch, job), job.scenarios[0]
    values: list[list[float | Floats]] = [[] for _ in job.scenarios]
    with loaded(function_name, batch.own) as function:
        callers = [
            Caller(function_name, function, METRIC, scenario.options, batch.seed)
            for scenario in job.scenarios
        ]
        size = 1
        if callers[0].is_batched:
            size = max(1, _BATCHED_BYTES // (8 * first.cells**2 * first.most_users * first.prbs))
        for start in range(0, len(job.drops), size):
            places = range(len(job.drops))[start : start + size]
            for k, scenario in enumerate(job.scenarios):
                drops = [_whole(scenario, channel, d, reported[k]) for d in places]
                values[k] += measure(callers[k], drops, job.drops[start : start + size])
    return [
        stacked(caller, found, job.drops) for caller, found in zip(callers, values, strict=True)
    ]


def _whole(
    scenario: Scenario, channel: ChannelOfJob, d: int, results: Metrics
) -> Reported | episode.Episode:
    if not scenario.is_episode:
        return Reported.of(scenario, channel, d, results)
    row = {name: by_drop[d] for name, by_drop in results.items()}
    number = channel.job.drops[d]
    return episode.assembled(
        scenario, channel.batch, number, channel.drawn(d), channel.given(d), row
    )
