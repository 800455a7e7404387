"""A user's own metrics: function(drop) -> a number.

They are an observer's, outside the network: it draws the whole channel again, and puts each drop
together from what the stations report.
"""

import numpy as np

from ofdma import own_code
from ofdma.drop import assembled, measured
from ofdma.network.batch import Batch
from ofdma.network.metrics import DETAILS, Metrics
from ofdma.radio.channel import Channel


def add_own_metrics(batch: Batch, results: list[list[Metrics]]) -> list[list[Metrics]]:
    """The results by job and scenario, with the batch's own metrics in place of their details."""
    if not batch.metrics:
        return results
    for job, by_scenario in zip(batch.jobs, results, strict=True):
        channel = Channel(job.scenarios[0], batch.seed, range(batch.cells), 1)
        for name, function_name in batch.metrics.items():
            with own_code.opened(function_name, batch.own) as function:
                values = np.empty((len(job.scenarios), len(job.drops)))
                for d, number in enumerate(job.drops):
                    drops, gain = (
                        range(number, number + 1),
                        None if job.gain is None else job.gain[d],
                    )
                    drawn = channel.of(drops, None if gain is None else gain[None])
                    for k, (scenario, metrics) in enumerate(
                        zip(job.scenarios, by_scenario, strict=True)
                    ):
                        row = {
                            key: it[d] for key, it in metrics.items() if key not in batch.metrics
                        }
                        drop = assembled(scenario, batch, number, drawn, gain, row)
                        values[k, d] = measured(function_name, function, drop, batch.seed, number)
            for metrics, row_of_values in zip(by_scenario, values, strict=True):
                metrics[name] = row_of_values
    return [[{k: v for k, v in one.items() if k not in DETAILS} for one in job] for job in results]
