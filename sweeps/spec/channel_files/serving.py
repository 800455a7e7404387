"""Users that come as one list for the network, and the cells that they join."""

from collections.abc import Callable

import numpy as np

from ofdma.numerics.arrays import Array, Floats, Ints
from sweeps.errors import SpecError
from sweeps.spec.channel_files.axes import Layout, labels_of, listing
from sweeps.spec.channel_files.formats import Contents

NOBODY = -1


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
    names = [name] if name else [f"{group}serving", "serving"]
    variable = next((contents.variables[n] for n in names if n in contents.variables), None)
    if variable is None:
        if name:
            raise ValueError(f"it has no variable {name}; it has {listing(contents.variables)}")
        return None
    drops, _, users, cells, _ = layout.sizes.values()
    values = variable.read().squeeze()
    labels = [dim for dim, size in zip(variable.dims, variable.shape, strict=False) if size > 1]
    if labels and layout.variable.dims:
        user_first = labels[0] == layout.variable.dims[layout.axes["user"]]
    elif drops == users:
        user_first = layout.axes["user"] < layout.axes.get("drop", 0)
    else:
        user_first = values.shape == (users, drops)
    values = values.T if user_first else values
    if values.shape not in [(drops, users), (users,), (drops,) * (users == 1)]:
        raise ValueError(
            f"{names[-1]} has the shape {variable.shape}, but the gains have {drops} drops of "
            f"{users} users"
        )
    values = np.broadcast_to(values.reshape(-1, users), (drops, users))
    return _numbered(values, labels_of(contents, layout, "source_cell"), cells, guess, notice)


def _numbered(
    values: Array,
    labels: list[object] | None,
    cells: int,
    guess: Callable[[], Ints],
    notice: Callable[[str], None],
) -> Ints:
    """Cells by the file's labels for them, or counted from 0, or from 1 as in MATLAB."""
    distinct, which = np.unique(values, return_inverse=True)
    readings, strays = {}, []
    for start in [0] if labels else [0, 1]:
        number = {it: k for k, it in enumerate(labels or range(start, cells + start))}
        table = [number.get(it, NOBODY if it != it or it == -1 else -2) for it in distinct.tolist()]
        found = np.array(table)[which].reshape(values.shape)
        strays.append(np.argwhere(found == -2))
        if not strays[-1].size:
            readings[start] = found
    if not readings:
        drop, user = min(strays, key=len)[0]
        known = ", ".join(map(str, labels)) if labels else f"0 to {cells - 1}, or 1 to {cells}"
        raise ValueError(
            f"the serving cell at drop {drop}, user {user} is {values[drop, user]}, but the cells "
            f"are {known}, and -1 is nobody"
        )
    best = guess() if len(readings) > 1 else np.zeros((0, values.shape[1]))
    start = max(readings, key=lambda start: (readings[start][: len(best)] == best).sum())
    if start or len(readings) > 1:
        notice(f"Its serving cells are taken to count from {start}.")
    return readings[start]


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
