"""The hub of a network: it takes a batch through its stages, whatever the transport.

It relays announcements, reads the cells' flags to know when a run is done, and collects the
results. It sees no gain. Both engines and `run_drop` make one for each batch.

It runs in the caller's process under `simulate` and `fused`, and in an actor under `cells`.
"""

import pkgutil
from collections.abc import Callable
from typing import Any, Concatenate, Protocol

import numpy as np

from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch
from ofdma.network.metrics import Metrics, metrics_of
from ofdma.network.plan import Plan
from ofdma.network.shared_board import SharedBoard
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.power.scheme import Answer, Arguments, Performer, Round, Scheme, joined
from ofdma.scenario.algorithms import SCHEMES

Transport = Callable[[Callable[..., Any], tuple[Any, ...]], list[Any]]
"""Has every `BaseStations` perform a method with some arguments, and lists the answers by cell.

A read-only array in an answer is the transport's, and may change with the next call.
"""


class Host(Protocol):
    """The stations of some cells, for snapshots or for episodes."""

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any: ...
    def share(self, board: SharedBoard) -> None: ...
    def close(self) -> None: ...


def direct(*hosts: Host) -> Transport:
    """The transport within one process: a plain call."""
    return lambda method, arguments: [host.perform(method, arguments) for host in hosts]


class Hub:
    def __init__(self, batch: Batch, transport: Transport) -> None:
        self._plan, self._transport = Plan(batch), transport
        runs = self._plan.runs
        self.cells, self.prbs = batch.cells, batch.prbs
        self.rounds, self.converged = np.zeros(runs, np.int64), np.ones(runs, np.bool_)
        self.further_rounds = np.zeros(runs, np.int64)
        self._max_rounds = self._plan.per_run(lambda scenario: scenario.dpra_max_rounds)

    def run(self) -> list[list[Metrics]]:
        """The results of the batch, by job and scenario."""
        jobs = self._plan.batch.jobs
        results: list[list[Metrics]] = [[{} for _ in job.scenarios] for job in jobs]
        for stage, schemes in enumerate(self._plan.stages()):
            for name, runs in schemes.items():
                scheme: type[Scheme] = pkgutil.resolve_name(f"ofdma.{SCHEMES[name]}")
                scheme.coordinate(self, runs)
            ending = [
                (j, k)
                for j, job in enumerate(jobs)
                for k, scenario in enumerate(job.scenarios)
                if len(scenario.stages) == stage + 1
            ]
            # After the first stage users always measure, because the next stage builds on that.
            if ending or stage > 0:
                runs = np.sort(np.concatenate(list(schemes.values())))
                report = self._report(runs)
                for j, k in ending:
                    results[j][k] = self._read_off(j, k, runs, report)
        return results

    def _report(self, runs: Ints) -> dict[str, Array]:
        """All cells' tallies, under the powers that all cells really send."""
        sent = joined(self.ask(BaseStations.powers, runs))
        reports = self.ask(BaseStations.report, runs, sent)
        return {name: joined([report[name] for report in reports]) for name in reports[0]}

    def _read_off(self, j: int, k: int, reported: Ints, report: dict[str, Array]) -> Metrics:
        """The results of scenario k of job j, from the report on the runs `reported`."""
        batch, runs = self._plan.batch, self._plan.readings[j][k]
        rows = slice(*np.searchsorted(reported, [runs.start, runs.stop]))
        by_cell = {name: values[rows] for name, values in report.items()}
        scenario = batch.jobs[j].scenarios[k]
        return metrics_of(scenario, batch.record, by_cell, self.rounds[runs], self.converged[runs])

    def ask(
        self,
        method: Callable[Concatenate[Performer, Arguments], Answer],
        *arguments: Arguments.args,
        **unused: Arguments.kwargs,
    ) -> list[Answer]:
        """Call a method of `BaseStations` or of a scheme at every station. Takes no keywords."""
        return self._transport(method, arguments)

    def settle(self, runs: Ints, first: Floats, one_round: Round) -> None:
        """Rounds from the `first` announcements until each run has settled, or is at its limit.

        A run has settled once no cell moved although all knew of the last move, or once all say
        that they are done. Finished runs leave the messages.
        """
        board, rows = first, np.arange(len(runs))
        last_move = np.zeros(len(runs), np.int64)
        now = 0
        while len(runs):
            now += 1
            announcements = one_round(now, runs, board, rows)
            board = joined([one.power for one in announcements])
            last_move[np.any([one.moved for one in announcements], axis=0)] = now
            settled = np.min([one.oldest for one in announcements], axis=0) >= last_move
            if announcements[0].done is not None:
                settled |= np.all([one.done for one in announcements], axis=0)  # type: ignore[arg-type]
            done = settled | (now >= self._max_rounds[runs])
            self.note_rounds(runs[done], now, settled[done])
            rows = np.flatnonzero(~done)
            runs, last_move = runs[rows], last_move[rows]

    def note_rounds(self, runs: Ints, rounds: Ints | int, settled: Flags) -> None:
        self.rounds[runs] += rounds
        self.converged[runs] &= settled

    def note_further_rounds(self, runs: Ints, rounds: int) -> None:
        """Rounds of messages that are not power control's. They, too, delay an episode's plan."""
        self.further_rounds[runs] += rounds

    def announced(self, runs: Ints) -> Floats:
        """[i, source, prb]: each run's last announcements."""
        return joined(self.ask(BaseStations.announced, runs))
