"""Joining results folders. Users call `merge`, from Python or as a command."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from os import PathLike
from pathlib import Path

import numpy as np

from analysis.errors import ResultsError
from analysis.store import spans
from analysis.store.dataset import warn_of_damage
from analysis.store.folder import CODE, MANIFEST, Folder
from analysis.store.shards import Rows
from analysis.store.writer import Writer, require_same_allocators, require_same_metrics, writing

_BLOCK_VALUES = 2**19


def merge(sources: Sequence[str | PathLike[str]], out: str | PathLike[str]) -> None:
    """Copy the drops of several folders into one, each drop once.

    Parameters
    ----------
    sources : list of paths
        Results folders of one seed, model and `record`.
    out : path
        A new folder, or one of the same kind.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> merge(["study"], "merged")
    >>> Path("merged/manifest.json").exists()
    True
    """
    folders, out = [Folder(Path(source)) for source in sources], Path(out).expanduser()
    if not folders:
        raise ResultsError("there is nothing to merge. Name at least one folder")
    everything = [*folders, Folder(out)] if (out / MANIFEST).exists() else folders
    _require_fit(everything)
    _warn_of_unlike_solvers(everything)
    with writing(out, folders[0].manifest, str(folders[0].path)) as writer:
        writer.set_damaged_aside()
        for folder in folders:
            warn_of_damage(folder)
            _copy_code(folder, writer)
            _copy_launches(folder, everything, writer)
            _copy_drops(folder, writer)


def _require_fit(folders: list[Folder]) -> None:
    """Refuse folders of which any two contradict each other."""
    first = folders[0]
    for k, folder in enumerate(folders):
        first.manifest.require_same(folder.manifest, str(first.path), str(folder.path))
        for earlier in folders[:k]:
            require_same_allocators(earlier, folder.own_allocators())
            require_same_metrics(earlier, folder.variables)
            if unshared := earlier.options() ^ folder.options():
                raise ResultsError(
                    f"only one of {earlier.path} and {folder.path} has the option {min(unshared)}"
                )
            _require_same_behaviour(earlier, folder)


def _require_same_behaviour(one: Folder, other: Folder) -> None:
    """Where the copies of an own function differ, the drops that both folders have must agree."""
    other_records = other.own_allocators()
    telling = ["dropped_users", "load_prbs", "tx_power_w", "spectral_efficiency"]
    telling = [name for name in telling if name in one.variables and name in other.variables]
    for name, about in one.own_allocators().items():
        if about.get("copy") == other_records.get(name, about).get("copy"):
            continue
        for point in one.points_using(name):
            shared = (spans.overlap(a, b) for a in one.stored(point) for b in other.stored(point))
            drops = next(filter(None, shared), range(0))[:100]
            for variable in telling:
                a, b = (folder.read(variable, [point], drops) for folder in (one, other))
                if not np.allclose(a, b, rtol=1e-9, atol=0, equal_nan=True):
                    raise ResultsError(
                        f"{name} has changed between {one.path} and {other.path}: they have other "
                        f"values of {variable} for the same drops"
                    )


def _warn_of_unlike_solvers(folders: list[Folder]) -> None:
    with_optimal = [folder for folder in folders if folder.points_using("optimal")]
    versions = {one.versions.get("scipy") for folder in with_optimal for one in folder.launches}
    if len(versions) > 1:
        listed = " and ".join(sorted(map(str, versions)))
        warnings.warn(
            f"the results of optimal are from SciPy {listed}, and can depend on it", stacklevel=3
        )


def _copy_launches(source: Folder, everything: list[Folder], writer: Writer) -> None:
    """The latest record wins, so a copied one must not lower a goal or misname a function."""
    trusted = {name: about for one in everything for name, about in one.own_allocators().items()}
    # A record from before a metric's first values does not know their shape.
    with_values = {
        name: about
        for one in everything
        for name, about in one.variables.items()
        if "function" in about and one.has_values_of(name)
    }
    for launch in source.launches:
        variables = {name: with_values.get(name, about) for name, about in launch.variables.items()}
        goals = [_goal(point, everything) for point in launch.ids]
        own = {name: trusted.get(name, about) for name, about in launch.allocators.items()}
        record = replace(launch, drops=goals, allocators=own, variables=variables)
        if way := launch.channel.get("from_results"):
            way = os.path.relpath(source.path / way, writer.folder.path)
            record = replace(record, channel=launch.channel | {"from_results": way})
        if not any(map(record.asks_the_same, writer.folder.launches[::-1])):
            writer.add_launch(record)


def _copy_code(source: Folder, writer: Writer) -> None:
    code = source.path / CODE
    for path in filter(Path.is_file, code.rglob("*")):
        name = path.relative_to(code)
        if not (writer.folder.path / CODE / name).exists():  # a model's data can be large
            writer.add_code({name: path.read_bytes()})


def _goal(point: str, folders: list[Folder]) -> int:
    return max(folder.points[point].wanted for folder in folders if point in folder.points)


def _copy_drops(source: Folder, writer: Writer) -> None:
    """Those that the writer's folder lacks, in blocks of bounded size."""
    widest = max((math.prod(source.inner_shape(name)) for name in source.variables), default=1)
    size = max(1, _BLOCK_VALUES // widest)
    missing = defaultdict(list)
    for point in source.points:
        covered: list[range] = []
        for names in source.variable_sets(point):
            for stored in source.stored(point, names):
                for gap in spans.without(stored, covered + writer.folder.stored(point, names)):
                    missing[gap, names].append(point)
            covered += source.stored(point, names)
    for (gap, names), points in missing.items():
        together = max(1, size // len(gap))
        for k, first in product(range(0, len(points), together), range(0, len(gap), size)):
            some, drops = points[k : k + together], gap[first : first + size]
            values = {name: source.read(name, some, drops) for name in names}
            for i, point in enumerate(some):
                writer.add(Rows(point, drops, {name: rows[i] for name, rows in values.items()}))
            writer.flush_if_due()
    writer.flush()
