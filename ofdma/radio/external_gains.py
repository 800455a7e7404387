"""Gains from outside the model: their checks, and the scenario that goes with their shape.

`ofdma.solve` and the reader of channel files call this.
"""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Array, Floats
from ofdma.scenario import DEFAULTS, ExternalScenario, Scenario, limits, parameter_tables

MAX_GAIN = 1e30
"""Gains are held in single precision."""


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 4 or shape[0] != shape[2] or 0 in shape:
        raise ValueError(
            f"the gains of a drop have shape {shape}, but it must be (cell, user, source_cell, "
            "prb), with as many source cells as cells and no empty dimension"
        )
    limits.check_whole("the number of cells", shape[0], 1, limits.MAX_CELLS)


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
    replaced = ["sites", "layout", "channel_model"]
    if shape[3] > 1:
        replaced.append("csi_correlation")
    for name in replaced:
        if values.get(name, DEFAULTS[name]) != DEFAULTS[name]:
            raise ValueError(
                f"{name} cannot apply to these gains, which come with their own sites and fading"
            )
    if shape[3] > 1 and values.get("slots"):
        raise ValueError(
            "slots need fading that moves, but these gains have an axis of PRBs and so their own "
            "fading. Give large-scale gains, such as their mean over the PRBs"
        )
    if values.get("fading") == "tr38901" and shape[3] == 1:
        raise ValueError(
            "fading: tr38901 needs to know which links have a line of sight, which gains from "
            "outside do not say. Choose fading: rayleigh"
        )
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


def fit_drop(scenario: Scenario, gain: ArrayLike) -> tuple[Scenario, Floats]:
    """The scenario on one drop's gains, and those gains checked, with NaN for absent users."""
    if np.iscomplexobj(gain):
        raise ValueError("gain is complex, but it must be a power gain: pass abs(h) ** 2")
    table = np.ma.filled(np.ma.array(gain, np.float64, copy=True), np.nan)
    if scenario.prbs == 1 and table.shape[3:] == (1,):  # these are the gains of its one PRB
        scenario = _without_fading(scenario)
    elif table.shape[3:] == (1,) and not scenario.has_targets:
        raise ValueError(
            f"these gains have one PRB, and the scenario {scenario.prbs}. Set prbs=1 to take them "
            "as they are, or give [cell, user, source_cell] to have fading added"
        )
    elif table.ndim == 3 and table.shape[0] == table.shape[2]:
        table = table[..., None]
    check_shape(table.shape)
    absent = np.asarray(np.isnan(table).all(axis=(2, 3)))
    padding = absent & ~absent.all()
    check_gains(
        np.where(padding[..., None, None], 0, table), ["cell", "user", "source_cell", "prb"]
    )
    silent = (table == 0).all(axis=(2, 3))
    if not _is_own_drop(scenario, table):
        values = scenario.changes()
        for name in ("layout", "site_count", "channel_model"):  # the gains replace these, too
            values.pop(name, None)
        scenario = fitted(values, table.shape)
    elif scenario.association == "best-server" or scenario.sites or scenario.is_poisson:
        # Cells differ in their users, and `Drop.gain` fills up each cell's end with zeros.
        at_end = np.logical_and.accumulate((silent | absent)[:, ::-1], axis=1)[:, ::-1]
        table[at_end] = np.nan
        silent &= ~at_end
    if scenario.association != "best-server":
        counts = np.array(scenario.user_counts(len(table)))
        silent &= np.arange(table.shape[1]) < counts[:, None]
    if silent.any():
        warnings.warn(
            f"{silent.sum()} users have a gain of 0 from every cell, and count as dropped. If they "
            "are spare places, make their gains NaN.",
            stacklevel=3,
        )
    return scenario, table


def _without_fading(scenario: Scenario) -> Scenario:
    if scenario.is_stale:
        raise ValueError(
            "csi_correlation cannot apply to gains that come with their own fading. For "
            "large-scale gains, give [cell, user, source_cell]"
        )
    unfaded = {"fading": "none", "delay_spread_ns": "none", "rician_k_db": "none"}
    return scenario.model_copy(update=unfaded)


def _is_own_drop(scenario: Scenario, gain: Floats) -> bool:
    """Whether gains have the form of the scenario's own, so that it can stay as it is."""
    if not scenario.knows_its_size:
        return False
    shape = (scenario.cells, scenario.most_users, scenario.cells, scenario.prbs)
    if gain.shape != shape or scenario.is_stale or scenario.is_episode:
        return False
    has_users = any(scenario.user_counts(scenario.cells))
    return has_users or not gain.any()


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
