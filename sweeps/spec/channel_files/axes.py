"""Which array of a file holds the gains, and which of its axes is which. `gains` calls this."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array
from sweeps.spec.channel_files.arrays import Contents, Variable
from sweeps.spec.keys import DIMS, GRID, SKIPPED

_SIONNA = {"drop": 0, "user": 1, "source_cell": 3, "prb": 6}
_IN_ORDER = ("drop", "cell", "user", *GRID, "source_cell", "prb")


class Layout(NamedTuple):
    """A variable, and the position in it of each axis that it has.

    The points of a map's grid count as users, row by row. A position past the variable's last
    axis is one of size 1, which MATLAB leaves out.
    """

    name: str
    variable: Variable
    axes: dict[str, int]

    def size_of(self, dim: str) -> int:
        shape = self.variable.shape
        position = self.axes.get(dim, len(shape))
        return shape[position] if position < len(shape) else 1

    @property
    def sizes(self) -> dict[str, int]:
        """Of each of DIMS."""
        sizes = {dim: self.size_of(dim) for dim in DIMS}
        sizes["user"] *= self.size_of("y") * self.size_of("x")
        return sizes

    @property
    def is_map(self) -> bool:
        return "cell" not in self.axes and "drop" not in self.axes

    def read(self, drops: range) -> Array:
        """Values over all of DIMS, with size 1 where the file has no such axis."""
        count = len(self.variable.shape)
        stored = {dim: k for dim, k in self.axes.items() if k < count}
        index = [slice(None)] * count
        if "drop" in stored:
            index[stored["drop"]] = slice(drops.start, drops.stop)
        order = [stored[dim] for dim in _IN_ORDER if dim in stored]
        values = np.moveaxis(self.variable.read(tuple(index)), order, range(len(order)))
        return values.reshape([*(self.sizes | {"drop": len(drops)}).values()])

    def __str__(self) -> str:
        names = {position: dim for dim, position in self.axes.items()}
        parts = (f"{names.get(k, SKIPPED)} {size:,}" for k, size in enumerate(self.variable.shape))
        return f"{self.name}[{', '.join(parts)}]"


def listing(variables: Mapping[str, Variable]) -> str:
    parts = (f"{name}({', '.join(map(str, v.dims or v.shape))})" for name, v in variables.items())
    return "; ".join(parts) or "none"


def choose(contents: Contents, wanted: str | None, dims: Sequence[str] | None) -> Layout:
    """The variable that is wanted, or else the one that fits. An error says what the file has."""
    if wanted is not None and contents.has_names:
        candidates = _named(contents, wanted)
    else:
        candidates = _distinct(contents.variables)
    fitting, problems = [], {}
    for name, variable in candidates.items():
        try:
            fitting.append(Layout(name, variable, _positions(variable, dims, contents.from_matlab)))
        except ValueError as error:
            problems[name] = str(error)
    if len(fitting) > 1:  # small arrays, such as a list of carriers, also fit by axes of size 1
        most = max(len(_long_axes(one.variable.shape)) for one in fitting)
        fitting = [one for one in fitting if len(_long_axes(one.variable.shape)) == most]
    if wanted is None or not contents.has_names:
        _refuse_unreadable(contents, fitting)
    if len(fitting) > 1:
        names = {one.name: one.variable for one in fitting}
        raise ValueError(f"several variables fit: {listing(names)}. Choose one with `variable:`")
    largest = max(candidates, key=lambda name: math.prod(candidates[name].shape), default="")
    # A small table beside a larger array that does not fit is there by coincidence.
    if fitting and (fitting[0].name == largest or len(fitting[0].variable.shape) > 2):
        return fitting[0]
    raise ValueError(
        f"it has {listing(contents.variables)}, but {problems.get(largest, 'no gains')}"
    )


def _named(contents: Contents, wanted: str) -> dict[str, Variable]:
    name = wanted.lstrip("/")
    if name in contents.variables:
        return {name: contents.variables[name]}
    for other, entry in contents.unreadable.items():
        if name == other or name.startswith((f"{other}/", f"{other}.")):
            raise ValueError(f"{other} {entry.problem}")
    raise ValueError(f"it has no variable called {wanted}; it has {listing(contents.variables)}")


def _distinct(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The arrays, each once although HDF5's links may give it several names."""
    distinct, seen = {}, set()
    for name, variable in variables.items():
        identity = getattr(variable.stored, "id", name)
        if variable.shape and identity not in seen:
            distinct[name] = variable
            seen.add(identity)
    return distinct


