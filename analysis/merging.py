"""Joining results folders."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from os import PathLike
from pathlib import Path

from analysis import spans
from analysis.dataset import warn_of_damage
from analysis.errors import ResultsError
from analysis.folder import MANIFEST, Folder
from analysis.shards import Piece
from analysis.writer import Writer, require_same_allocators, writing

_BLOCK_VALUES = 2**19


def merge(sources: Sequence[str | PathLike[str]], out: str | PathLike[str]) -> None:
    """Copy the drops of folders with one seed and model into `out`, each drop once."""
    folders = [Folder(Path(source)) for source in sources]
    if not folders:
        raise ResultsError("there is nothing to merge. Name at least one folder")
    everything = [*folders, Folder(Path(out))] if (Path(out) / MANIFEST).exists() else folders
    for k, folder in enumerate(everything):
        folders[0].manifest.require_same(folder.manifest, str(folders[0].path), str(folder.path))
        for earlier in everything[:k]:
            require_same_allocators(earlier, folder.own_allocators())
    trusted = {name: about for one in everything for name, about in one.own_allocators().items()}

    with writing(Path(out), folders[0].manifest, str(folders[0].path)) as writer:
        writer.set_damaged_aside()
        for folder in folders:
            warn_of_damage(folder)
            for launch in folder.launches:
                # The latest record wins, so it must not lower a goal or misname a source.
                goals = [_goal(point, everything) for point in launch.ids]
                own = {name: trusted.get(name, it) for name, it in launch.allocators.items()}
                record = replace(launch, drops=goals, allocators=own)
                if not any(map(record.asks_the_same, writer.folder.launches[::-1])):
                    writer.add_launch(record)
            _copy(folder, writer)


def _goal(point: str, folders: list[Folder]) -> int:
    return max(folder.points[point].wanted for folder in folders if point in folder.points)


def _copy(source: Folder, writer: Writer) -> None:
    widest = max((math.prod(source.inner_shape(name)) for name in source.variables), default=1)
    size = max(1, _BLOCK_VALUES // widest)
    missing = defaultdict(list)
    for point in source.points:
        for stored in source.stored(point):
            for gap in spans.without(stored, writer.folder.stored(point)):
                missing[gap].append(point)
    for gap, points in missing.items():
        together = max(1, size // len(gap))
        for k, first in product(range(0, len(points), together), range(0, len(gap), size)):
            some, drops = points[k : k + together], gap[first : first + size]
            values = {name: source.read(name, some, drops) for name in source.variables}
            for i, point in enumerate(some):
                writer.add(Piece(point, drops, {name: rows[i] for name, rows in values.items()}))
            writer.flush_if_due()
    writer.flush()
