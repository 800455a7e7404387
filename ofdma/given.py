"""Checks on gains that come from outside the model."""

from collections.abc import Sequence

import numpy as np

from ofdma import limits
from ofdma.arrays import Array
from ofdma.scenario import Scenario

MAX_GAIN = 1e30
"""Gains are held in single precision."""


def shaped(values: dict[str, object], shape: tuple[int, ...]) -> dict[str, object]:
    """Parameter values, with users and PRBs set by a [cell, user, source_cell, prb] shape."""
    if len(shape) != 4 or shape[0] != shape[2] or 0 in shape:
        raise ValueError(
            f"the gains of a drop have shape {shape}, but it must be (cell, user, source_cell, "
            "prb), with as many source cells as cells and no empty dimension"
        )
    limits.check_whole("the number of cells", shape[0], 1, 1000)
    if values.get("users_by_cell"):
        return {**values, "prbs": shape[3]}
    return {**values, "users_per_cell": shape[1], "prbs": shape[3]}


def check_users(scenario: Scenario, shape: tuple[int, ...]) -> None:
    """With unequal cells, the user dimension is that of the fullest one."""
    if scenario.users_by_cell and (scenario.cells, scenario.most_users) != shape[:2]:
        raise ValueError(
            f"users_by_cell describes {scenario.cells} cells of up to {scenario.most_users} "
            f"users, but the gains have {shape[0]} cells of {shape[1]}"
        )


def fitted(scenario: Scenario, shape: tuple[int, ...]) -> Scenario:
    scenario = Scenario.model_validate(shaped(scenario.changes(), shape))
    check_users(scenario, shape)
    return scenario


def check_gains(gain: Array, dimensions: Sequence[str], first: int = 0) -> None:
    """Name the first linear gain that is impossible. The first dimension counts from `first`."""
    if gain.min() >= 0 and gain.max() <= MAX_GAIN:
        return
    index = np.argwhere(~((gain >= 0) & (gain <= MAX_GAIN)))[0]
    value = float(gain[tuple(index)])
    index[0] += first
    where = ", ".join(f"{name} {i}" for name, i in zip(dimensions, index, strict=True))
    if np.isnan(value):
        raise ValueError(f"the gain at {where} is NaN or missing")
    problem = "a linear gain cannot be negative. Is it in dB?" if value < 0 else "that is too large"
    raise ValueError(f"the gain at {where} is {value:g}, but {problem}")
