"""A shard: an immutable netCDF4 file with one row for each drop of a point.

Its name ends in a digest of its bytes, so damage shows before HDF5 parses anything.

`writer` writes shards, and `folder` reads them.
"""

import hashlib
import io
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.store import hdf5
from analysis.store.durable import new_file
from analysis.store.hdf5 import Array

INNER_DIMS = {"drop": (), "cell": ("cell",), "user": ("cell", "user")}
"""The dimensions of a variable within a drop, by its record level."""

_ONLY_DIMENSIONS = ("row", "segment", "field", "cell", "user")
_CHUNK_VALUES = 8192
_DIGITS = 16


class Rows(NamedTuple):
    """Consecutive drops of one point."""

    point: str
    drops: range
    values: Mapping[str, Array]


def dtype_of(record: str) -> type[np.floating[Any]]:
    return np.float32 if record == "user" else np.float64


class Segment(NamedTuple):
    """Which drops of which point some consecutive rows of a shard hold."""

    point: str
    drops: range


class Encoded(NamedTuple):
    """A shard that is ready to be written, with what its index would tell."""

    content: Array  # of bytes, which Ray hands over without a copy
    digest: str
    variables: frozenset[str]
    segments: list[Segment]


def encode(
    rows: list[Rows], variables: Mapping[str, Mapping[str, str]], attributes: Mapping[str, Any]
) -> Encoded:
    """The file is built in memory: a worker can do that, and a full disk is a plain OSError."""
    rows = sorted(rows, key=lambda some: (some.point, some.drops.start))
    segments = _segments_of(rows)
    memory = io.BytesIO()
    with hdf5.writing(memory, attributes) as file:
        _add_index(file, segments)
        for name, declared in variables.items():
            values = _stacked([some.values[name] for some in rows], declared["record"])
            dims = ("row", *INNER_DIMS[declared["record"]])
            attrs = {"units": declared["units"], "long_name": declared["long_name"]}
            _add(file, name, dims, values, coordinates="point drop", **attrs)
    content = memory.getvalue()
    digest = hashlib.sha256(content).hexdigest()[:_DIGITS]
    return Encoded(np.frombuffer(content, np.uint8), digest, frozenset(variables), segments)


def write(folder: Path, number: int, encoded: Encoded, *, cached: bool) -> "Shard":
    path = folder / f"{number:06}-{encoded.digest}.nc"
    with new_file(path, cached=cached) as partial:
        partial.write_bytes(encoded.content.data)
    return Shard(path, encoded.variables)


def _segments_of(rows: list[Rows]) -> list[Segment]:
    """Rows that follow each other are joined."""
    segments: list[Segment] = []
    for point, drops, _ in rows:
        if segments and segments[-1].point == point and segments[-1].drops.stop == drops.start:
            segments[-1] = Segment(point, range(segments[-1].drops.start, drops.stop))
        else:
            segments.append(Segment(point, drops))
    return segments


def _add_index(file: hdf5.NewFile, segments: list[Segment]) -> None:
    """Rows are labelled one by one for xarray, and segment by segment for a quick look."""
    ids = np.array([int(segment.point, 16) for segment in segments], np.int64)
    ends = [(segment.drops.start, segment.drops.stop) for segment in segments]
    table = np.column_stack([ids, np.array(ends, np.int64)])
    _add(file, "segments", ("segment", "field"), table, long_name="point, first drop, end drop")
    points = np.repeat(ids, [len(segment.drops) for segment in segments])
    _add(file, "point", ("row",), points, long_name="id of the point, as a number")
    drops = np.concatenate([np.arange(start, stop) for start, stop in ends])
    _add(file, "drop", ("row",), drops, long_name="number of the drop")


def _add(file: hdf5.NewFile, name: str, dims: tuple[str, ...], values: Array, **attrs: str) -> None:
    rows = min(len(values), max(16, _CHUNK_VALUES // values[0].size))
    file.add(name, dims, values.shape, values.dtype, attrs, (rows, *values.shape[1:]))[...] = values


def _stacked(parts: list[Array], record: str) -> Array:
    """The parts end to end, with NaN where one has fewer cells or users than another."""
    inner = np.max([part.shape for part in parts], axis=0)[1:]
    stacked = np.full((sum(map(len, parts)), *inner), np.nan, dtype_of(record))
    row = 0
    for part in parts:
        stacked[row:][tuple(map(slice, part.shape))] = part
        row += len(part)
    return stacked


def intact(path: Path) -> bool:
    status = path.stat()
    return _digest(path, status.st_size, status.st_ctime_ns) == path.stem[-_DIGITS:]


@lru_cache(maxsize=2**16)
def _digest(path: Path, size: int, changed: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:_DIGITS]


class Shard(NamedTuple):
    path: Path
    variables: frozenset[str]  # it lacks those that were added after it was written

    def read(self, name: str, rows: slice) -> Array:
        return hdf5.read(self.path, name, rows)


def index(path: Path) -> tuple[Shard, list[Segment]]:
    """A shard, with the points and drops of its rows."""
    table, names = hdf5.read_with_names(path, "segments", _ONLY_DIMENSIONS)
    segments = [
        Segment(f"{point:015x}", range(start, stop)) for point, start, stop in table.tolist()
    ]
    return Shard(path, names), segments
