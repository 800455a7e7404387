"""The order of steps between base stations, written once for every transport.

Whoever runs this is the backhaul's hub. It relays power vectors, reads the cells' flags to know
when a run is done, and collects the results. It sees no gain.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ofdma.arrays import Array, Flags, Floats, Ints
from ofdma.batch import Batch, Plan
from ofdma.metrics import Metrics, metrics_of

Team = Callable[..., list[Any]]
"""team(method, *arguments) calls a method of every `Stations`, and lists the answers by cell.

A read-only array in an answer is the transport's, and may change with the next call.
"""

TRIAL_ROUNDS = 8
"""Rounds of power control between two verdicts on the newcomers of protected IPP."""


def run(batch: Batch, team: Team) -> list[list[Metrics]]:
    """The results of a batch, by job and scenario."""
    plan = Plan(batch)
    last_round, max_rounds = plan.per_run("power_rounds"), plan.per_run("dpra_max_rounds")
    protected = plan.per_run("ipp_mode") == "protected"
    dpra_rounds, converged = np.zeros(plan.runs, np.int64), np.ones(plan.runs, np.bool_)
    results: list[list[Metrics]] = [[{} for _ in job.scenarios] for job in batch.jobs]
    due: dict[int, list[tuple[int, int]]] = {}
    for j, job in enumerate(batch.jobs):
        for k, scenario in enumerate(job.scenarios):
            due.setdefault(scenario.power_rounds, []).append((j, k))

    team("allocate")
    board = np.empty((plan.runs, batch.cells, batch.prbs))
    for ipp_round in range(last_round.max() + 1):
        runs = np.flatnonzero(last_round >= ipp_round)
        if ipp_round > 1:
            team("reallocate", ipp_round, runs, board[runs])
            _trial(team, runs[protected[runs]], batch.prbs)
        if ipp_round > 0:
            _dpra(team, runs, max_rounds, dpra_rounds, converged, board)
        elif 0 not in due:
            continue
        reports = team("report", runs, _joined(team("powers", runs)))
        report = {name: _joined([part[name] for part in reports]) for name in reports[0]}
        for j, k in due.get(ipp_round, []):
            reading = plan.readings[j][k]
            rows = slice(*np.searchsorted(runs, [reading.start, reading.stop]))
            cells = {name: values[rows] for name, values in report.items()}
            scenario = batch.jobs[j].scenarios[k]
            results[j][k] = metrics_of(
                scenario, batch.record, cells, dpra_rounds[reading], converged[reading]
            )
    return results


def _joined(parts: list[Array]) -> Array:
    ours = len(parts) == 1 and parts[0].flags.writeable
    return parts[0] if ours else np.concatenate(parts, axis=1)


def _dpra(
    team: Team, runs: Ints, max_rounds: Ints, rounds: Ints, converged: Flags, last: Floats
) -> None:
    """DPRA to its end; updates `rounds`, `converged` and the `last` announcement of each run.

    A run has settled once no cell moved although all knew of the last move. Finished runs leave
    the messages.
    """
    board, rows = _joined(team("begin_dpra", runs)), np.arange(len(runs))
    last_move = np.zeros(len(runs), np.int64)
    now = 0
    while len(runs):
        now += 1
        powers, moved, oldest = zip(*team("lower_powers", now, runs, board, rows), strict=True)
        board = _joined(list(powers))
        last_move[np.any(moved, axis=0)] = now
        settled = np.min(oldest, axis=0) >= last_move
        done = settled | (now >= max_rounds[runs])
        finished = runs[done]
        rounds[finished] += now
        converged[finished] &= settled[done]
        last[finished] = board[done]
        rows = np.flatnonzero(~done)
        runs, last_move = runs[rows], last_move[rows]


def _trial(team: Team, runs: Ints, prbs: int) -> None:
    """The trial of `ofdma.trial`. Every verdict ends a run's trial or removes a newcomer."""
    if len(runs) == 0:
        return
    board, rows = _joined(team("begin_trial", runs)), np.arange(len(runs))
    joined, going = np.zeros((len(runs), prbs), np.bool_), rows
    now = 0
    while len(going):
        for _ in range(TRIAL_ROUNDS):
            now += 1
            answers = team("lower_powers", now, runs[going], board, rows)
            board, rows = _joined([answer[0] for answer in answers]), np.arange(len(going))
        claims, short = zip(*team("assess_trial", now + 1, runs[going], board, rows), strict=True)
        claim = _joined(list(claims))
        joined[going] = claim.any(axis=1)
        crowded = joined[going] & np.any(short, axis=0)
        team("back_off", runs[going], np.where(crowded, claim.argmax(axis=1), -1).astype(np.int16))
        rows = np.flatnonzero(crowded.any(axis=1))
        going = going[rows]
    team("end_trial", runs, joined)
