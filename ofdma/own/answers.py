"""Checks of what own functions return. Each raises BadAnswerError, and `Caller` adds the place."""

from typing import Any

import numpy as np

from ofdma.numerics.arrays import Array, Ints


class BadAnswerError(ValueError):
    """Its text says what is wrong with an answer."""


def _array_of(answer: Any) -> Array:
    """NumPy alone would read a masked entry as whatever lies under the mask."""
    if type(answer) is np.ndarray:
        return answer
    if np.ma.is_masked(answer):
        raise BadAnswerError("it has masked entries. Fill them, as with .filled(0)")
    return np.asarray(answer)


def real_numbers(answer: Any, shape: tuple[int, ...], what: str) -> Array:
    values = _array_of(answer)
    if values.shape != shape or values.dtype.kind not in "fiu":
        got = "None" if answer is None else f"{values.dtype} of shape {values.shape}"
        raise BadAnswerError(f"its {what} must be real numbers of shape {shape}, not {got}")
    return values


def owners(answer: Any, users: int, prbs: int, max_prbs: int) -> Ints:
    """owner[prb]: a user or -1, with at most `max_prbs` PRBs for each user."""
    owner = _array_of(answer)
    if owner.shape != (prbs,):
        got = "None" if answer is None else f"shape {owner.shape}"
        raise BadAnswerError(f"it must have one owner for each of the {prbs} PRBs, not {got}")
    if owner.dtype.kind not in "iuf":
        raise BadAnswerError(f"owners must be whole numbers, not {owner.dtype}")
    wrong = np.flatnonzero((owner != np.round(owner)) | (owner < -1) | (owner >= users))
    if wrong.size:
        raise BadAnswerError(
            f"PRB {wrong[0]} has owner {owner[wrong[0]]:g}, but users are 0 to {users - 1}, "
            "and -1 is nobody"
        )
    owner = owner.astype(np.int64)
    held = np.bincount(owner[owner >= 0], minlength=1)
    if held.max() > max_prbs:
        raise BadAnswerError(
            f"user {held.argmax()} holds {held.max()} PRBs; max_prbs is {max_prbs}"
        )
    return owner


def number_or_missing(answer: Any) -> float:
    """A metric's value. NaN stands for none, and so does the mean of a fully masked array."""
    if np.ma.is_masked(answer) and np.ndim(answer) == 0:
        return np.nan
    value = _array_of(answer)
    if value.shape or value.dtype.kind not in "biuf" or np.isinf(value):
        got = f"of shape {value.shape}" if value.shape else repr(answer)
        raise BadAnswerError(f"it is {got}, but a metric is one finite number, or NaN")
    return float(value)
