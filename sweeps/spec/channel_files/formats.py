"""Opening a file of gains, for `gains`. A format is known by its first bytes, not by its name."""

import math
import shutil
import struct
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from ofdma.numerics.arrays import Array
from sweeps.spec.channel_files import unreadable
from sweeps.spec.channel_files.arrays import Contents, Unreadable, Variable, cut_short

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BLOCK_BYTES = 2**22


def open_file(path: Path) -> Contents:
    with path.open("rb") as file:
        start = file.read(512)
        if start.startswith(b"\x93NUMPY"):
            file.seek(0)
            found = {path.stem: _mapped(file, path.stat().st_size)}
            return _contents_of(found)._replace(has_names=False)
        is_hdf5 = _has_hdf5(file)
    if start.startswith(b"PK"):
        return _npz(path)
    if start.startswith(b"CDF") or is_hdf5:
        from sweeps.spec.channel_files import hierarchical  # whose libraries are slow to import

        if start.startswith(b"CDF"):
            return hierarchical.netcdf(path, classic=start[3])
        return hierarchical.hdf5(path, from_matlab=start.startswith(b"MATLAB"))
    if start.startswith(b"MATLAB"):
        return _mat(path)
    raise ValueError(unreadable.of_file(start))


def _has_hdf5(file: IO[bytes]) -> bool:
    """HDF5 may follow a block of the writer's own, of 512 bytes times a power of two."""
    for offset in (0, *(512 << k for k in range(20))):
        file.seek(offset)
        if file.read(len(_HDF5)) == _HDF5:
            return True
    return False


def _contents_of(found: dict[str, Array | Unreadable]) -> Contents:
    return Contents(
        {name: Variable(one) for name, one in found.items() if not isinstance(one, Unreadable)},
        unreadable={name: one for name, one in found.items() if isinstance(one, Unreadable)},
    )


def _mapped(file: IO[bytes], size: int) -> Array | Unreadable:
    """The array whose .npy header is next in `file`, left on the disk."""
    if np.lib.format.read_magic(file) == (1, 0):
        shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, fortran, dtype = np.lib.format.read_array_header_2_0(file)
    order: Any = "F" if fortran else "C"
    start, length = file.tell(), math.prod(shape) * dtype.itemsize
    if dtype.hasobject:
        return unreadable.python_objects(math.prod(shape))
    if length == 0:
        return np.empty(shape, dtype)
    if start + length > size:
        index = np.unravel_index((size - start) // dtype.itemsize, shape, order)
        raise cut_short(size, start + length, f" before the value at {list(map(int, index))},")
    return np.memmap(file, dtype, "r", start, shape, order)


def _npz(path: Path) -> Contents:
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile:
        raise cut_short(path.stat().st_size) from None
    with archive:
        if problem := unreadable.of_archive(archive.namelist()):
            raise ValueError(problem)
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        try:
            found = {m.filename.removesuffix(".npy"): _member(path, archive, m) for m in members}
        except zipfile.BadZipFile as error:
            raise ValueError(f"it is damaged ({error}). Copy or save it again") from None
    return _contents_of(found)


def _member(path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array | Unreadable:
    """An array of a .npz. Either way it is read to its end, at which zipfile checks its CRC."""
    with archive.open(member) as packed:
        if member.compress_type != zipfile.ZIP_STORED:
            with tempfile.TemporaryFile() as unpacked:
                shutil.copyfileobj(packed, unpacked)
                unpacked.seek(0)
                return _mapped(unpacked, member.file_size)
        while packed.read(_BLOCK_BYTES):
            pass
    with path.open("rb") as file:
        file.seek(member.header_offset + 26)  # the lengths of two fields to skip
        file.seek(sum(struct.unpack("<HH", file.read(4))), 1)
        return _mapped(file, path.stat().st_size)


def _mat(path: Path) -> Contents:
    import scipy.io

    try:
        loaded = scipy.io.loadmat(path)
    except (OSError, IndexError, TypeError, scipy.io.matlab.MatReadError):
        raise cut_short(path.stat().st_size) from None
    found: dict[str, Array | Unreadable] = {}
    for name, value in loaded.items():
        if not name.startswith("__"):
            found.update(_mat_members(name, value))
    return _contents_of(found)._replace(from_matlab=True)


def _mat_members(name: str, value: Any) -> Iterator[tuple[str, Array | Unreadable]]:
    """A MATLAB variable, or the fields of a struct as name.field."""
    import scipy.io
    import scipy.sparse

    if scipy.sparse.issparse(value):
        yield name, unreadable.sparse_matrix(name, math.prod(value.shape))
    elif isinstance(value, scipy.io.matlab.MatlabOpaque):
        # SciPy lists all such objects under one key, with the true name in the first field.
        true_name = bytes(value[0][0]).decode(errors="replace") if name == "None" else name
        yield true_name, unreadable.matlab_object(true_name)
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _mat_members(f"{name}.{field}", value[field].item())
    elif value.dtype.names:
        sizes = [sum(map(np.size, value[field].flat)) for field in value.dtype.names]
        yield name, unreadable.struct_array(name, max(sizes))
    elif value.dtype.hasobject:
        yield name, unreadable.cell_array(name, sum(map(np.size, value.flat)))
    else:
        yield name, value
