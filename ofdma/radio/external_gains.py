"""Checks on gains that come from outside the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ofdma import limits, parameter_tables
from ofdma.numerics.arrays import Array
from ofdma.scenario import DEFAULTS, ExternalScenario, Scenario

MAX_GAIN = 1e30
"""Gains are held in single precision."""


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 4 or shape[0] != shape[2] or 0 in shape:
        raise ValueError(
            f"the gains of a drop have shape {shape}, but it must be (cell, user, source_cell, "
            "prb), with as many source cells as cells and no empty dimension"
        )
    limits.check_whole("the number of cells", shape[0], 1, 1000)


def shaped(values: dict[str, Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """Parameter values, with users and PRBs set by a [cell, user, source_cell, prb] shape."""
    if shape[1] == 0:  # a pool of positions
        return values
    check_shape(shape)
    if values.get("association") == "best-server":  # the gains have their own users
        values = values | {"association": DEFAULTS["association"]}
    values = values if shape[3] == 1 else values | {"prbs": shape[3]}
    if named := dict(parameter_tables.entries(values.get("users_by_cell") or "")):
        # The other cells keep the default number of users only where that gives this shape.
        default = DEFAULTS["users_per_cell"] * (len(named) < shape[0])
        if "users_per_cell" in values or max(default, *named.values()) == shape[1]:
            return values
    return values | {"users_per_cell": shape[1]}


def fitted(values: dict[str, Any], shape: tuple[int, ...]) -> Scenario:
    """The scenario of these values on gains of this shape."""
    values = shaped(values, shape)
    refused = ["sites"] + ["csi_correlation"] * (shape[3] > 1)
    for name in (name for name in refused if values.get(name, DEFAULTS[name]) != DEFAULTS[name]):
        raise ValueError(
            f"{name} cannot apply to these gains, which come with their own sites and fading"
        )
    if values.get("fading") == "tr38901" and shape[3] == 1:
        raise ValueError("fading: tr38901 needs each link's state, which gains from outside lack")
    grid = Scenario(**{name: values[name] for name in ("rings", "sectors") if name in values})
    if grid.cells == shape[0] and values.get("association") != "best-server":
        scenario = Scenario(**values)
    else:
        scenario = ExternalScenario(**values, external_cells=shape[0])
    if scenario.users_by_cell and scenario.most_users > shape[1] > 0:
        raise ValueError(
            f"users_by_cell and users_per_cell give a cell {scenario.most_users} users, but the "
            f"gains have room for {shape[1]}"
        )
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
