"""A results folder as a lazy xarray dataset.

Users and the commands that read results call `open_results`.
"""

import json
import math
import uuid
import warnings
from os import PathLike
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError
from analysis.store import shards
from analysis.store.cases import CASE, axes_of
from analysis.store.exporting import open_exported
from analysis.store.folder import Folder
from analysis.store.hdf5 import Array
from analysis.store.shards import INNER_DIMS

BLOCK_VALUES = 2**20
NO_EFFECT = "no_effect"

_MOST_GRID_CELLS = 2**21
_MOST_EMPTY_BLOCKS = 20_000
_MOST_AXES = 25


class DamagedShardWarning(UserWarning):
    """A shard's bytes are not those that were written. Its drops count as not run."""


def warn_of_damage(folder: Folder) -> None:
    for path in folder.damaged:
        message = f"{path} is damaged and was not read. The next launch redoes its drops."
        warnings.warn(message, DamagedShardWarning, stacklevel=3)


def open_results(path: str | PathLike[str], *, grid: bool | None = None) -> xr.Dataset:
    """Open results lazily. Nothing of a study's own code runs.

    Parameters
    ----------
    path : path
        A results folder, finished or not, or an exported file.
    grid : bool
        With False the points lie along one dimension, `point`, with the parameters as its levels.
        By default that happens only if the cases are so sparse that their grid would not fit.

    Returns
    -------
    xarray.Dataset
        One dimension for each swept parameter, plus `drop`. What was not run is NaN, and each
        variable has its `units`. Named cases lie along the dimension `case`.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> open_results("study")["dropped_users"].dims
    ('max_prbs', 'drop')
    """
    if (path := Path(path).expanduser()).is_file():
        return _indexed(open_exported(path))
    folder = Folder(path)
    warn_of_damage(folder)
    return dataset_of(folder, grid)


def dataset_of(folder: Folder, grid: bool | None = None) -> xr.Dataset:
    if not folder.points:
        raise ResultsError(f"{folder.path} has no launch yet, and so no results")
    ids = list(folder.points)
    axes, columns, implied = axes_of(folder)
    stored = [folder.stored(point) for point in ids]
    drops = max((spans[-1].stop for spans in stored if spans), default=1)
    if grid is None:
        cells = math.prod(map(len, axes.values()))
        empty = (
            (cells - len(ids))
            * drops
            * max(math.prod(folder.inner_shape(name)) for name in folder.variables)
        )
        grid = cells <= _MOST_GRID_CELLS and empty <= _MOST_EMPTY_BLOCKS * BLOCK_VALUES
        grid = grid and len(axes) <= _MOST_AXES
    for name, values in list(axes.items()):
        if _is_mixed(values):
            axes[name], columns[name] = [*map(_as_text, values)], [*map(_as_text, columns[name])]
    dims, index, coords = _on_grid(axes, columns) if grid or not axes else _in_line(columns)

    def per_point(values: list[Any], text: str) -> xr.Variable:
        nowhere = type(values[0])()
        return xr.Variable(dims, np.array([*values, nowhere])[index], {"long_name": text})

    for name, column in implied.items():
        column = [*map(_as_text, column)] if _is_mixed(column) else column
        if CASE in dims:
            by_case = dict(zip(columns[CASE], column, strict=True))
            coords[name] = (CASE, [by_case[case] for case in axes[CASE]])
        else:
            coords[name] = ("point", column)
    idle = [" ".join(n for n in axes if n in folder.idle.get(one, "").split()) for one in ids]
    if any(idle) and NO_EFFECT not in {*folder.parameters, *folder.variables}:
        coords[NO_EFFECT] = per_point(idle, "swept parameters that cannot affect the point")

    coords |= {name: "none" if it is None else it for name, it in folder.fixed().items()}
    coords |= {
        "drop": pd.RangeIndex(drops),
        "drops_done": per_point([sum(map(len, spans)) for spans in stored], "drops stored"),
        "drops_wanted": per_point([p.wanted for p in folder.points.values()], "drops asked for"),
    }
    for about in folder.variables.values():  # an own metric may be finer than `record`
        coords |= {dim: np.arange(folder.sizes[dim]) for dim in INNER_DIMS[about["record"]]}
    data = {
        name: xr.Variable(
            (*dims, "drop", *INNER_DIMS[about["record"]]),
            _lazy(_Values(folder, name, ids, index, drops)),
            {key: text for key, text in about.items() if key != "record"},
        )
        for name, about in folder.variables.items()
    }
    dataset = _indexed(xr.Dataset(data, coords, _attributes(folder, axes)))
    for name, about in folder.parameters.items():
        dataset[name].attrs.update(
            {key: about[key] for key in ("units", "long_name") if about[key]}
        )
    dataset.encoding["inputs"] = list(map(str, folder.inputs()))
    return dataset


