"""A user's own metric: function(drop) -> a number, or one for each cell or user.

`run_drop` and the observer call this.
"""

import math
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np

from ofdma.errors import OwnCodeError
from ofdma.numerics.arrays import Floats
from ofdma.own import answers
from ofdma.own.calling import Caller, Place
from ofdma.own.many_drops import ManyDrops

_known_to_follow_users: WeakSet[Caller] = WeakSet()


def measure(caller: Caller, drops: Sequence[Any], numbers: range) -> list[float | Floats]:
    """The metric's values for the `Drop`s or `Episode`s with these numbers. NaN stands for none."""
    if caller.is_batched:
        place = Place(numbers[0], last_drop=numbers[-1])
        values = caller.call(place, partial(_checked_values, drops), ManyDrops(drops))
    else:
        values = [
            caller.call(Place(number), partial(_checked_value, drop), drop)
            for drop, number in zip(drops, numbers, strict=True)
        ]
    first = drops[0]
    is_by_user = isinstance(values[0], np.ndarray) and values[0].ndim == 2
    if is_by_user and not first.scenario.is_episode and caller not in _known_to_follow_users:
        if first.served.shape == first.owner.shape:
            _require_user_axis(caller, first, numbers[0])
        _known_to_follow_users.add(caller)
    return values


def _checked_value(drop: Any, answer: Any) -> float | Floats:
    if isinstance(answer, float) and not math.isinf(answer):  # the usual case, made quick
        return float(answer)
    scenario = drop.scenario
    if np.ndim(answer) < 2:
        present = np.ones((scenario.cells, scenario.most_users), np.bool_)
    else:
        present = drop.present if scenario.is_episode else ~np.isnan(drop.target_kbps)
    return answers.metric_value(present, answer)


def _checked_values(drops: Sequence[Any], answer: Any) -> list[float | Floats]:
    if np.shape(answer)[:1] != (len(drops),):
        raise answers.BadAnswerError(
            f"it has the shape {np.shape(answer)}, but a batched metric leads with its "
            f"{len(drops)} drops"
        )
    rows = answer if np.ma.isMaskedArray(answer) else np.asarray(answer)
    return [_checked_value(drop, row) for drop, row in zip(drops, rows, strict=True)]


def _require_user_axis(caller: Caller, drop: Any, number: int) -> None:
    """With as many users as PRBs, only a drop with one more user shows which an axis follows."""
    wider, users = copy(drop), drop.served.shape[1]
    for name in ("gain", "known_gain", "sinr", "served", "target_kbps", "usable", "position_m"):
        if (values := getattr(drop, name)) is not None:
            vars(wider)[name] = values[:, [*range(users), 0]]
    try:
        shape = caller.call(
            Place(number), np.shape, ManyDrops([wider]) if caller.is_batched else wider
        )
    except OwnCodeError:  # it relies on the number of users
        return
    if shape[-2:] == drop.owner.shape:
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
