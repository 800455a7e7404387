"""The arrays of a file, whatever its format. A format is known by its first bytes."""

import math
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array

_HDF5 = b"\x89HDF\r\n\x1a\n"
_COMPLEX = [("r", "i"), ("real", "imag"), ("re", "im")]
_PACKING = ("scale_factor", "add_offset", "_Unsigned")


class Variable(NamedTuple):
    """An array that is read on demand, with its axes in the order that its maker sees."""

    stored: Any
    dims: tuple[str, ...] = ()  # if the file names them
    attrs: Mapping[str, Any] = {}
    reversed: bool = False  # MATLAB stores its last axis first

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.stored.shape[:: -1 if self.reversed else 1])

    @property
    def dtype(self) -> np.dtype[Any]:
        dtype = np.dtype(self.stored.dtype)
        return np.result_type(dtype[0], np.complex64) if dtype.names in _COMPLEX else dtype

    def read(self, index: tuple[slice, ...] = ()) -> Array:
        """Unpacked values, with NaN for those that the file marks as missing."""
        index = index or (slice(None),) * len(self.shape)
        raw = np.asarray(self.stored[index[::-1]].T if self.reversed else self.stored[index])
        values = raw
        if raw.dtype.names in _COMPLEX:
            real, imaginary = (raw[part] for part in raw.dtype.names)
            raw, values = real, real + 1j * imaginary
        elif packing := {key: self.attrs[key] for key in _PACKING if key in self.attrs}:
            import xarray as xr

            dims = [f"axis{k}" for k in range(raw.ndim)]
            values = xr.decode_cf(xr.Dataset({"values": (dims, raw, packing)}))["values"].values
        if raw.dtype.kind not in "fiuc":
            return values
        missing = np.zeros((), np.bool_)
        for key in ("_FillValue", "missing_value"):
            for mark in np.ravel(self.attrs.get(key, ())):
                missing = missing | (raw.real == raw.real.dtype.type(np.real(mark)))
        low, high = self.attrs.get("valid_range", map(self.attrs.get, ("valid_min", "valid_max")))
        missing = missing | (low is not None and raw < low) | (high is not None and raw > high)
        return np.where(missing, np.nan, values) if missing.any() else values


class Contents(NamedTuple):
    variables: dict[str, Variable]
    attrs: Mapping[str, Any] = {}
    from_matlab: bool = False


def open_file(path: Path) -> Contents:
    with path.open("rb") as file:
        start = file.read(520)
        if start.startswith(b"\x93NUMPY"):
            file.seek(0)
            return Contents({path.stem: Variable(_mapped(file, path.stat().st_size))})
    if start.startswith(b"PK"):
        return _npz(path)
    if start.startswith(b"CDF"):
        return _netcdf(path, classic=start[3])
    if start.startswith(_HDF5) or start[512:] == _HDF5:
        return _hdf5(path, from_matlab=start.startswith(b"MATLAB"))
    if start.startswith(b"MATLAB"):
        return _mat(path)
    raise ValueError(
        "it is empty"
        if not start
        else "it is not .npy, .npz, netCDF, HDF5 or MATLAB's .mat (in Octave, save with -v7)"
    )


def _cut(size: int, whole: int | None = None, place: str = "") -> ValueError:
    of = f" of at least {whole:,}" if whole else ""
    return ValueError(f"it is cut short or damaged: it ends{place} at byte {size:,}{of}")


