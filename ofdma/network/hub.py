"""The hub of a network: it takes a batch through its stages, whatever the transport.

It relays announcements, reads the cells' flags to know when a run is done, and collects the
results. It sees no gain.
"""

import pkgutil
from collections.abc import Callable
from typing import Any, Concatenate

import numpy as np

from ofdma.algorithms import SCHEMES
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Plan
from ofdma.network.metrics import Metrics, metrics_of
from ofdma.numerics.arrays import Flags, Floats, Ints
from ofdma.power.scheme import Answer, Arguments, Round, Scheme, Side, joined

Transport = Callable[[Callable[..., Any], tuple[Any, ...]], list[Any]]
"""Has every `BaseStations` perform a method with some arguments, and lists the answers by cell.

A read-only array in an answer is the transport's, and may change with the next call.
"""


def direct(*hosts: BaseStations) -> Transport:
    """The transport within one process: a plain call."""
    return lambda method, arguments: [host.perform(method, arguments) for host in hosts]


class Hub:
    def __init__(self, batch: Batch, transport: Transport) -> None:
        self._plan, self._transport = Plan(batch), transport
        runs = self._plan.runs
        self.cells, self.prbs = batch.cells, batch.prbs
        self.rounds, self.converged = np.zeros(runs, np.int64), np.ones(runs, np.bool_)
        self._max_rounds = self._plan.per_run(lambda scenario: scenario.dpra_max_rounds)

    def run(self) -> list[list[Metrics]]:
        """The results of the batch, by job and scenario."""
        plan, batch = self._plan, self._plan.batch
        results: list[list[Metrics]] = [[{} for _ in job.scenarios] for job in batch.jobs]
        for stage, schemes in enumerate(plan.stages()):
            for name, runs in schemes.items():
                scheme: type[Scheme] = pkgutil.resolve_name(f"ofdma.{SCHEMES[name]}")
                scheme.conduct(self, runs)
            due = [
                (j, k, scenario)
                for j, job in enumerate(batch.jobs)
                for k, scenario in enumerate(job.scenarios)
                if len(scenario.stages) == stage + 1
            ]
            if not (due or stage):  # later stages build on what the users have measured
                continue
            runs = np.sort(np.concatenate(list(schemes.values())))
            reports = self.ask(
                BaseStations.report, runs, joined(self.ask(BaseStations.powers, runs))
            )
            report = {name: joined([part[name] for part in reports]) for name in reports[0]}
            for j, k, scenario in due:
                its = plan.readings[j][k]
                rows = slice(*np.searchsorted(runs, [its.start, its.stop]))
                cells = {name: values[rows] for name, values in report.items()}
                results[j][k] = metrics_of(
                    scenario, batch.record, cells, self.rounds[its], self.converged[its]
                )
        return results

    def ask(
        self,
        method: Callable[Concatenate[Side, Arguments], Answer],
        *arguments: Arguments.args,
        **unused: Arguments.kwargs,
    ) -> list[Answer]:
        """Call a method of `BaseStations` or of a scheme at every station. Takes no keywords."""
        return self._transport(method, arguments)

    def settle(self, runs: Ints, first: Floats, one_round: Round) -> None:
        """Rounds from the `first` announcements until each run has settled, or is at its limit.

        A run has settled once no cell moved although all knew of the last move. Finished runs
        leave the messages.
        """
        board, rows = first, np.arange(len(runs))
        last_move = np.zeros(len(runs), np.int64)
        now = 0
        while len(runs):
            now += 1
            powers, moved, oldest = zip(*one_round(now, runs, board, rows), strict=True)
            board = joined(list(powers))
            last_move[np.any(moved, axis=0)] = now
            settled = np.min(oldest, axis=0) >= last_move
            done = settled | (now >= self._max_rounds[runs])
            self.note_rounds(runs[done], now, settled[done])
            rows = np.flatnonzero(~done)
            runs, last_move = runs[rows], last_move[rows]

    def note_rounds(self, runs: Ints, rounds: Ints | int, settled: Flags) -> None:
        self.rounds[runs] += rounds
        self.converged[runs] &= settled

    def announced(self, runs: Ints) -> Floats:
        """[i, source, prb]: each run's last announcements."""
        return joined(self.ask(BaseStations.announced, runs))
