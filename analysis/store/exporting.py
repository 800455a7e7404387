"""A dataset as one netCDF file, and back. The command `export` and `open_results` call this."""

from collections.abc import Callable
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError
from analysis.store import hdf5
from analysis.store.durable import new_file
from analysis.store.hdf5 import Array
from analysis.wording import without_absolute_paths

_BLOCK = 2**20


def export(dataset: xr.Dataset, path: str | PathLike[str]) -> None:
    """Write one compressed netCDF file that `open_results` and plain xarray both read.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    path : path
        It must not exist.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> export(dataset, "study.nc")
    >>> xr.open_dataset("study.nc").sizes["drop"]
    50
    """
    plain = dataset.reset_index("point") if "point" in dataset.dims else dataset
    if "spec" in plain.attrs:
        plain = plain.assign_attrs(spec=without_absolute_paths(plain.attrs["spec"]))
    with new_file(Path(path).expanduser()) as partial, hdf5.PatientOutput(partial, "w+") as output:
        with hdf5.writing(output, plain.attrs) as file:
            _add_drop_numbers(file, plain.indexes["drop"])
            coordinates = [str(name) for name in plain.coords if name != "drop"]
            for name in sorted(coordinates, key=lambda name: name not in plain.dims):
                _add(file, name, plain[name].variable, {}, output.check)
            for variable, values in plain.data_vars.items():
                others = " ".join(str(one) for one in values.coords if one not in values.dims)
                attrs = {"coordinates": others} if others else {}
                _add(file, str(variable), values.variable, attrs, output.check)
        output.check()


def _add_drop_numbers(file: hdf5.NewFile, drops: pd.Index) -> None:
    """Block by block, because a range of millions takes no memory until it is an array."""
    chunks = (min(len(drops), _BLOCK // 16),)
    numbers = file.add("drop", ("drop",), drops.shape, np.int64, {}, chunks)
    for first in range(0, len(drops), _BLOCK):
        numbers[first : first + _BLOCK] = drops[first : first + _BLOCK].to_numpy()


def _add(
    file: hdf5.NewFile,
    name: str,
    variable: xr.Variable,
    attrs: dict[str, Any],
    check: Callable[[], None],
) -> None:
    """Write a variable. One over drops goes block by block, with a `check` after each."""
    dims, attrs = tuple(map(str, variable.dims)), variable.attrs | attrs
    if variable.dtype == object:  # as the levels of `point` may be
        variable = xr.Variable(dims, np.array(variable.values.tolist()))
    if variable.dtype == bool:  # netCDF has no such type, and xarray marks it so
        variable, attrs = variable.astype(np.int8), attrs | {"dtype": "bool"}
    if "drop" not in dims:
        values = variable.values
        stored = file.add(name, dims, values.shape, values.dtype, attrs)
        stored[...] = values.astype(object) if values.dtype.kind == "U" else values
        return
    lazy = variable if variable.chunks else variable.chunk()
    block = lazy.data.chunksize
    stored = file.add(name, dims, lazy.shape, lazy.dtype, attrs, block)
    starts = [range(0, length, step) for length, step in zip(lazy.shape, block, strict=True)]
    for start in product(*starts):
        place = tuple(slice(first, first + step) for first, step in zip(start, block, strict=True))
        stored[place] = lazy[place].compute(scheduler="sync").values
        check()


class _OnDisk:
    """A variable of an export, as the sliceable object that dask reads from."""

    def __init__(self, path: Path, name: str, stored: hdf5.StoredArray) -> None:
        self._path, self._name = path, name
        self.shape, self.ndim, self.dtype = stored.shape, len(stored.shape), stored.dtype

    def __getitem__(self, index: Any) -> Array:
        return hdf5.read(self._path, self._name, index)


def open_exported(path: Path) -> xr.Dataset:
    path = path.absolute()
    try:
        variables, attrs = hdf5.describe(path)
    except (OSError, RuntimeError) as error:
        raise ResultsError(
            f"{path} is neither a results folder nor a netCDF file ({error})"
        ) from None
    if (
        "drop" not in variables
        or variables["drop"].dims != ("drop",)
        or "model_version" not in attrs
    ):
        raise ResultsError(f"{path} is no export of a sweep. For a shard, give its results folder")
    drops = _drop_numbers(path, variables.pop("drop").shape[0])
    raw = {}
    for name, stored in variables.items():
        if "drop" in stored.dims:
            source = _OnDisk(path, name, stored)
            meta = np.empty((0,) * source.ndim, source.dtype)
            chunks = stored.chunks or "auto"
            values = dask.array.from_array(source, chunks, name=False, meta=meta, fancy=False)
        else:
            values = hdf5.read(path, name)
        raw[name] = xr.Variable(stored.dims, values, stored.attrs)
    # Text keeps its stored width as an encoding, which would cut longer labels later.
    dataset = xr.decode_cf(xr.Dataset(raw, attrs=attrs), decode_times=False, decode_timedelta=False)
    dataset = dataset.drop_encoding()
    coords = {name: one.variable.compute() for name, one in dataset.coords.items()}
    data = {name: values.variable for name, values in dataset.data_vars.items()}
    return xr.Dataset(data, {**coords, "drop": drops}, dataset.attrs)


def _drop_numbers(path: Path, count: int) -> pd.Index | Array:
    """A range if the drops count from 0, which takes no memory."""
    counted = pd.RangeIndex(count)
    for first in range(0, count, _BLOCK):
        block = slice(first, first + _BLOCK)
        if not (hdf5.read(path, "drop", block) == counted[block]).all():
            return hdf5.read(path, "drop")
    return counted
