"""What people have that we cannot read: each is named, with the one line that converts it.

`formats` calls this. Nothing is unpickled, because that would run the file's code.
"""

from collections.abc import Sequence

from sweeps.spec.channel_files.arrays import Unreadable

_KNOWN = "it is not .npy, .npz, netCDF, HDF5 or MATLAB's .mat"
_PYTORCH = (
    "it is a PyTorch file. Convert it: "
    "np.save('gains.npy', torch.load(path).detach().cpu().numpy())"
)


def sparse_matrix(name: str, size: int) -> Unreadable:
    return Unreadable(f"is a sparse matrix. In MATLAB, convert it: {name} = full({name})", size)


def cell_array(name: str, size: int) -> Unreadable:
    return Unreadable(
        f"is a cell array. In MATLAB, convert it: {name} = cell2mat({name}); or, for a drop in "
        f"each cell, {name} = cat(4, {name}{{:}})",
        size,
    )


def struct_array(name: str, size: int) -> Unreadable:
    return Unreadable(
        f"is an array of structs. In MATLAB, join one field: H = cat(4, {name}.FIELD)", size
    )


def matlab_object(name: str) -> Unreadable:
    return Unreadable(
        f"is an object, such as a table or a gpuArray. In MATLAB, convert it: {name} = "
        f"table2array({name}); or {name} = gather({name})"
    )


def python_objects(size: int) -> Unreadable:
    return Unreadable(
        "holds pickled Python objects, such as a dict or a ragged list. Load it with "
        "allow_pickle=True, and save the one array: np.save('gains.npy', array)",
        size,
    )


def of_archive(members: Sequence[str]) -> str | None:
    """What a zip archive is, unless it is NumPy's with plain arrays."""
    if any(member.endswith("data.pkl") for member in members):
        return _PYTORCH
    if {"format.npy", "shape.npy", "data.npy"} <= set(members):
        return (
            "it is a sparse matrix of SciPy. Convert it: "
            "np.save('gains.npy', scipy.sparse.load_npz(path).toarray())"
        )
    if "[Content_Types].xml" in members:
        return (
            "it is an Excel workbook. Convert it: "
            "np.save('gains.npy', pandas.read_excel(path, header=None).to_numpy(float))"
        )
    if not any(member.endswith(".npy") for member in members):
        return "it is a zip archive with no .npy in it. Unpack it, and name the file of gains"
    return None


def of_file(start: bytes) -> str:
    """What a file in none of our formats is, by its first bytes."""
    if not start:
        return "it is empty"
    if start[0] == 0x80 and b"\x6c\xfc\x9c\x46\xf9\x20\x6a\xa8\x50\x19" in start[:32]:
        return _PYTORCH  # before PyTorch 1.6
    if start[0] == 0x80 and start[1:2] in (b"\2", b"\3", b"\4", b"\5"):
        return (
            "it is a Python pickle. Convert it: np.save('gains.npy', pickle.load(open(path, 'rb')))"
        )
    if start[8:10] == b'{"':
        return (
            "it is a safetensors file. Convert it: "
            "np.savez('gains.npz', **safetensors.numpy.load_file(path))"
        )
    if start.startswith(b"PAR1"):
        return (
            "it is a Parquet table. Convert it: "
            "np.save('gains.npy', pandas.read_parquet(path).to_numpy(float))"
        )
    if start.startswith(b"\x1f\x8b"):
        return "it is compressed with gzip. Unpack it with gunzip"
    if start.startswith((b"# Created by Octave", b"Octave-1-")):
        return "it is in Octave's own format. Convert it: load(path); save -v7 gains.mat"
    if b"\0" not in start:
        return (
            f"{_KNOWN}, but text. Convert it: np.save('gains.npy', np.loadtxt(path, delimiter=','))"
        )
    return f"{_KNOWN} (in Octave, save with -v7)"
