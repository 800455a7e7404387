"""A launch: check the study against its folder, find what is missing, and have that computed.

Users call `launch`. The commands `launch` and `reproduce` call `run`.
"""

import socket
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError
from analysis.store.folder import DAMAGED, Folder
from analysis.store.writer import writing
from cluster.runtime import jobs
from ofdma.errors import OwnCodeError
from ofdma.network.batch import Batch
from ofdma.numerics import kernel_cache
from sweeps.errors import SpecError
from sweeps.run import compatibility, libraries
from sweeps.run.computing import Computation, record_launch
from sweeps.run.missing_drops import MissingDrops
from sweeps.run.options import Options
from sweeps.run.preview import preview
from sweeps.run.progress import in_notebook, notice
from sweeps.run.recheck import Sample, recheck, samples_of
from sweeps.run.signals import StopRequest
from sweeps.spec.keys import Source
from sweeps.spec.points import functions_among, stored_arguments
from sweeps.spec.study import Study, load_study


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
    dry_run: bool = False,
) -> Any:
    """Run a sweep, or what is still missing of it, as `ofdma-sweep launch` does.

    A bad spec, or a folder that it does not fit, raises ValueError. If this process is connected to
    Ray already, that connection is used. In a notebook, an interrupt saves and returns the
    drops so far.

    Parameters
    ----------
    spec : path or mapping
        A YAML file, or a mapping with its keys, in which a function may stand for its name.
    out : path
        The results folder; by default results/ and the spec's name.
    cluster, address, engine, workers, spread
        Where and how it runs, as the command's options. They change no result.
    drops, seed : int
    set : mapping
        These override the spec. A list in `set` is an axis.
    quiet : bool
        Show no progress.
    dry_run : bool
        Only print what would run, and how the study's files are understood.

    Returns
    -------
    xarray.Dataset
        As from `analysis.open_results`; None after a dry run.

    Examples
    --------
    >>> dataset = launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study", quiet=True)
    >>> dict(dataset.sizes)
    {'max_prbs': 2, 'drop': 50}
    """
    options = Options(cluster, address, engine, workers, spread, quiet)
    given = [*(set or {}).items(), ("drops", drops), ("seed", seed)]
    stated = {key: value for key, value in given if value is not None}
    if len(stated) < sum(value is not None for _, value in given):
        raise SpecError("drops or seed is given twice, as an argument and in `set`")
    study = load_study(spec, stated)
    folder = study.default_folder if out is None else Path(out).expanduser()
    if dry_run:
        print(*preview(study, folder), sep="\n")
        return None
    folder = lasting(folder)
    try:
        results = run(study, folder, options)
    except KeyboardInterrupt as stop:
        if not (in_notebook() and hasattr(stop, "__notes__")):
            raise
        notice(" ".join(["Interrupted.", *stop.__notes__]))
        results = Folder(folder)
    from analysis.store.dataset import dataset_of  # last, so that the work starts sooner

    dataset = dataset_of(results)
    if "growing_queues" in dataset:
        from analysis.views.text_tables import growth_warning

        if warning := growth_warning(dataset):
            notice(warning)
    return dataset


def run(study: Study, out: Path, options: Options) -> Folder:
    for text in study.notices:
        notice(text)
    compatibility.require_same_manifest(study, out)
    with writing(out, study.manifest(), study.spec.name, notice) as writer, StopRequest() as stop:
        compatibility.fit(study, writer.folder)
        for text in [
            *libraries.differences(study, writer.folder),
            *compatibility.lost_metrics(study, writer.folder),
        ]:
            notice(text)
        _recheck_own_code(study, writer.folder)
        for path in writer.folder.damaged:
            notice(f"{path} is damaged. It moves to {DAMAGED}/, and its drops are redone.")
        writer.set_damaged_aside()
        needs = MissingDrops(study, writer.folder)
        missing = needs.missing()
        record_launch(study, needs, writer)
        compatibility.copy_unaffected(study, writer, missing)
        if needs.missing():
            if kernel_cache.usable_root() is None:
                notice(
                    "No folder for compiled kernels can be written, so each process compiles them "
                    "anew, which is slow. Set NUMBA_CACHE_DIR to a folder of yours."
                )
            try:
                Computation(study, needs, writer, options).run(stop)
            except (KeyboardInterrupt, Exception) as error:
                writer.flush()
                saved = any(map(writer.folder.done, study.points))
                note = (
                    f"Finished batches are saved in {out}." if saved else "No batch had finished."
                )
                error.add_note(f"{note} Launch the same again to go on.")
                raise
            record_launch(study, needs, writer)
        elif not options.quiet:
            notice(f"Nothing to run: {out} has every drop.")
    return writer.folder


def lasting(out: Path) -> Path:
    """Under `ray job submit`, relative paths lead to a cache that Ray deletes."""
    if jobs.is_disposable(out) and not out.is_absolute():
        out = Path.home() / out
        notice(f"Ray deletes this job's folder, so results go to {out} on {socket.gethostname()}.")
    elif jobs.is_disposable(out):
        notice(f"Warning: Ray will delete {out}. Give --out a folder outside the job's.")
    return out


def _recheck_own_code(study: Study, folder: Folder) -> None:
    def batch_of(sample: Sample) -> Batch:
        arguments = stored_arguments(folder, folder.points[sample.point].values)
        try:
            scenario = study.maker.scenario(arguments, str(folder.path))
        except OwnCodeError as error:  # of a channel model, under options that have left the spec
            raise ResultsError(f"a stored point of {folder.path} now fails: {error}") from None
        return study.batch([((scenario,), range(sample.drop, sample.drop + 1))])

    def runnable(point: str) -> bool:
        arguments = stored_arguments(folder, folder.points[point].values)
        return all(name in study.own for name in functions_among(arguments))

    samples = [one for name in study.own for one in samples_of(name, folder, runnable)]
    recheck(folder, samples, batch_of, notice)
