"""A user's own metric: function(drop) -> a number, or one for each cell or user.

`run_drop` and the observer call this.
"""

from copy import copy
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np

from ofdma.errors import OwnCodeError
from ofdma.numerics.arrays import Floats
from ofdma.own import answers
from ofdma.own.calling import Caller, Place

_known_to_follow_users: WeakSet[Caller] = WeakSet()


def measure(caller: Caller, drop: Any, number: int) -> float | Floats:
    """The metric's value for the `Drop` or `Episode` with this number. NaN stands for none."""
    if drop.scenario.is_episode:
        return caller.call(Place(number), partial(answers.metric_value, drop.present), drop)
    present = ~np.isnan(drop.target_kbps)
    may_be_by_prb = present.shape == drop.owner.shape and caller not in _known_to_follow_users
    value = caller.call(Place(number), partial(answers.metric_value, present), drop)
    if may_be_by_prb and np.ndim(value) == 2:
        _require_user_axis(caller, drop, number)
        _known_to_follow_users.add(caller)
    return value


def _require_user_axis(caller: Caller, drop: Any, number: int) -> None:
    """With as many users as PRBs, only a drop with one more user shows which an axis follows."""
    wider, users = copy(drop), drop.served.shape[1]
    for name in ("gain", "known_gain", "sinr", "served", "target_kbps", "usable", "position_m"):
        if (values := getattr(drop, name)) is not None:
            vars(wider)[name] = values[:, [*range(users), 0]]
    try:
        shape = caller.call(Place(number), np.shape, wider)
    except OwnCodeError:  # it relies on the number of users
        return
    if shape == drop.owner.shape:
        raise caller.invalid(
            Place(number),
            f"it is of shape {drop.owner.shape}, which follows the PRBs and not the users. A "
            "metric is one number, or one for each cell or user, shaped like drop.served",
        )


def stacked(caller: Caller, values: list[float | Floats], drops: range) -> Floats:
    """[drop, ...]: its values in some drops, which must all have one shape."""
    first = np.shape(values[0])
    for number, value in zip(drops, values, strict=True):
        if np.shape(value) != first:
            raise caller.invalid(Place(number), changed_shape(np.ndim(value), len(first)))
    return np.array(values)


def changed_shape(now: int, before: int) -> str:
    """Why a metric cannot have so many axes now, and so many in other drops."""
    kinds = ["one number", "a value for each cell", "a value for each user"]
    return (
        f"it gives {kinds[now]}, but in other drops {kinds[before]}. Keep to one shape, and fill "
        "it with NaN where there is no value"
    )
