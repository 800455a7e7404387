"""The launch loop: it hands the missing drops to the pool in batches, and stores their results.

`launching` starts it once the study is known to fit its folder.
"""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from analysis.store.shards import Encoded
from analysis.store.writer import Writer
from cluster.engines.outcome import Outcome
from cluster.own_code import copy_of
from cluster.runtime import jobs
from ofdma.variables import RECORDS
from sweeps.run.batches import Batcher, PlannedBatch
from sweeps.run.independence import IndependenceCheck, Trial
from sweeps.run.missing_drops import MissingDrops
from sweeps.run.options import Options
from sweeps.run.progress import Progress, notice
from sweeps.run.signals import StopRequest
from sweeps.spec.study import Study

if TYPE_CHECKING:
    from cluster.engines.pool import Pool


def record_launch(study: Study, needs: MissingDrops, writer: Writer) -> None:
    """Put the study's own code and its launch record into the folder, unless they are there."""
    for function in study.own.values():
        copy = copy_of(function.bundle)
        if writer.add_code({copy.name / path: content for path, content in copy.contents.items()}):
            notice(copy.account)
    writer.add_launch(study.record(needs.wanted(), writer.folder.path))


def _drops_under_way(pool: "Pool") -> float:
    return sum(drops for work, drops in pool.under_way if isinstance(work, PlannedBatch))


class Computation:
    """Ray is imported only once this runs, so that a finished sweep does without it."""

    def __init__(self, study: Study, needs: MissingDrops, writer: Writer, options: Options) -> None:
        self._study, self._needs, self._writer, self._options = study, needs, writer, options
        self._check = IndependenceCheck(study, writer.folder)
        self._progress = Progress(options.quiet)
        self._record_is_stale = False  # the study has learnt something that the folder must know

    def run(self, stop: StopRequest) -> None:
        """Until nothing is missing. With `precision`, stored drops may call for further ones."""
        from cluster.engines.pool import Pool
        from cluster.runtime.session import session, with_timeout

        study, options = self._study, self._options
        pool = Pool(
            options.chosen_engine,
            cells=max(scenario.cells for scenario in study.points.values()),
            workers=options.workers,
            spread=options.spread,
            libraries=list(study.libraries()),
            notice=notice,
            add_files=self._add_files,
        )
        join = options.cluster or jobs.in_job()
        with ExitStack() as stack:
            stack.enter_context(self._progress)
            stack.enter_context(
                session(join=join, address=options.address, cpus=options.workers, notice=notice)
            )
            stack.callback(with_timeout, pool.close)
            stop.listen()
            while missing := self._needs.missing():
                self._compute(missing, pool, stop)

    def _compute(self, missing: dict[str, list[range]], pool: "Pool", stop: StopRequest) -> None:
        """Whatever ends this, the batches that have finished are stored."""
        from cluster.runtime.background import Background

        self._progress.total += sum(len(gap) for gaps in missing.values() for gap in gaps)
        batcher = Batcher(self._study, missing, self._options.chosen_engine)
        results = Background(self._finished_batches(pool, batcher))
        try:
            for finished in results:
                if finished:
                    self._store(*finished)
                else:
                    self._progress.advance(0, _drops_under_way(pool))
                self._writer.flush_if_due()
                stop.check()
        finally:
            for finished in results.stop():
                self._store(*finished)
            self._writer.flush()

    def _finished_batches(
        self, pool: "Pool", batcher: Batcher
    ) -> Iterator[tuple[PlannedBatch, Outcome] | None]:
        """Each finished batch, and None while waiting. The check's trials run in between."""
        check = self._check

        def next_work(seats: int) -> PlannedBatch | Trial | None:
            return check.next_trial() or batcher.next_batch(seats)

        while True:
            for finished in pool.run(next_work):
                if finished is None:
                    yield None
                    continue
                work, outcome = finished
                if isinstance(work, PlannedBatch):
                    batcher.learn(work, outcome.seconds, outcome.transport)
                    check.after_batch(work.points)
                    yield work, outcome
                elif warning := check.after_trial(work, outcome.results[0][0]):
                    notice(warning)
            if not check.waiting:
                return

    def _add_files(self, name: str, paths: list[Path]) -> None:
        """An own function has read files that did not travel with it."""
        function = self._study.own[name]
        function.add(paths, used=True)
        self._record_is_stale = True
        for text in function.take_notices():
            notice(text)

    def _note_shapes_of_metrics(self, outcome: Outcome) -> None:
        """An own metric's first values tell whether it is of drops, cells or users."""
        study = self._study
        for name in study.spec.metrics.keys() - study.metric_records.keys():
            study.metric_records[name] = RECORDS[outcome.results[0][0][name].ndim - 1]
            self._record_is_stale = True

    def _store(self, planned: PlannedBatch, outcome: Outcome) -> None:
        self._note_shapes_of_metrics(outcome)
        if self._record_is_stale:
            self._record_is_stale = False
            record_launch(self._study, self._needs, self._writer)
        if isinstance(outcome.results, Encoded):
            self._writer.add_encoded(outcome.results)
        else:
            for rows in planned.encoder.rows(outcome.results):
                self._writer.add(rows)
        self._progress.advance(planned.drops)
