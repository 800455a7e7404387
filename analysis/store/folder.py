"""A results folder, for reading: which points it has, which drops of them, and their values.

The dataset, the writer and a resuming launch all see a folder through this.
"""

import json
from collections import ChainMap, defaultdict
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import ResultsError
from analysis.store import records, shards, spans
from analysis.store.hdf5 import Array
from analysis.store.records import Launch, Manifest
from analysis.store.shards import INNER_DIMS, Shard

MANIFEST, LAUNCHES, SHARDS, DAMAGED = "manifest.json", "launches", "shards", "damaged"
CODE = "code"

_SKIPPED_ROWS = 4096
"""Reading through a smaller gap is quicker than reading twice."""


class Point(NamedTuple):
    values: Mapping[str, Any]
    wanted: int  # drops, according to the latest launch that has the point


class Location(NamedTuple):
    """Where some drops of a point are: in a shard, from a row on."""

    drops: range
    shard: Shard
    row: int


class _Wanted(NamedTuple):
    rows: range  # of a shard
    target: Array  # takes them at its start


def _copy_rows(shard: Shard, name: str, wanted: list[_Wanted]) -> None:
    """Rows that lie near each other are read together, with those between them."""
    waiting = sorted(wanted, key=lambda one: one.rows.start, reverse=True)
    padded = [range(one.rows.start, one.rows.stop + _SKIPPED_ROWS) for one in wanted]
    for span in spans.union(padded):
        block = shard.read(name, slice(span.start, span.stop - _SKIPPED_ROWS))
        while waiting and waiting[-1].rows.start in span:
            rows, target = waiting.pop()
            found = block[rows.start - span.start : rows.stop - span.start]
            target[tuple(map(slice, found.shape))] = found