def _refuse_unreadable(contents: Contents, fitting: Sequence[Layout]) -> None:
    """What we cannot read may be the gains, if nothing larger fits."""
    most = max((math.prod(one.variable.shape) for one in fitting), default=0)
    largest_array = max((math.prod(one.shape) for one in contents.variables.values()), default=0)
    for name, entry in sorted(contents.unreadable.items(), key=lambda pair: -pair[1].size):
        if fitting and entry.size >= most:
            raise ValueError(
                f"{name} {entry.problem}. If the gains are {fitting[0].name}, say so with "
                "`variable:`"
            )
        if not fitting and (entry.size >= largest_array or largest_array <= 1):
            raise ValueError(f"{name} {entry.problem}")


def _long_axes(shape: Sequence[int]) -> set[int]:
    return {k for k, size in enumerate(shape) if size > 1}


def _positions(variable: Variable, dims: Sequence[str] | None, from_matlab: bool) -> dict[str, int]:
    """By name: where each axis is, from the file's labels or from `dims`."""
    shape = variable.shape
    if variable.dtype.kind not in "fiuc":
        raise ValueError(f"its values are {variable.dtype}, not numbers")
    on_grid = set(GRID) <= set(dims or variable.dims)
    known = ("source_cell", "prb", *GRID) if on_grid else DIMS
    needed = {"source_cell", *GRID} if on_grid else {"source_cell", "user"}
    labelled = {label: k for k, label in enumerate(variable.dims) if label in known}
    stated = [dim for dim in dims or labelled if dim != SKIPPED]
    is_complete = needed <= labelled.keys() and _long_axes(shape) <= set(labelled.values())
    if is_complete and set(stated) == labelled.keys():
        if stated != list(labelled):
            raise ValueError(f"dims says {', '.join(stated)}. Remove `dims`")
        return labelled
    if dims is None:
        has_all_axes = len(shape) == 5 or (from_matlab and len(shape) == 4)
        if variable.dims or not (has_all_axes and shape[1] == shape[3]):
            raise ValueError(
                f"its axes must be {', '.join(DIMS)}, with as many source cells as cells. Name "
                "other axes in their order, like `dims: [drop, user, source_cell, prb]`, or "
                "`dims: [source_cell, y, x]` for a map on a grid"
            )
        dims = DIMS
    if from_matlab:  # which leaves out trailing axes of size 1
        shape = (*shape, *[1] * (len(dims) - len(shape)))
    axes = _placed(shape, dims)
    for label, position in labelled.items():
        if axes.get(label, position) != position or (shape[position] > 1 and label not in axes):
            raise ValueError(f"its axis {position + 1} is labelled {label}, against `dims`")
    return axes


def _placed(shape: tuple[int, ...], dims: Sequence[str]) -> dict[str, int]:
    """Names go to axes in order, and cover all that are longer than 1."""
    long = _long_axes(shape)
    if len(shape) == 7 and list(dims) == list(_SIONNA) and long <= set(_SIONNA.values()):
        return dict(_SIONNA)
    readings = {}  # by the names that fall on axes of size 1
    for chosen in combinations(range(len(shape)), len(dims)):
        axes = {dim: k for dim, k in zip(dims, chosen, strict=True) if dim != SKIPPED}
        if long <= set(axes.values()):
            readings[tuple(dim for dim, k in axes.items() if k not in long)] = axes
    if len(dims) > len(shape):
        raise ValueError(f"dims names {len(dims)} axes, and it has only {len(shape)}")
    if not readings:
        raise ValueError(
            f"dims names {len(dims)} of its {len(shape)} axes, and {len(long)} are longer than 1. "
            "Every such axis needs a name. A map on a grid takes y and x, like [source_cell, y, "
            "x]; of several antennas or symbols, keep or combine one"
        )
    if len(readings) > 1 and ("drop",) in readings and shape[0] == 1 and dims[0] == "drop":
        return readings["drop",]
    if len(readings) > 1:
        raise ValueError(
            f"dims fits its axes of size 1 in several ways. Name all {len(shape)} axes, with "
            f"{SKIPPED} for those to skip"
        )
    return readings.popitem()[1]


def squeezed_reading(layout: Layout) -> str | None:
    """If a MATLAB array is one axis short, it may lack its last, or be one drop. Says how."""
    shape, names = layout.variable.shape, list(layout.axes)
    missing = [dim for dim in names if layout.axes[dim] >= len(shape)]
    if not missing or "drop" not in names or "drop" in missing:
        return None
    others = [dim for dim in names if dim != "drop"]
    sizes = dict(zip(others, shape, strict=False))
    if sizes.get("cell", sizes.get("source_cell")) != sizes.get("source_cell"):
        return None
    as_read = ", ".join(dim for dim in names if dim not in missing)
    return (
        f"{layout.name} has no axis for {missing[0]}, so it may be {layout}, or else one drop. "
        f"Write `dims: [{as_read}]` for the first, or `dims: [{', '.join(others)}, drop]` for "
        "one drop"
    )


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
    if values.ndim == 2:  # classic netCDF keeps a text as a row of characters
        return [b"".join(row) for row in values]
    return list(values.tolist())
