"""The arrays of a user's HDF5 or netCDF file, MATLAB's v7.3 among them. `formats` calls this."""

import math
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4  # before h5py, as analysis.store.hdf5 explains

# isort: split
import h5py
import numpy as np

from analysis.store.hdf5 import open_hdf5
from sweeps.spec.channel_files import unreadable
from sweeps.spec.channel_files.arrays import (
    BOUNDS,
    MARKS_OF_MISSING,
    PACKING,
    Contents,
    Unreadable,
    Variable,
    cut_short,
)

_NETCDF_LOCK = threading.Lock()
_USED_ATTRS = (*PACKING, *MARKS_OF_MISSING, *BOUNDS, "units", "first_drop", "MATLAB_class")


def hdf5(path: Path, from_matlab: bool) -> Contents:
    try:
        file = open_hdf5(path)
    except OSError as error:
        if "truncated" in str(error):
            whole = int(str(error).split("= ")[-1].strip(")"))
            raise cut_short(path.stat().st_size, whole) from None
        raise ValueError(f"it is damaged, or its writer has not closed it: {error}") from None
    with file:
        entries = dict(_entries(file, "", [file]))
        arrays = [entry for entry in entries.values() if isinstance(entry, h5py.Dataset)]
        if not any("_Netcdf4Dimid" in array.attrs and array.file == file for array in arrays):
            contents = _contents_of(path, entries, from_matlab)
            linked = [Path(array.file.filename) for array in arrays if array.file != file]
            return contents._replace(attrs=_plain(file.attrs), linked_files=linked)
    return netcdf(path)


def _contents_of(path: Path, entries: dict[str, Any], from_matlab: bool) -> Contents:
    variables, problems = {}, {}
    for name, entry in entries.items():
        key = name.replace("/", ".") if from_matlab else name
        if problem := _problem_of(key, entry):
            problems[key] = problem
        elif entry.shape and _plain(entry.attrs).get("MATLAB_class") != "char":
            stored = _Reopened(path.absolute(), name, entry.shape, entry.dtype, hash(entry.id))
            variables[key] = _variable_of(entry, stored, from_matlab)
    return Contents(variables, from_matlab=from_matlab, unreadable=problems)


class _Reopened(NamedTuple):
    """An HDF5 array whose file is open only while it is read. An open one cannot be rewritten."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: Any
    id: int  # the same under each of an array's names

    def __getitem__(self, index: Any) -> Any:
        with open_hdf5(self.path) as file:
            return file[self.name][index]


def _entries(group: Any, prefix: str, above: list[Any]) -> Iterator[tuple[str, Any]]:
    """Each array under each of its names, through links. A broken link stands for itself."""
    for name in group:
        if name.startswith("#"):  # where MATLAB keeps the parts of its cell arrays
            continue
        entry = group.get(name)
        if entry is None:
            yield prefix + name, group.get(name, getlink=True)
        elif isinstance(entry, h5py.Dataset) or "MATLAB_sparse" in entry.attrs:
            yield prefix + name, entry
        elif isinstance(entry, h5py.Group) and entry not in above:  # links may form a circle
            yield from _entries(entry, f"{prefix}{name}/", [*above, entry])


def _problem_of(name: str, entry: Any) -> Unreadable | None:
    if not isinstance(entry, h5py.HLObject):
        target = f"{entry.path} in {entry.filename}" if hasattr(entry, "filename") else entry.path
        return Unreadable(f"is a link to {target}, which cannot be opened", size=2**62)
    if "MATLAB_sparse" in entry.attrs:
        rows, columns = int(entry.attrs["MATLAB_sparse"]), len(entry["jc"]) - 1
        return unreadable.sparse_matrix(name, rows * columns)
    if "MATLAB_object_decode" in entry.attrs:
        return unreadable.matlab_object(name)
    if h5py.check_ref_dtype(entry.dtype) and entry.size:
        first = entry[(0,) * entry.ndim]
        size = entry.size * getattr(entry.file[first], "size", 1) if first else 0
        if _plain(entry.attrs).get("MATLAB_class") == "cell":
            return unreadable.cell_array(name, size)
        return unreadable.struct_array(name.rpartition(".")[0] or name, size)
    return None


def _variable_of(array: Any, stored: _Reopened, from_matlab: bool) -> Variable:
    attrs = _plain(array.attrs)
    if array.dtype.kind in "fiu" and array.fillvalue != 0:
        attrs.setdefault("_FillValue", array.fillvalue)
    labels = [_label_of(dim) for dim in array.dims]
    return Variable(stored, tuple(labels) if all(labels) else (), attrs, from_matlab)


def _label_of(dim: Any) -> str:
    """An axis's label, or else the name of its first scale."""
    if dim.label or len(dim) == 0:
        return str(dim.label)
    return str(dim[0].name).rpartition("/")[2]


def _plain(attrs: Any) -> dict[str, Any]:
    """The attributes that matter, with single values and text as such."""
    plain = {}
    for key in _USED_ATTRS:
        if key in attrs:
            value = np.ravel(attrs[key])[0] if np.size(attrs[key]) == 1 else attrs[key]
            plain[key] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return plain


class _Locked(NamedTuple):
    """A netCDF variable. The library takes one thread at a time."""

    variable: Any
    shape: tuple[int, ...]
    dtype: Any

    def __getitem__(self, index: Any) -> Any:
        with _NETCDF_LOCK:
            return self.variable[index]


def netcdf(path: Path, classic: int = 0) -> Contents:
    """`classic` is the version of a file in the format before netCDF-4, or 0."""
    with _NETCDF_LOCK:
        # Mapped into memory, HDF5 takes no file lock.
        mapped: Any = None if classic else np.memmap(path, mode="r")
        file = netCDF4.Dataset(path, memory=mapped)
        file.set_auto_maskandscale(False)
        contents = Contents(dict(_netcdf_variables(file, "")), _plain(vars(file)))
    if classic:
        _require_whole(path, contents, classic)
    return contents


def _netcdf_variables(group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
    for name, array in group.variables.items():
        attrs, dtype = _plain(vars(array)), np.dtype(array.dtype)
        real = dtype[0] if dtype.names else dtype
        # What was never written holds the type's default fill. Bytes have none to spare.
        if real.kind in "fiu" and real.itemsize > 1:
            attrs.setdefault("_FillValue", netCDF4.default_fillvals[real.str[1:]])
        yield prefix + name, Variable(_Locked(array, array.shape, dtype), array.dimensions, attrs)
    for name, inner in group.groups.items():
        yield from _netcdf_variables(inner, f"{prefix}{name}/")


def _require_whole(path: Path, contents: Contents, version: int) -> None:
    """The library reads zeros past the end of a classic file. SciPy's reader does not."""
    from scipy.io import netcdf_file

    size = path.stat().st_size
    least = sum(math.prod(v.shape) * v.dtype.itemsize for v in contents.variables.values())
    try:
        if version <= 2 and size >= least:
            netcdf_file(path, mmap=True).close()
    except (ValueError, TypeError, IndexError):
        least = size + 1
    if size < least:
        raise cut_short(size, least, f" {size / least:.0%} of the way through its values,")
