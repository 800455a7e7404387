"""A shard: an immutable netCDF4 file with one row for each drop of a point.

Its name ends in a digest of its bytes, so damage shows before HDF5 parses anything.
"""

import hashlib
import threading
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4  # before h5py, whose HDF5 can break netCDF4's if both bundle one version

# isort: split
import h5py
import numpy as np
from numpy.typing import NDArray

from analysis.store.durable import new_file

Array = NDArray[Any]

INNER_DIMS = {"drop": (), "cell": ("cell",), "user": ("cell", "user")}
"""The dimensions of a variable within a drop, by its record level."""

NETCDF_LOCK = threading.Lock()
"""netCDF4 takes one thread at a time."""

_CHUNK_VALUES = 8192
_DIGITS = 16


class Piece(NamedTuple):
    """Consecutive drops of one point."""

    point: str
    drops: range
    values: Mapping[str, Array]


def dtype_of(record: str) -> type[np.floating[Any]]:
    return np.float32 if record == "user" else np.float64


class Encoded(NamedTuple):
    """A shard that is ready to be written, with what its index would tell."""

    content: Array  # of bytes, which Ray hands over without a copy
    digest: str
    variables: frozenset[str]
    segments: list[tuple[str, range]]


def encode(
    pieces: list[Piece], variables: Mapping[str, Mapping[str, str]], attributes: Mapping[str, Any]
) -> Encoded:
    """The file is built in memory: a worker can do that, and a full disk is a plain OSError."""
    pieces = sorted(pieces, key=lambda piece: (piece.point, piece.drops.start))
    with NETCDF_LOCK:
        file = netCDF4.Dataset("shard", "w", memory=2**16)
        file.setncatts(dict(attributes))
        file.createDimension("row", sum(len(piece.drops) for piece in pieces))
        segments = _add_index(file, pieces)
        for name, declared in variables.items():
            values = _stacked([piece.values[name] for piece in pieces], declared["record"])
            dims = ("row", *INNER_DIMS[declared["record"]])
            attrs = {"units": declared["units"], "long_name": declared["long_name"]}
            _add(file, name, dims, values, coordinates="point drop", **attrs)
        content = file.close()
    digest = hashlib.sha256(content).hexdigest()[:_DIGITS]
    return Encoded(np.frombuffer(content, np.uint8), digest, frozenset(variables), segments)


def write(folder: Path, number: int, encoded: Encoded, *, cached: bool) -> "Shard":
    path = folder / f"{number:06}-{encoded.digest}.nc"
    with new_file(path, cached=cached) as partial:
        partial.write_bytes(encoded.content.data)
    return Shard(path, encoded.variables)


def _add_index(file: netCDF4.Dataset, pieces: list[Piece]) -> list[tuple[str, range]]:
    """Rows are labelled one by one for xarray, and segment by segment for a quick look."""
    segments: list[list[int]] = []
    for piece in pieces:
        point = int(piece.point, 16)
        if segments and segments[-1][::2] == [point, piece.drops.start]:
            segments[-1][2] = piece.drops.stop
        else:
            segments.append([point, piece.drops.start, piece.drops.stop])
    table = np.array(segments, np.int64)
    _add(file, "segments", ("segment", "field"), table, long_name="point, first drop, end drop")
    points = np.repeat(table[:, 0], table[:, 2] - table[:, 1])
    _add(file, "point", ("row",), points, long_name="id of the point, as a number")
    drops = np.concatenate([np.arange(start, stop) for _, start, stop in segments])
    _add(file, "drop", ("row",), drops, long_name="number of the drop")
    return _labelled(segments)


def _labelled(table: list[list[int]]) -> list[tuple[str, range]]:
    return [(f"{point:015x}", range(start, stop)) for point, start, stop in table]


def _add(
    file: netCDF4.Dataset, name: str, dims: tuple[str, ...], values: Array, **attrs: str
) -> None:
    for dim, size in zip(dims, values.shape, strict=True):
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    rows = min(len(values), max(16, _CHUNK_VALUES // values[0].size))
    variable = file.createVariable(
        name,
        values.dtype,
        dims,
        compression="zlib",
        complevel=1,
        # Means over a few cells take few distinct values, which shuffling would hide.
        shuffle=values.dtype != np.float64,
        chunksizes=(rows, *values.shape[1:]),
        fill_value=False,
    )
    variable.setncatts(attrs)
    variable[:] = values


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


def open_hdf5(path: Path) -> h5py.File:
    """For reading, with no file lock."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, with a lock


@lru_cache(maxsize=32)
def _opened(path: Path) -> h5py.File:
    """A shard closes once it has left the cache and its last reader is done."""
    return open_hdf5(path)


class Shard(NamedTuple):
    """Reads one shard. h5py, unlike netCDF4, may be used beside xarray's writing threads."""

    path: Path
    variables: frozenset[str]  # it lacks those that were added after it was written

    def read(self, name: str, rows: slice) -> Array:
        return np.asarray(_opened(self.path)[name][rows])


def index(path: Path) -> tuple[Shard, list[tuple[str, range]]]:
    """A shard, with each segment's point and drops. It does not stay open."""
    with open_hdf5(path) as file:
        return Shard(path, frozenset(file)), _labelled(file["segments"][:].tolist())
