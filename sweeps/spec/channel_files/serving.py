"""Users that come as one list for the network, and the cells that they join. `gains` calls this."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ofdma.numerics.arrays import Array, Floats, Ints
from sweeps.errors import SpecError
from sweeps.spec.channel_files.arrays import Contents, Variable
from sweeps.spec.channel_files.axes import Layout, labels_of, listing

NOBODY = -1
_UNKNOWN = -2


def strongest(gain: Floats) -> Ints:
    """[drop, user]: the cell of highest mean gain, from gain[drop, user, source_cell, prb]."""
    mean = gain.mean(axis=-1)
    return np.where(np.isnan(mean).all(axis=-1), NOBODY, np.nan_to_num(mean).argmax(axis=-1))


def stated(
    contents: Contents,
    layout: Layout,
    name: str | None,
    guess: Callable[[], Ints],
    notice: Callable[[str], None],
) -> Ints | None:
    """[drop, user] from the file's `serving` variable, if it has one. `guess` is the strongest."""
    group = layout.name[: max(layout.name.rfind("/"), layout.name.rfind(".")) + 1]
    names = [name.lstrip("/")] if name else [f"{group}serving", "serving"]
    for one in names:
        if one in contents.unreadable:
            raise ValueError(f"{one} {contents.unreadable[one].problem}")
    found = [one for one in names if one in contents.variables]
    if not found and name:
        raise ValueError(f"it has no variable {name}; it has {listing(contents.variables)}")
    if not found:
        return None
    variable = contents.variables[found[0]]
    if "x" in layout.axes:
        values = _over_grid(variable, layout, found[0])
    else:
        values = _over_drops_and_users(variable, layout, found[0])
    labels = labels_of(contents, layout, "source_cell")
    return _numbered(values, labels, layout.sizes["source_cell"], guess, notice)


def _long_labels(variable: Variable) -> list[str]:
    return [dim for dim, size in zip(variable.dims, variable.shape, strict=False) if size > 1]


def _over_grid(variable: Variable, layout: Layout, name: str) -> Array:
    """[1, position]. Its axes are in the order of the gains', unless both are labelled."""
    values, labels = variable.read().squeeze(), _long_labels(variable)
    if labels and layout.variable.dims:
        x_first = labels[0] == layout.variable.dims[layout.axes["x"]]
    else:
        x_first = layout.axes["x"] < layout.axes["y"]
    values = values.T if x_first else values
    grid = (layout.size_of("y"), layout.size_of("x"))
    if values.shape != tuple(size for size in grid if size > 1):
        raise ValueError(f"{name} has the shape {variable.shape}, but the gains are {layout}")
    return values.reshape(1, -1)


def _over_drops_and_users(variable: Variable, layout: Layout, name: str) -> Array:
    """[drop, user], from those two axes in either order, or from one list for all drops."""
    drops, users = layout.sizes["drop"], layout.sizes["user"]
    values, labels = variable.read().squeeze(), _long_labels(variable)
    if labels and layout.variable.dims:
        user_first = labels[0] == layout.variable.dims[layout.axes["user"]]
    elif drops == users:
        user_first = layout.axes["user"] < layout.axes.get("drop", 0)
    else:
        user_first = values.shape == (users, drops)
    values = values.T if user_first else values
    shapes: list[tuple[int, ...]] = [(drops, users), (users,)]
    if users == 1:
        shapes += [(drops,), ()]
    if values.shape not in shapes:
        raise ValueError(
            f"{name} has the shape {variable.shape}, but the gains have {drops} drops of "
            f"{users} users"
        )
    return np.broadcast_to(values.reshape(-1, users), (drops, users))


def _numbered(
    values: Array,
    labels: list[object] | None,
    cells: int,
    guess: Callable[[], Ints],
    notice: Callable[[str], None],
) -> Ints:
    """Cells by the file's labels for them, or counted from 0, or from 1 as in MATLAB."""
    firsts = [0] if labels else [0, 1]
    readings = {
        first: _looked_up(values, labels or range(first, first + cells)) for first in firsts
    }
    strays = {first: np.argwhere(found == _UNKNOWN) for first, found in readings.items()}
    possible = [first for first in firsts if not strays[first].size]
    if not possible:
        drop, user = min(strays.values(), key=len)[0]
        known = ", ".join(map(str, labels)) if labels else f"0 to {cells - 1}, or 1 to {cells}"
        raise ValueError(
            f"the serving cell at drop {drop}, user {user} is {values[drop, user]}, but the cells "
            f"are {known}, and -1 is nobody"
        )
    first = possible[0]
    if len(possible) > 1:  # the reading under which more users have their strongest cell
        best = guess()
        first = max(possible, key=lambda first: (readings[first][: len(best)] == best).sum())
    if first == 1 or len(possible) > 1:
        notice(f"Its serving cells are taken to count from {first}.")
    return readings[first]


def _looked_up(values: Array, names: Sequence[object]) -> Ints:
    """Each value's position among the cells' names. NaN and -1 are nobody."""
    distinct, which = np.unique(values, return_inverse=True)
    number = {name: k for k, name in enumerate(names)}
    table = []
    for value in distinct.tolist():
        is_nobody = value == -1 or (isinstance(value, float) and math.isnan(value))
        table.append(number.get(value, NOBODY if is_nobody else _UNKNOWN))
    return np.asarray(np.array(table)[which].reshape(values.shape))


def by_cell(gain: Floats, serving: Ints, slots: int) -> Floats:
    """[drop, cell, user, ...] from [drop, user, ...]. Users keep their order, and NaN pads."""
    cells = gain.shape[2]
    rank = np.cumsum(serving[..., None] == np.arange(cells), axis=1) - 1
    grouped = np.full((len(gain), cells, slots, *gain.shape[2:]), np.nan, gain.dtype)
    drop, user = np.nonzero(serving != NOBODY)
    cell = serving[drop, user]
    if rank.max(initial=0) >= slots:
        raise SpecError(f"more than {slots} users join one cell. Lower users_per_cell")
    grouped[drop, cell, rank[drop, user, cell]] = gain[drop, user]
    return grouped
