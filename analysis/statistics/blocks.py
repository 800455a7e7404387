"""Walking through a dataset one block at a time, so that memory does not grow with the drops.

Every statistic reads its values through this.
"""

from collections.abc import Hashable, Iterable, Iterator
from itertools import pairwise, product

import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError, suggestion
from analysis.store.hdf5 import Array

WITHIN_POINT = ("drop", "cell", "user")


def point_dims(data: xr.Dataset | xr.DataArray) -> list[Hashable]:
    if "drop" not in data.dims:
        raise ResultsError(
            "statistics need the dimension `drop`; select drops with a list or slice"
        )
    return [dim for dim in data.dims if dim not in WITHIN_POINT]


def variable(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable with the dataset's point dimensions first, in the dataset's order."""
    if name not in dataset.data_vars:
        raise ResultsError(f"there is no variable `{name}`; {suggestion(name, map(str, dataset))}")
    values = dataset[name]
    return values.transpose(*point_dims(dataset), "drop", ...)


def _has(data: xr.Dataset | xr.DataArray, count: str) -> Array:
    """Over the point dimensions: where a count of drops is above 0; everywhere if it is gone."""
    sizes = {dim: data.sizes[dim] for dim in point_dims(data)}
    counts = data[count].variable if count in data.coords else xr.Variable((), 1)
    return np.asarray(counts.set_dims(sizes).values > 0)


def point_table(dataset: xr.Dataset) -> pd.DataFrame:
    """The swept parameters of the points that were asked for, indexed by flat position."""
    dims = point_dims(dataset)
    shape = [dataset.sizes[dim] for dim in dims]
    flat = np.flatnonzero(_has(dataset, "drops_wanted"))
    table = pd.DataFrame(index=flat)
    if not dims:
        return table
    for dim, places in zip(dims, np.unravel_index(flat, shape), strict=True):
        index = dataset.get_index(dim)[places]
        for name in index.names:
            table[name or dim] = index.get_level_values(name)
    return table


def require_free(parameters: Iterable[str], columns: Iterable[str]) -> None:
    """A launch refuses such options, but results from before 0.3 or from a merge may have one."""
    if taken := set(parameters) & set(columns):
        name = min(taken)
        raise ResultsError(
            f"the option `{name}` has the name of a column of this table. In Python, "
            f"rename it first: dataset.rename({name}='my_{name}')"
        )


def blocks(*arrays: xr.DataArray) -> Iterator[tuple[Array, list[Array]]]:
    """The flat positions of some points, and each array's [point, drop, member] for them.

    The arrays are shaped alike, by `variable`. Members are cells or users; otherwise there is one.
    """
    first = arrays[0]
    if first.size == 0:
        return
    dims = point_dims(first)
    shape = first.shape[: len(dims)]
    flat = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    filled = _has(first, "drops_done")
    chunks = first.chunks or [(size,) for size in first.shape]
    *point_slices, drop_slices = [_slices(sizes) for sizes in chunks[: len(dims) + 1]]
    occupied = [place for place in product(*point_slices) if filled[place].any()]
    for drops, place in product(drop_slices, occupied):
        keep = np.ravel(filled[place])
        values = []
        for array in arrays:
            block = array.variable[(*place, drops)].compute(scheduler="sync").values
            block = block.reshape(keep.size, drops.stop - drops.start, -1)
            values.append(block if keep.all() else block[keep])
        yield np.ravel(flat[place])[keep], values


def _slices(sizes: tuple[int, ...]) -> list[slice]:
    bounds = np.cumsum([0, *sizes]).tolist()
    return [slice(start, stop) for start, stop in pairwise(bounds)]


def per_drop(block: Array) -> Array:
    """[point, drop]: the mean over a drop's cells or users, which are not independent."""
    if block.shape[2] == 1:
        return block[:, :, 0].astype(np.float64, copy=False)
    members = (~np.isnan(block)).sum(axis=2)
    total = np.nansum(block, axis=2, dtype=np.float64)
    return np.asarray(total / np.where(members, members, np.nan))