def inputs_of(dataset: xr.Dataset) -> list[Path]:
    """The files that a dataset's study reads, as far as they are known. No output replaces them."""
    return list(map(Path, dataset.encoding.get("inputs", ())))


def _is_mixed(values: list[Any]) -> bool:
    return None in values or len({isinstance(value, str) for value in values}) > 1


def _as_text(value: Any) -> str:
    """An axis that mixes words and numbers is text throughout."""
    return f"{value:.12g}" if isinstance(value, float) else "none" if value is None else str(value)


Layout = tuple[tuple[str, ...], Array, dict[str, Any]]
"""The dimensions, the number of the point at each place or -1, and the coordinates."""


def _on_grid(axes: dict[str, list[Any]], columns: dict[str, list[Any]]) -> Layout:
    index = np.full([len(values) for values in axes.values()], -1 if axes else 0)
    if axes:
        places = tuple(pd.Index(axes[name]).get_indexer(columns[name]) for name in axes)
        index[places] = np.arange(len(places[0]))
    return tuple(axes), index, dict(axes)


def _in_line(columns: dict[str, list[Any]]) -> Layout:
    index = np.arange(len(next(iter(columns.values()))))
    return ("point",), index, {name: ("point", values) for name, values in columns.items()}


def _indexed(dataset: xr.Dataset) -> xr.Dataset:
    """Let `.sel` take parameters in the `point` layout too."""
    if "point" not in dataset.dims:
        return dataset
    return dataset.set_xindex(dataset.attrs["swept"].split())


def _attributes(folder: Folder, axes: dict[str, list[Any]]) -> dict[str, Any]:
    """`words` keeps the axes of words whole, so that a curve has its colour in any selection."""
    latest = folder.launches[-1]
    words = {name: values for name, values in axes.items() if isinstance(values[0], str)}
    shown = {"words": words, "figures": latest.figures}
    return {name: json.dumps(value) for name, value in shown.items() if value} | {
        **vars(folder.manifest),
        "swept": " ".join(axes),
        "spec_name": Path(latest.spec_name).name,
        "spec": latest.spec_text,
        "versions": json.dumps(latest.versions),
        "own_allocators": json.dumps({n: a["sha256"] for n, a in folder.own_allocators().items()}),
    }


class _Values:
    """One variable of a folder, as the sliceable object that dask reads from."""

    def __init__(self, folder: Folder, name: str, ids: list[str], index: Array, drops: int) -> None:
        self._folder, self._name, self._ids, self.index = folder, name, ids, index
        self.shape = (*index.shape, drops, *folder.inner_shape(name))
        self.ndim = len(self.shape)
        self.dtype = np.dtype(shards.dtype_of(folder.variables[name]["record"]))

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        index = np.asarray(self.index[key[: self.index.ndim]])
        along, *inner = key[self.index.ndim :]
        chosen = range(self.shape[self.index.ndim])[along]
        if isinstance(chosen, int):
            drops, along = range(chosen, chosen + 1), 0
        else:
            low, high = sorted([chosen[0], chosen[-1]]) if chosen else (0, -1)
            drops, along = range(low, high + 1), slice(None, None, chosen.step)
        found = self._folder.read(self._name, [self._ids[k] for k in index[index >= 0]], drops)
        found = found[(slice(None), along, *inner)]
        if len(found) == index.size:
            return found.reshape(index.shape + found.shape[1:])
        values = np.full(index.shape + found.shape[1:], np.nan, self.dtype)
        values[index >= 0] = found
        return values


def _lazy(values: _Values) -> Any:
    """Blocks span many points and a stretch of drops, which is how a launch fills its shards."""
    dims = values.index.ndim
    drops, *inner = values.shape[dims:]
    room = max(1, BLOCK_VALUES // math.prod(inner))
    stretch = min(drops, max(room // values.index.size, min(room, 2**14)))
    room //= stretch
    sizes: list[int] = []
    for length in values.index.shape[::-1]:
        sizes.insert(0, min(length, room))
        room //= sizes[0]
    return dask.array.from_array(
        values,
        chunks=(*sizes, stretch, *inner),
        name=f"results-{uuid.uuid4().hex}",
        meta=np.empty((0,) * values.ndim, values.dtype),
        fancy=False,
    )
