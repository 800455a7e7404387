"""The one module that reads and writes our own netCDF files: shards and exports.

A netCDF-4 file is HDF5 with a few conventions, and h5py alone serves for both directions. Unlike
netCDF4 it can do without file locks, which network disks refuse, and it is safe beside xarray's
threads. No file stays open, so other libraries in the process can open the same one.

`shards`, `exporting` and the command `draw` call it.
"""

import io
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

# If h5py comes first and both bundle one version of HDF5, the user's later netCDF4 calls can fail.
import netCDF4  # noqa: F401

# isort: split
import h5py
import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]

_ONLY_A_DIMENSION = "This is a netCDF dimension but not a netCDF variable."
_NOT_A_COORDINATE = "_nc4_non_coord_"
"""netCDF puts this before a variable that has the name of a dimension which it does not span."""

_BOOKKEEPING = (
    *("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"),
    *("_Netcdf4Dimid", "_Netcdf4Coordinates", "_NCProperties", "_nc3_strict"),
)


def open_hdf5(path: Path) -> h5py.File:
    """For reading, with no file lock."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        if "locking flag" not in str(error):
            raise
        return h5py.File(path, "r")  # this process has it open already, with a lock


class StoredArray(NamedTuple):
    """What a file says of one variable."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    attrs: dict[str, Any]
    chunks: tuple[int, ...] | None


class Description(NamedTuple):
    variables: dict[str, StoredArray]
    attrs: dict[str, Any]


def read(path: Path, name: str, index: Any = ()) -> Array:
    """Part of a variable, or all of it."""
    with open_hdf5(path) as file:
        stored = file.get(_NOT_A_COORDINATE + name) or file[name]
        if h5py.check_string_dtype(stored.dtype):
            return np.asarray(stored.asstr("utf-8")[index]).astype(str)
        return np.asarray(stored[index], _native(stored.dtype))


def _native(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """h5py spells the byte order out, of which netCDF4 warns when the values are saved again."""
    return dtype.newbyteorder("=") if dtype.kind in "fiu" else dtype


def read_with_names(path: Path, name: str, dims: Collection[str]) -> tuple[Array, frozenset[str]]:
    """One variable and the names of all, for a file whose dimensions are among `dims`."""
    with open_hdf5(path) as file:
        keys = [key for key in file if key not in dims or _is_variable(file[key])]
        names = frozenset(key.removeprefix(_NOT_A_COORDINATE) for key in keys)
        return np.asarray(file[name][()]), names


def _is_variable(stored: Any) -> bool:
    is_dimension = _plain(stored.attrs.get("NAME", "")).startswith(_ONLY_A_DIMENSION)
    return isinstance(stored, h5py.Dataset) and not is_dimension


def describe(path: Path) -> Description:
    """A file's variables and attributes, without their values."""
    variables = {}
    with open_hdf5(path) as file:
        for key, stored in file.items():
            if not _is_variable(stored):
                continue
            dims = [key] if stored.is_scale else [axis[0].name[1:] for axis in stored.dims]
            variables[key.removeprefix(_NOT_A_COORDINATE)] = StoredArray(
                tuple(dims), stored.shape, _native(stored.dtype), _attrs_of(stored), stored.chunks
            )
        return Description(variables, _attrs_of(file))


def _attrs_of(owner: Any) -> dict[str, Any]:
    return {name: _plain(owner.attrs[name]) for name in owner.attrs if name not in _BOOKKEEPING}


def _plain(value: Any) -> Any:
    """An attribute as xarray would give it: one value is no array, and bytes are text."""
    if isinstance(value, h5py.Empty):
        return ""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.reshape(-1)[0]
    return value.decode() if isinstance(value, bytes) else value


class NewFile:
    """A netCDF-4 file that is being written. A coordinate must be added before what spans it."""

    def __init__(self, file: h5py.File) -> None:
        self._file = file

    def describe(self, attrs: Mapping[Any, Any]) -> None:
        """Give the file further attributes."""
        self._file.attrs.update(attrs)

    def add(
        self,
        name: str,
        dims: tuple[str, ...],
        shape: tuple[int, ...],
        dtype: DTypeLike,
        attrs: Mapping[str, Any],
        chunks: tuple[int, ...] | None = None,
    ) -> Any:
        """A variable to assign values to. With `chunks` it is compressed."""
        dtype = np.dtype(dtype)
        packing: dict[str, Any] = {}
        if chunks:
            # Means over a few cells take few distinct values, which shuffling would hide.
            packing = {"chunks": chunks, "shuffle": dtype != np.float64}
            packing |= {"compression": "gzip", "compression_opts": 1}
        stored_type = h5py.string_dtype() if dtype.kind in "OU" else dtype
        key = _NOT_A_COORDINATE + name if name in self._file else name
        stored = self._file.create_dataset(key, shape, stored_type, **packing)
        stored.attrs.update(attrs)
        if dims == (key,):
            stored.make_scale(name)
        else:
            for axis, dim, size in zip(stored.dims, dims, shape, strict=True):
                axis.attach_scale(self._dimension(dim, size))
        return stored

    def _dimension(self, name: str, size: int) -> Any:
        if name not in self._file:
            scale = self._file.create_dataset(name, (size,), ">f4")  # it takes no room on the disk
            scale.make_scale(f"{_ONLY_A_DIMENSION}{size:10}")
        return self._file[name]


@contextmanager
def writing(target: IO[bytes], attrs: Mapping[str, Any]) -> Iterator[NewFile]:
    """Write through a Python file, so that HDF5 takes no lock."""
    with h5py.File(target, "w", track_order=True) as file:
        file.attrs.update(attrs)
        yield NewFile(file)


class PatientOutput(io.FileIO):
    """A file that keeps a failure from HDF5, which cannot close a file after one."""

    _failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = whole = memoryview(data).cast("B")
        try:
            while left and not self._failure:
                left = left[super().write(left) :]
        except OSError as error:
            self._failure = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self._failure = error
        return size or 0

    def check(self) -> None:
        """Raise the failure, if there was one."""
        if self._failure:
            raise self._failure
