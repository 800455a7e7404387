"""Gains in a file, from a ray tracer or a simulator: reading by batch, writing one drop."""

import hashlib
import math
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from analysis.durable import new_file
from ofdma import given
from ofdma.arrays import Floats
from sweeps.errors import SpecError
from sweeps.spec import ChannelFile

DIMS = ("drop", "cell", "user", "source_cell", "prb")
_BLOCK_VALUES = 2**22


class GainFile:
    """Opening checks every gain, so that a bad one stops the launch before any work is done."""

    def __init__(self, source: ChannelFile) -> None:
        self.source = source
        try:
            self._stamp = self._now()
            self._data, self.first_drop = self._open()
            self.drops, *shape = (self._data.sizes[dim] for dim in DIMS)
            self.shape = tuple(shape)
            given.shaped({}, self.shape)
            if self.drops == 0:
                raise ValueError("it has no drops")
            digest = hashlib.sha256(repr((self.shape, self.first_drop)).encode())
            size = max(1, _BLOCK_VALUES // math.prod(self.shape))
            for first in range(0, self.drops, size):
                block = self.read(range(first, min(first + size, self.drops)))
                given.check_gains(block, DIMS, first)
                digest.update(block.astype(np.float32).tobytes())
        except (OSError, ValueError, RuntimeError, EOFError) as error:
            problem = getattr(error, "strerror", None) or error
            raise SpecError(f"{source.where}: {source.path}: {problem}") from None
        self.identity = f"gains with sha256 {digest.hexdigest()[:16]}"

    def _now(self) -> tuple[int, int]:
        status = self.source.path.stat()
        return status.st_size, status.st_mtime_ns

    def _open(self) -> tuple[xr.DataArray, int]:
        if self.source.path.suffix.lower() == ".npy":
            array = np.load(self.source.path, mmap_mode="r")
            if array.ndim != len(DIMS):
                raise ValueError(f"its shape is {array.shape}, but it must be ({', '.join(DIMS)})")
            data, first = xr.DataArray(array, dims=DIMS), 0
        else:
            file = xr.open_dataset(self.source.path, engine="netcdf4", cache=False)
            data, first = self._variable(file), int(file.attrs.get("first_drop", 0))
        if data.dtype.kind not in "fiu":
            raise ValueError(f"its values are {data.dtype}, but they must be real power gains")
        labelled = {"db": "db", "linear": "linear"}.get(str(data.attrs.get("units")).lower())
        if labelled not in (None, self.source.unit):
            raise ValueError(
                f"its units are {data.attrs['units']}, but the spec says {self.source.unit}"
            )
        return data, first

    def _variable(self, file: xr.Dataset) -> xr.DataArray:
        wanted = self.source.variable
        fitting = [n for n, v in file.items() if set(v.dims) == set(DIMS) and wanted in (None, n)]
        if len(fitting) != 1:
            has = "; ".join(f"{name}({', '.join(map(str, v.dims))})" for name, v in file.items())
            raise ValueError(
                f"it needs one variable{f' called {wanted}' if wanted else ''} with the dimensions "
                f"{', '.join(DIMS)} in any order, but it has {has or 'none'}"
                + ". Choose one with `variable:`"
                * (len(fitting) > 1)
            )
        return file[fitting[0]]

    def usable_drops(self, wanted: int | None) -> int:
        if wanted is not None and wanted > self.drops:
            raise SpecError(
                f"{self.source.where}: drops is {wanted:,}, but {self.source.path} has "
                f"{self.drops:,}. Lower it, or leave it out to use them all"
            )
        return wanted or self.drops

    def read(self, drops: range) -> Floats:
        """Linear gain[drop, cell, user, source_cell, prb]."""
        if self._now() != self._stamp:
            raise OSError(f"{self.source.path} was changed during the launch")
        block = self._data.variable.isel(drop=slice(drops.start, drops.stop)).compute()
        values = np.ascontiguousarray(block.transpose(*DIMS).values, np.float64)
        with np.errstate(over="ignore"):
            return 10 ** (values / 10) if self.source.unit == "db" else values

    def whereabouts(self) -> dict[str, Any]:
        source = self.source
        return {"file": str(source.path), "unit": source.unit, "variable": source.variable}


def save(gain: Floats, drop: int, path: Path) -> None:
    """One drop's linear gains. netCDF also keeps its number, for the other random streams."""
    with new_file(path) as partial:
        if path.suffix.lower() == ".npy":
            with partial.open("wb") as file:
                np.save(file, gain[None])
        else:
            data = xr.Dataset({"gain": (DIMS, gain[None], {"units": "linear"})})
            data.assign_attrs(first_drop=drop).to_netcdf(partial, engine="netcdf4")
