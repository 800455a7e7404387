"""Recomputing a few stored drops, to see that own code still behaves as it did.

That happens in a process of its own, as on a worker: fresh, and free to crash.

A launch calls this when it resumes.
"""

import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from analysis.errors import ResultsError
from analysis.store.folder import Folder
from ofdma.errors import DropError
from ofdma.network.batch import Batch
from ofdma.network.metrics import Metrics

_SAMPLES = 6
_ROUNDING = 1e-9
"""Own code may use NumPy's logarithms and BLAS, whose last bits differ between processors."""


class Sample(NamedTuple):
    name: str  # of the own function
    point: str
    drop: int


def samples_of(name: str, folder: Folder, runnable: Callable[[str], bool]) -> list[Sample]:
    """Stored drops that used the function, spread over its points and from first to last."""
    having = [key for key, about in folder.variables.items() if about.get("function") == name]
    points = [
        point for point in folder.points_using(name) if folder.stored(point) and runnable(point)
    ]
    if not points:
        return []
    chosen = []
    for share in np.linspace(0, 1, _SAMPLES):
        point = points[round(share * (len(points) - 1))]
        spans = folder.stored(point, having)
        span = spans[round(share * (len(spans) - 1))]
        chosen.append(Sample(name, point, span[round(share * (len(span) - 1))]))
    return list(dict.fromkeys(chosen))


def recheck(
    folder: Folder,
    samples: Sequence[Sample],
    batch_of: Callable[[Sample], Batch],
    notice: Callable[[str], None],
) -> None:
    """Refuse code that reliably gives other results than the stored ones."""
    batches = [batch_of(sample) for sample in samples]
    found = _apart(batches, seeded=True) if samples else []
    for name in dict.fromkeys(sample.name for sample in samples):
        numbers = [k for k, sample in enumerate(samples) if sample.name == name]
        differences = {
            k: _difference(found[k], _stored(folder, samples[k], found[k])) for k in numbers
        }
        differing = [k for k in numbers if differences[k]]
        if not differing:
            continue
        # Records that list no files are from before the global generators were seeded.
        seeded = all("files" in one.allocators.get(name, ["files"]) for one in folder.launches)
        order = [*numbers[::-1], *numbers]
        again = _apart([batches[k] for k in order], seeded=seeded)
        if not any(_difference(found[k], result) for k, result in zip(order, again, strict=True)):
            raise ResultsError(
                f"{name} has changed since the results in {folder.path}: in drop "
                f"{samples[differing[0]].drop}, {differences[differing[0]]}. Restore it and what "
                "it reads, give the function a new name, or use another folder (--out)"
            )
        notice(
            f"Warning: {name} gives other results each time that it runs the same drop, so they "
            "cannot be checked against the stored ones. Does it keep state between calls, or use "
            "a random generator of its own?"
        )


def _stored(folder: Folder, sample: Sample, like: Metrics | str) -> Metrics:
    names = [] if isinstance(like, str) else [name for name in like if name in folder.variables]
    drops = range(sample.drop, sample.drop + 1)
    values = {name: folder.read(name, [sample.point], drops)[0] for name in names}
    return {name: value for name, value in values.items() if not np.isnan(value).all()}


def _difference(new: Metrics | str, old: Metrics | str) -> str:
    if isinstance(new, str) or isinstance(old, str):
        return "" if new == old else f"it now fails ({new})"
    for name, values in old.items():
        a, b = new[name], values[tuple(map(slice, new[name].shape))]
        if not np.allclose(a, b, rtol=_ROUNDING, atol=0, equal_nan=True):
            return f"{name} is now {np.nanmean(a):.10g}, but was {np.nanmean(b):.10g}"
    return ""


def _apart(batches: list[Batch], *, seeded: bool) -> list[Metrics | str]:
    """Each batch's results, or what went wrong."""
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "work")).write_bytes(pickle.dumps((batches, seeded)))
        code = f"import ofdma.packages as m; m.claim_packages(); import {__name__} as m; m._main()"
        command = [sys.executable, "-P", "-c", code, str(file)]
        process = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL)
        if file.exists():
            last = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            return [f"its process ended with code {process.returncode} {last}"] * len(batches)
        results: list[Metrics | str] = pickle.loads(file.with_name("done").read_bytes())
    return results


def _main() -> None:
    from ofdma.own import seeding
    from ofdma.simulation import run_fused

    file = Path(sys.argv[1])
    batches, seeded = pickle.loads(file.read_bytes())
    if not seeded:
        seeding.seed_globals = lambda *_: None
    results: list[Metrics | str] = []
    for batch in batches:
        sources = {name: source.unwatched() for name, source in batch.own.items()}
        try:
            results.append(run_fused(replace(batch, own=sources))[0][0])
        except DropError as error:
            results.append(str(error))
    file.with_name("done").write_bytes(pickle.dumps(results))
    file.unlink()