class Folder:
    """The folder as it was when this was made. It is safe to read while a launch writes."""

    def __init__(self, path: Path) -> None:
        self.path = (path := path.expanduser()).absolute()
        if not (path / MANIFEST).is_file():
            problem = f"has no {MANIFEST}" if path.exists() else "does not exist"
            raise ResultsError(f"{path} {problem}. Give the folder that a launch wrote (its --out)")
        self.manifest = records.read(path / MANIFEST, Manifest)
        self.launches: list[Launch] = []
        self.points: dict[str, Point] = {}
        self.parameters: dict[str, dict[str, Any]] = {}
        self.variables: dict[str, dict[str, str]] = {}
        self.sizes = {"cell": 1, "user": 1}
        self.idle: dict[str, str] = {}  # by point: the parameters that cannot affect it
        self.damaged: list[Path] = []
        self._defaults: dict[str, Any] = {}
        self._segments: dict[str, list[Location]] = defaultdict(list)
        # Shards first: a launch's record is older than its shards, so none is met unexplained.
        for shard in sorted((self.path / SHARDS).glob("[!.]*.nc")):
            if shards.intact(shard):
                self.add_shard(*shards.index(shard))
            else:
                self.damaged.append(shard)
        for launch in sorted((path / LAUNCHES).glob("[!.]*.json")):
            self.add_launch(records.read(launch, Launch))

    def add_shard(self, shard: Shard, segments: list[shards.Segment]) -> None:
        row = 0
        for point, drops in segments:
            self._segments[point].append(Location(drops, shard, row))
            row += len(drops)

    def add_launch(self, launch: Launch) -> None:
        self.launches.append(launch)
        self.parameters |= launch.parameters
        self.variables |= launch.variables
        self.sizes = {dim: max(size, launch.sizes[dim]) for dim, size in self.sizes.items()}
        # Points from before a parameter existed have its default.
        self._defaults |= {name: about["default"] for name, about in launch.parameters.items()}
        for point, swept, drops in launch.points():
            self.points[point] = Point(ChainMap(swept, launch.fixed, self._defaults), drops)
        for names, numbers in launch.idle.items():
            self.idle |= {launch.ids[k]: names for k in numbers}

    def axes(self) -> dict[str, list[Any]]:
        """The swept parameters: numbers ascending, other values as first met."""
        names = dict.fromkeys(name for launch in self.launches for name in launch.columns)
        for name, default in self._defaults.items():
            if len({launch.fixed.get(name, default) for launch in self.launches}) > 1:
                names[name] = None
        axes = {n: list(dict.fromkeys(p.values[n] for p in self.points.values())) for n in names}
        return {
            n: sorted(v) if all(isinstance(x, int | float) for x in v) else v
            for n, v in axes.items()
        }

    def fixed(self) -> dict[str, Any]:
        """The other parameters."""
        axes, any_point = self.axes(), next(iter(self.points.values()), Point({}, 0))
        return {name: any_point.values[name] for name in self.parameters if name not in axes}

    def options(self) -> set[str]:
        """The parameters that are arguments of own functions."""
        return {name for name, about in self.parameters.items() if about.get("option")}

    def stored(self, point: str, having: Collection[str] = ()) -> list[range]:
        """A point's drops, or those of them that have some variables."""
        segments = self._segments.get(point, ())
        return spans.union(one.drops for one in segments if one.shard.variables.issuperset(having))

    def variable_sets(self, point: str) -> list[tuple[str, ...]]:
        """The sets of variables that a point's shards have, the largest first."""
        shards = {segment.shard.variables for segment in self._segments.get(point, ())}
        sets = {tuple(name for name in self.variables if name in held) for held in shards}
        return sorted(sets, key=lambda names: (-len(names), names))

    def done(self, point: str) -> int:
        return sum(map(len, self.stored(point)))

    def has_values_of(self, variable: str) -> bool:
        return any(self.stored(point, [variable]) for point in self.points)

    def points_using(self, function: str) -> list[str]:
        for name, about in self.variables.items():
            if about.get("function") == function:
                return [point for point in self.points if self.stored(point, [name])]
        return [point for point, about in self.points.items() if function in about.values.values()]

    def own_allocators(self) -> dict[str, dict[str, Any]]:
        """The source of each of the user's functions that has stored results."""
        latest = {name: about for one in self.launches for name, about in one.allocators.items()}
        return {
            n: about for n, about in latest.items() if any(map(self.stored, self.points_using(n)))
        }

    def inputs(self) -> set[Path]:
        """The files that the launches have read, where they were then."""
        paths = set()
        for launch in self.launches:
            paths.add(Path(launch.spec_name))
            ways = list(launch.parameters.get("sites", {}).get("files", ()))
            ways += [
                launch.channel[key] for key in ("file", "from_results") if key in launch.channel
            ]
            paths.update(self.path / way for way in ways)
        for index in (self.path / CODE).glob("*/index.json"):
            with suppress(OSError, ValueError, KeyError):  # `inspect` says what is wrong with it
                copy = json.loads(index.read_bytes())
                paths.update(Path(copy["base"], file) for file in copy["files"])
        return paths

    def inner_shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.sizes[dim] for dim in INNER_DIMS[self.variables[name]["record"]])

    def read(self, name: str, points: Sequence[str], drops: range) -> Array:
        """[point, drop, ...] of one variable, NaN where nothing is stored."""
        dtype = shards.dtype_of(self.variables[name]["record"])
        values = np.full((len(points), len(drops), *self.inner_shape(name)), np.nan, dtype)
        by_shard: dict[Shard, list[_Wanted]] = defaultdict(list)
        for k, point in enumerate(points):
            for segment in self._segments.get(point, ()):
                found = spans.overlap(segment.drops, drops)
                if found and name in segment.shard.variables:
                    row = segment.row + found.start - segment.drops.start
                    target = values[k, found.start - drops.start :]
                    by_shard[segment.shard].append(_Wanted(range(row, row + len(found)), target))
        for shard, wanted in by_shard.items():
            _copy_rows(shard, name, wanted)
        return values
