"""The launch loop: find what is missing, have it computed, store it."""

from collections.abc import Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from analysis.dataset import dataset_of
from analysis.folder import DAMAGED, Folder
from analysis.shards import Piece
from analysis.writer import Writer, writing
from sweeps.batches import Batcher
from sweeps.document import parse
from sweeps.goals import Goals
from sweeps.options import Options, default_folder
from sweeps.progress import Progress, notice
from sweeps.signals import StopRequest
from sweeps.spec import Source, as_yaml, load
from sweeps.study import Study, prepare


def launch(
    spec: Source = None,
    out: str | PathLike[str] | None = None,
    *,
    cluster: bool = False,
    address: str | None = None,
    engine: str | None = None,
    workers: int | None = None,
    spread: bool = False,
    drops: int | None = None,
    seed: int | None = None,
    set: Mapping[str, Any] | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """What `ofdma-sweep launch` does. `spec` is a file, or a mapping with a spec's keys.

    A bad spec, or a folder that it does not fit, raises ValueError. If this process is connected
    to Ray already, that connection is used.
    """
    options = Options(cluster, address, engine, workers, spread, quiet)
    given = [*(set or {}).items(), ("drops", drops), ("seed", seed)]
    items = [parse(as_yaml(v), "launch()", k, lines=False) for k, v in given if v is not None]
    study = prepare(load(spec, items))
    return dataset_of(run(study, default_folder(study.spec) if out is None else Path(out), options))


def run(study: Study, out: Path, options: Options) -> Folder:
    for text in study.notices:
        notice(text)
    with StopRequest() as stop, writing(out, study.manifest(), study.spec.name) as writer:
        study.require_fit(writer.folder)
        for path in writer.folder.damaged:
            notice(f"{path} is damaged. It moves to {DAMAGED}/, and its drops are redone.")
        writer.set_damaged_aside()
        goals = Goals(study, writer.folder)
        missing = goals.missing()
        writer.add_launch(study.record(goals.wanted()))
        if missing:
            try:
                _compute(study, goals, writer, options, stop)
            except (KeyboardInterrupt, Exception) as error:
                writer.flush()
                saved = any(map(writer.folder.done, study.points))
                note = (
                    f"Finished batches are saved in {out}." if saved else "No batch had finished."
                )
                error.add_note(f"{note} Launch the same again to go on.")
                raise
            writer.add_launch(study.record(goals.wanted()))
        elif not options.quiet:
            notice(f"Nothing to run: {out} has every drop.")
    return writer.folder


def _compute(
    study: Study, goals: Goals, writer: Writer, options: Options, stop: StopRequest
) -> None:
    from cluster.pool import Pool  # here, so that a finished sweep does without Ray
    from cluster.session import session

    engine, workers = options.chosen_engine, options.workers
    cells = max(map(study.cells, study.points.values()))
    pool = Pool(engine, cells=cells, workers=workers, spread=options.spread, notice=notice)
    with (
        Progress(options.quiet) as progress,
        session(join=options.cluster, address=options.address, cpus=workers, notice=notice),
        closing(pool),
    ):
        stop.listen()
        while missing := goals.missing():
            progress.total += sum(len(gap) for gaps in missing.values() for gap in gaps)
            batcher = Batcher(study, missing, engine)
            for finished in pool.run(batcher.next_task):
                if finished is not None:
                    task, outcome = finished
                    batcher.learn(task, outcome.length)
                    for (family, drops), results in zip(task.parts, outcome.results, strict=True):
                        for point, metrics in zip(family.points, results, strict=True):
                            writer.add(Piece(point, drops, metrics))
                progress.advance(0 if finished is None else task.drops)
                writer.flush_if_due()
                stop.check()
            writer.flush()
