"""Checks of what own functions return. Each raises BadAnswerError, and `Caller` adds the place."""

from typing import Any

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints


class BadAnswerError(ValueError):
    """Its text says what is wrong with an answer."""


def array_of(answer: Any) -> Array:
    """NumPy alone would read a masked entry as whatever lies under the mask."""
    if type(answer) is np.ndarray:
        return answer
    if np.ma.is_masked(answer):
        raise BadAnswerError("it has masked entries. Fill them, as with .filled(0)")
    return np.asarray(answer)


def real_numbers(answer: Any, shape: tuple[int, ...], what: str) -> Array:
    values = array_of(answer)
    if values.shape != shape or values.dtype.kind not in "fiu":
        got = "None" if answer is None else f"{values.dtype} of shape {values.shape}"
        raise BadAnswerError(f"its {what} must be real numbers of shape {shape}, not {got}")
    return values


def owners(answer: Any, users: int, prbs: int, max_prbs: int) -> Ints:
    """owner[prb]: a user or -1, with at most `max_prbs` PRBs for each user."""
    owner = array_of(answer)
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


def owners_and_powers(shape: tuple[int, ...], answer: Any) -> tuple[Array | None, Array]:
    """A scheme's owners, if it gives any, and its powers. Two bare numbers are two PRBs' powers."""
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
        owner, power_w = answer
        return real_numbers(owner, shape, "owner"), real_numbers(power_w, shape, "power")
    return None, real_numbers(answer, shape, "power")


BUDGET_SLACK = 1e-6
"""The share by which a cell's powers may pass its budget, as in single precision they will."""


def problem_with(power_w: Floats, budget_w: float) -> str:
    """Why one cell's powers, which are known to be bad, cannot be sent."""
    wrong = np.flatnonzero(~(np.isfinite(power_w) & (power_w >= 0)))
    if wrong.size:
        return f"the power on PRB {wrong[0]} is {power_w[wrong[0]]}"
    return f"its {power_w.sum():.10g} W pass the budget of {budget_w:.10g} W"


def metric_value(present: Flags, answer: Any) -> float | Floats:
    """One number, or one for each cell or for each slot of present[cell, user].

    NaN stands for none, and so does a masked value. An empty slot has none, whatever it was given.
    """
    if np.ma.is_masked(answer):
        answer = np.ma.filled(np.ma.asarray(answer, float), np.nan)
    value = np.asarray(answer)
    if value.shape not in [(), present.shape[:1], present.shape] or value.dtype.kind not in "biuf":
        got = f"{value.dtype} of shape {value.shape}" if value.shape else repr(answer)
        raise BadAnswerError(
            f"it is {got}, but a metric is one finite number, or one for each cell "
            f"{present.shape[:1]} or user {present.shape}, with NaN for none"
        )
    if value.ndim == 2:
        value = np.where(present, value, np.nan)
    if np.isinf(value).any():
        raise BadAnswerError("it has the value inf, but a metric must be finite, or NaN for none")
    return value.astype(float) if value.ndim else float(value)
