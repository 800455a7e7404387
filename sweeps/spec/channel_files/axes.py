"""Which array of a file holds the gains, and which of its axes is which."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array
from sweeps.spec.channel_files.formats import Contents, Variable
from sweeps.spec.keys import DIMS

SKIPPED = "_"
"""In `dims`, an axis of size 1."""

_SIONNA = {"drop": 0, "user": 1, "source_cell": 3, "prb": 6}


class Layout(NamedTuple):
    """A variable, and the position in it of each of DIMS that it has."""

    name: str
    variable: Variable
    axes: dict[str, int]

    @property
    def sizes(self) -> dict[str, int]:
        shape = (*self.variable.shape, *[1] * len(DIMS))
        return {dim: shape[self.axes[dim]] if dim in self.axes else 1 for dim in DIMS}

    def read(self, drops: range) -> Array:
        """Values over all of DIMS, with size 1 where the file has no such axis."""
        count = len(self.variable.shape)
        index = [slice(None)] * count
        if self.axes.get("drop", count) < count:
            index[self.axes["drop"]] = slice(drops.start, drops.stop)
        order = [self.axes[dim] for dim in DIMS if self.axes.get(dim, count) < count]
        values = np.moveaxis(self.variable.read(tuple(index)), order, range(len(order)))
        return values.reshape(len(drops), *list(self.sizes.values())[1:])

    def __str__(self) -> str:
        names = {position: dim for dim, position in self.axes.items()}
        parts = (f"{names.get(k, SKIPPED)} {size:,}" for k, size in enumerate(self.variable.shape))
        return f"{self.name}[{', '.join(parts)}]"


def listing(variables: Mapping[str, Variable]) -> str:
    parts = (f"{name}({', '.join(map(str, v.dims or v.shape))})" for name, v in variables.items())
    return "; ".join(parts) or "none"


def choose(contents: Contents, wanted: str | None, dims: Sequence[str] | None) -> Layout:
    """The one variable that fits, or else an error that says what the file has."""
    variables = contents.variables
    if wanted is not None and wanted.lstrip("/") not in variables and len(variables) != 1:
        raise ValueError(f"it has no variable called {wanted}; it has {listing(variables)}")
    only = wanted.lstrip("/") if wanted and wanted.lstrip("/") in variables else None
    candidates = {n: v for n, v in variables.items() if only in (None, n) and v.shape}
    fitting, problems = [], {}
    for name, variable in candidates.items():
        try:
            fitting.append(Layout(name, variable, _positions(variable, dims, contents.from_matlab)))
        except ValueError as error:
            problems[name] = str(error)
    if len(fitting) > 1:  # small arrays, such as a list of carriers, also fit by axes of size 1
        most = max(sum(size > 1 for size in one.variable.shape) for one in fitting)
        fitting = [one for one in fitting if sum(size > 1 for size in one.variable.shape) == most]
    if len(fitting) > 1:
        names = {one.name: one.variable for one in fitting}
        raise ValueError(f"several variables fit: {listing(names)}. Choose one with `variable:`")
    largest = max(candidates, key=lambda name: math.prod(candidates[name].shape), default=None)
    # A small table beside a larger array that does not fit is there by coincidence.
    if fitting and (fitting[0].name == largest or len(fitting[0].variable.shape) > 2):
        return fitting[0]
    raise ValueError(f"it has {listing(variables)}, but {problems.get(largest or '', 'no gains')}")


def _positions(variable: Variable, dims: Sequence[str] | None, from_matlab: bool) -> dict[str, int]:
    shape, labels = variable.shape, variable.dims
    if variable.dtype.kind not in "fiuc":
        raise ValueError(f"its values are {variable.dtype}, not numbers")
    long = {k for k, size in enumerate(shape) if size > 1}
    labelled = {label: k for k, label in enumerate(labels) if label in DIMS}
    complete = long <= set(labelled.values()) and {"user", "source_cell"} <= labelled.keys()
    stated = [dim for dim in dims or labelled if dim != SKIPPED]
    if complete and set(stated) == labelled.keys():
        if stated != list(labelled):
            raise ValueError(f"dims says {', '.join(stated)}. Remove `dims`")
        return labelled
    if dims is None:
        square = len(shape) in ((4, 5) if from_matlab else (5,)) and shape[1] == shape[3]
        if labels or not square:
            raise ValueError(
                f"its axes must be {', '.join(DIMS)}, with as many source cells as cells. Name "
                "other axes in their order, like `dims: [drop, user, source_cell, prb]`"
            )
        dims = DIMS
    if from_matlab:  # which leaves out trailing axes of size 1
        shape = (*shape, *[1] * (len(dims) - len(shape)))
    axes = _placed(shape, dims)
    for label, position in labelled.items():
        if axes.get(label, position) != position or (position in long and label not in axes):
            raise ValueError(f"its axis {position + 1} is labelled {label}, against `dims`")
    return axes


def _placed(shape: tuple[int, ...], dims: Sequence[str]) -> dict[str, int]:
    """Names go to axes in order, and cover all that are longer than 1."""
    long = {k for k, size in enumerate(shape) if size > 1}
    if len(shape) == 7 and list(dims) == list(_SIONNA) and long <= set(_SIONNA.values()):
        return dict(_SIONNA)
    readings = {}
    for chosen in combinations(range(len(shape)), len(dims)):
        axes = {dim: k for dim, k in zip(dims, chosen, strict=True) if dim != SKIPPED}
        if long <= set(axes.values()):
            readings[tuple(dim for dim, k in axes.items() if k not in long)] = axes
    if not readings:
        raise ValueError(
            f"dims names {len(dims)} of its {len(shape)} axes, and {len(long)} are longer than 1. "
            "Every such axis needs a name; of several antennas or symbols, keep or combine one"
        )
    if len(readings) > 1 and ("drop",) in readings and shape[0] == 1 and dims[0] == "drop":
        return readings["drop",]
    if len(readings) > 1:
        raise ValueError(
            f"dims fits its axes of size 1 in several ways. Name all {len(shape)} axes, with "
            f"{SKIPPED} for those to skip"
        )
    return readings.popitem()[1]


def labels_of(contents: Contents, layout: Layout, dim: str) -> list[object] | None:
    """The coordinate of an axis, if the file has one."""
    if dim not in layout.axes or not layout.variable.dims:
        return None
    group = layout.name[: layout.name.rfind("/") + 1]
    label = layout.variable.dims[layout.axes[dim]]
    coordinate = contents.variables.get(group + label) or contents.variables.get(label)
    if coordinate is None or coordinate.shape[:1] != (layout.sizes[dim],):
        return None
    values = coordinate.read()
    return [b"".join(row) for row in values] if values.ndim == 2 else list(values.tolist())
