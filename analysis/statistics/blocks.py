"""Walking through a dataset one block at a time, so that memory does not grow with the drops."""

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
    for dim, places in zip(dims, np.unravel_index(flat, shape) if dims else (), strict=True):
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
    dims = point_dims(first)
    shape = first.shape[: len(dims)]
    flat = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    filled = _has(first, "drops_done")
    chunks = first.chunks or [(size,) for size in first.shape]
    *cuts, stretches = (
        [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        for sizes in chunks[: len(dims) + 1]
    )
    occupied = [place for place in product(*cuts) if filled[place].any()]
    for stretch, place in product(stretches if first.size else (), occupied):
        keep, length = np.ravel(filled[place]), stretch.stop - stretch.start
        values = [
            array.variable[(*place, stretch)].compute(scheduler="sync").values for array in arrays
        ]
        values = [block.reshape(keep.size, length, -1) for block in values]
        yield np.ravel(flat[place])[keep], values if keep.all() else [v[keep] for v in values]


def per_drop(block: Array) -> Array:
    """[point, drop]: the mean over a drop's cells or users, which are not independent."""
    if block.shape[2] == 1:
        return block[:, :, 0].astype(np.float64, copy=False)
    members = (~np.isnan(block)).sum(axis=2)
    total = np.nansum(block, axis=2, dtype=np.float64)
    return np.asarray(total / np.where(members, members, np.nan))
