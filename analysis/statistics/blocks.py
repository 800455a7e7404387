"""Walking through a dataset one block at a time, so that memory does not grow with the drops.

Every statistic reads its values through this.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError, suggestion
from analysis.store.dataset import BLOCK_VALUES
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
        if name.startswith("user_rate_kbps") and "user_rate_kbps" not in dataset:
            raise ResultsError("these results have no user rates. Launch with `record: user`")
        if name == "dropped_users" and "bler" in dataset:
            raise ResultsError(
                "episodes have no dropped users and no outage. With deadline_slots they have "
                "satisfied_users"
            )
        if name == "dropped_users" and "jain_fairness" in dataset:
            raise ResultsError("full buffers have no targets, so no dropped users and no outage")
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


class Sample(NamedTuple):
    """One point's drops, for statistics that take several passes."""

    point: int  # its flat position
    blocks: Callable[[], Iterable[list[Array]]]  # for some drops at a time, each [drop, member]
    in_memory: bool  # they were read once, and come as a single block


def samples(*arrays: xr.DataArray) -> Iterator[Sample]:
    """Of each point that has drops. The arrays are shaped alike, by `variable`."""
    first = arrays[0]
    dims = point_dims(first)
    if not first.chunks or len(first.chunks[len(dims)]) == 1:
        for points, found in blocks(*arrays):
            for k, point in enumerate(points.tolist()):
                yield _held(point, [block[k] for block in found])
        return
    for point in np.flatnonzero(_has(first, "drops_done")).tolist():
        place = np.unravel_index(point, first.shape[: len(dims)]) if dims else ()
        of_point = [array[place] for array in arrays]
        if of_point[0].size <= BLOCK_VALUES:
            yield _held(point, [one.values.reshape(len(one), -1) for one in of_point])
        else:
            yield Sample(point, partial(_blocks_of_point, of_point), in_memory=False)


def _held(point: int, values: list[Array]) -> Sample:
    return Sample(point, lambda: [values], in_memory=True)


def _blocks_of_point(arrays: list[xr.DataArray]) -> Iterator[list[Array]]:
    for _, found in blocks(*arrays):
        yield [block[0] for block in found]
