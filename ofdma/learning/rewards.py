"""What a step has brought, and the rewards that are made of it. `stepping` calls this."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats
from ofdma.scenario import Scenario

REWARDS = ("sum-rate", "log-utility", "satisfied")


class Outcome(NamedTuple):
    """Of one step. Arrays are over [cell, user], and NaN where a cell has no user."""

    rate_kbps: Floats  # delivered in this step
    average_kbps: Floats  # over `pf_window_slots`; in a snapshot, the rate
    satisfied: Floats  # 1 if it has lost nothing in this step, or in a snapshot is served
    queue_bits: Floats  # at the step's end; 0 in a snapshot
    power_w: Floats  # [cell]: the mean over this step


Reward = str | Callable[[Outcome], Any]


def require_meaningful(reward: Reward, scenario: Scenario) -> None:
    if not callable(reward) and reward not in REWARDS:
        raise ValueError(
            f"reward is {reward!r}, but it must be one of {', '.join(REWARDS)}, or a function"
        )
    if reward == "satisfied" and not {"fixed-rate", "deadline"} & set(scenario.kinds):
        raise ValueError(
            'reward="satisfied" needs users that can fall short: fixed rates in a snapshot, or '
            "packets with deadline_slots"
        )


def rewards_of(reward: Reward, scenario: Scenario, outcome: Outcome, by_cell: bool) -> Floats:
    """[drop, cell], from an outcome whose arrays lead with the drop.

    All cells share the network's reward, unless an own function gives one for each.
    """
    drops, cells = outcome.power_w.shape
    rewards = np.empty((drops, cells))
    if callable(reward):
        for d in range(drops):
            rewards[d] = _checked(reward(Outcome._make(one[d] for one in outcome)), cells, by_cell)
        return rewards
    if reward == "sum-rate":
        values, count = outcome.rate_kbps, np.full(drops, cells * scenario.prbs * scenario.prb_khz)
    else:
        values = np.log1p(outcome.average_kbps) if reward == "log-utility" else outcome.satisfied
        count = np.maximum((~np.isnan(values)).sum(axis=(1, 2)), 1)
    rewards[:] = (np.nansum(values.reshape(drops, -1), axis=1) / count)[:, None]
    return rewards


def _checked(answer: Any, cells: int, by_cell: bool) -> Floats:
    value = np.asarray(answer)
    shapes = [(), (cells,)] if by_cell else [()]
    if value.shape not in shapes or value.dtype.kind not in "biuf" or not np.isfinite(value).all():
        raise ValueError(
            f"the reward function gave {answer!r}, but a reward is one finite number"
            + (", or one for each cell" if by_cell else "")
            + ". Where a cell has no user, an outcome's arrays are NaN"
        )
    return value
