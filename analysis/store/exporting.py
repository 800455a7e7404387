"""A dataset as one netCDF file, and back.

Both ways go through h5py. That takes no file locks, which network disks refuse, and none of the
locks that xarray holds for netCDF4, which some of its releases take in either order.
"""

import io
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError
from analysis.store.durable import new_file
from analysis.store.shards import open_hdf5

_BLOCK = 2**20


class _Output(io.FileIO):
    """Keeps a failure from HDF5, which cannot close a file after one."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        left = view = memoryview(data).cast("B")
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            super().truncate(size)
        except OSError as error:
            self.failure = error
        return size or 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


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
    import h5netcdf

    plain = dataset.reset_index("point") if "point" in dataset.dims else dataset
    plain, drops = plain.drop_vars("drop").drop_encoding(), dataset.indexes["drop"]
    with new_file(Path(path).expanduser()) as partial, _Output(partial, "w+") as output:
        with h5netcdf.File(output, "w") as file:
            plain.drop_vars(list(plain)).dump_to_store(xr.backends.H5NetCDFStore(file, lock=False))
            for dim, size in ({"drop": len(drops)} | dict(plain.sizes)).items():
                if dim not in file.dimensions:
                    file.dimensions[dim] = size
            packed = {"compression": "gzip", "compression_opts": 1}
            numbers = file.create_variable("drop", ("drop",), "i8", shuffle=True, **packed)
            for first in range(0, len(drops), _BLOCK):
                numbers[first : first + _BLOCK] = drops[first : first + _BLOCK].to_numpy()
            for name, values in plain.data_vars.items():
                lazy = values.variable.chunk() if not values.chunks else values.variable
                sizes = lazy.data.chunksize
                layout = {"chunks": sizes, "shuffle": values.dtype != np.float64, **packed}
                dtype = np.dtype(np.int8) if values.dtype == bool else values.dtype
                stored = file.create_variable(name, lazy.dims, dtype, **layout if sizes else {})
                others = [str(c) for c in values.coords if c not in values.dims]
                stored.attrs.update(
                    values.attrs | {"coordinates": " ".join(others)} if others else values.attrs
                )
                for start in product(*map(range, [0] * lazy.ndim, lazy.shape, sizes)):
                    place = tuple(slice(a, a + size) for a, size in zip(start, sizes, strict=True))
                    stored[place] = lazy[place].compute(scheduler="sync").values
                    output.check()
        output.check()


def open_exported(path: Path) -> xr.Dataset:
    try:
        file = open_hdf5(path)
        # Without `drop` at first, or every drop's number would be read into memory.
        dataset = xr.open_dataset(
            path.open("rb"), engine="h5netcdf", chunks={}, drop_variables="drop", lock=False
        )
    except (OSError, ValueError) as error:
        raise ResultsError(
            f"{path} is neither a results folder nor a netCDF file ({error})"
        ) from None
    with file:
        if "drop" not in dataset.dims or "model_version" not in dataset.attrs:
            raise ResultsError(
                f"{path} is no export of a sweep. For a shard, give its results folder"
            )
        drop, drops = file["drop"], pd.RangeIndex(dataset.sizes["drop"])
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(drops), _BLOCK))
        if not all((drop[block] == drops[block]).all() for block in blocks):
            drops = drop[:]
    # String coordinates keep their stored width as an encoding, which would cut longer ones later.
    dataset = dataset.drop_encoding()
    coords = {name: one.variable.compute() for name, one in dataset.coords.items()}
    data = {name: values.variable for name, values in dataset.data_vars.items()}
    return xr.Dataset(data, {**coords, "drop": drops}, dataset.attrs)