def _mapped(file: IO[bytes], size: int) -> Array:
    """The array whose .npy header is next in `file`, left on the disk."""
    first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
    shape, fortran, dtype = read(file)
    start, length = file.tell(), math.prod(shape) * dtype.itemsize
    if dtype.hasobject or length == 0:  # nothing is unpickled
        return np.empty(shape, dtype)
    if start + length > size:
        index = np.unravel_index((size - start) // dtype.itemsize, shape, "F" if fortran else "C")
        raise _cut(size, start + length, f" before the value at {list(map(int, index))},")
    return np.memmap(file, dtype, "r", start, shape, "F" if fortran else "C")


def _npz(path: Path) -> Contents:
    variables, size = {}, path.stat().st_size
    try:
        with zipfile.ZipFile(path) as archive, path.open("rb") as file:
            for member in (m for m in archive.infolist() if m.filename.endswith(".npy")):
                if member.compress_type == zipfile.ZIP_STORED:
                    file.seek(member.header_offset + 26)  # the lengths of two fields to skip
                    file.seek(sum(struct.unpack("<HH", file.read(4))), 1)
                    array = _mapped(file, size)
                else:
                    with archive.open(member) as packed, tempfile.TemporaryFile() as unpacked:
                        shutil.copyfileobj(packed, unpacked)
                        unpacked.seek(0)
                        array = _mapped(unpacked, member.file_size)
                variables[member.filename.removesuffix(".npy")] = Variable(array)
    except zipfile.BadZipFile:
        raise _cut(size) from None
    return Contents(variables)


def _mat(path: Path) -> Contents:
    import scipy.io

    def members(name: str, value: Any) -> Iterator[tuple[str, Variable]]:
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            for part in value.dtype.names:
                yield from members(f"{name}.{part}", value[part].item())
        elif isinstance(value, np.ndarray):
            yield name, Variable(value)

    try:
        loaded = scipy.io.loadmat(path)
    except (OSError, IndexError, TypeError, scipy.io.matlab.MatReadError):
        raise _cut(path.stat().st_size) from None
    found = (pair for name, value in loaded.items() for pair in members(name, value))
    return Contents(dict(found), from_matlab=True)


def _hdf5(path: Path, from_matlab: bool) -> Contents:
    from analysis.store.shards import open_hdf5

    try:
        file = open_hdf5(path)
    except OSError as error:
        if "truncated" in str(error):
            raise _cut(path.stat().st_size, int(str(error).split("= ")[-1].strip(")"))) from None
        raise ValueError(f"it is damaged, or its writer has not closed it: {error}") from None
    names: list[str] = []
    file.visit(names.append)
    arrays = {n: file[n] for n in names if hasattr(file[n], "dims") and n[0] != "#"}
    if any("_Netcdf4Dimid" in array.attrs for array in arrays.values()):
        file.close()
        return _netcdf(path)
    variables = {}
    for name, array in arrays.items():
        attrs = _plain(array.attrs)
        if array.dtype.kind in "fiu" and array.fillvalue != 0:
            attrs.setdefault("_FillValue", array.fillvalue)
        if array.shape and attrs.get("MATLAB_class") != "char":
            dims = [d.label or (d[0].name.split("/")[-1] if len(d) else "") for d in array.dims]
            key = name.replace("/", ".") if from_matlab else name
            variables[key] = Variable(array, tuple(dims) * all(dims), attrs, from_matlab)
    return Contents(variables, _plain(file.attrs), from_matlab)


def _plain(attrs: Any) -> dict[str, Any]:
    known = (*_PACKING, "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max")
    wanted = {k: attrs[k] for k in (*known, "units", "first_drop", "MATLAB_class") if k in attrs}
    single = {k: np.ravel(v)[0] if np.size(v) == 1 else v for k, v in wanted.items()}
    return {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in single.items()}


class _Locked(NamedTuple):
    """A netCDF variable. The library takes one thread at a time."""

    variable: Any
    shape: tuple[int, ...]
    dtype: Any

    def __getitem__(self, index: Any) -> Any:
        from analysis.store.shards import NETCDF_LOCK

        with NETCDF_LOCK:
            return self.variable[index]


def _netcdf(path: Path, classic: int = 0) -> Contents:
    import netCDF4

    from analysis.store.shards import NETCDF_LOCK

    def members(group: Any, prefix: str) -> Iterator[tuple[str, Variable]]:
        for name, array in group.variables.items():
            attrs, dtype = _plain(vars(array)), np.dtype(array.dtype)
            # What was never written holds the type's default fill. Bytes have none to spare.
            if (real := dtype[0] if dtype.names else dtype).kind in "fiu" and real.itemsize > 1:
                attrs.setdefault("_FillValue", netCDF4.default_fillvals[real.str[1:]])
            yield (
                prefix + name,
                Variable(_Locked(array, array.shape, dtype), array.dimensions, attrs),
            )
        for name, inner in group.groups.items():
            yield from members(inner, f"{prefix}{name}/")

    with NETCDF_LOCK:
        # Mapped into memory, HDF5 takes no file lock.
        mapped: Any = None if classic else np.memmap(path, mode="r")
        file = netCDF4.Dataset(path, memory=mapped)
        file.set_auto_maskandscale(False)
        contents = Contents(dict(members(file, "")), _plain(vars(file)))
    if classic:
        _require_whole(path, contents, classic)
    return contents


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
        raise _cut(size, least, f" {size / least:.0%} of the way through its values,")
