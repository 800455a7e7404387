"""The terms on which an agent acts. An environment and the policy trained in it have the same."""

from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats
from ofdma.own.answers import BadAnswerError, real_numbers
from ofdma.scenario import Scenario, limits
from ofdma.slots.state import BY_SCORE, SCHEDULER_NUMBERS
from ofdma.slots.steering import ACTIONS, FEATURES

AGENTS = ("central", "cells")
_STEERABLE = ("pf", "rr", "max-rate", "mlwdf")


class Control(NamedTuple):
    action: str
    agents: str
    slots_per_step: int
    scheduler: str  # the built-in one that the action steers

    def checked(self) -> "Control":
        """Raises ValueError for a choice that has no meaning."""
        choices = {"action": ACTIONS, "agents": AGENTS, "scheduler": _STEERABLE}
        for name, known in choices.items():
            if getattr(self, name) not in known:
                raise ValueError(
                    f"{name} is {getattr(self, name)!r}, but for an agent it must be one of "
                    f"{', '.join(known)}"
                )
        if self.action == "weights" and self.scheduler == "rr":
            raise ValueError(
                "rr takes its users in turn, so it has no weights for an action to set"
            )
        if self.action == "full" and self.scheduler != "pf":
            raise ValueError('action="full" chooses the users itself, so it takes no scheduler')
        steps = limits.check_whole("slots_per_step", self.slots_per_step, 1, 10**9)
        return self._replace(slots_per_step=steps)

    def require_fit(self, scenario: Scenario) -> None:
        """Raises ValueError if an agent cannot act so in this scenario."""
        if not scenario.is_episode and (self.slots_per_step > 1 or self.scheduler != "pf"):
            raise ValueError("slots_per_step and scheduler are for a scenario that has slots")
        if self.scheduler == "mlwdf" and not scenario.has_queues:
            raise ValueError("mlwdf weighs users by their packets' age, and full buffers have none")

    @property
    def scheduler_number(self) -> int:
        return BY_SCORE if self.action == "full" else SCHEDULER_NUMBERS[self.scheduler]

    def observation_shape(self, scenario: Scenario) -> tuple[int, ...]:
        """Of one cell."""
        if scenario.is_episode:
            return (scenario.most_users, scenario.prbs + len(FEATURES))
        if self.action == "power":
            return (scenario.cells, scenario.prbs)
        return (scenario.most_users, scenario.cells, scenario.prbs)

    def action_shape(self, scenario: Scenario) -> tuple[int, ...]:
        """Of one cell."""
        if self.action == "power":
            return (scenario.prbs,)
        if self.action == "weights":
            return (scenario.most_users,)
        return (scenario.most_users + 1, scenario.prbs)


def checked_action(shape: tuple[int, ...], action: Any) -> Floats:
    """Numbers beyond -1 and 1 are cut off, as trainers expect. Raises BadAnswerError."""
    values = real_numbers(action, shape, "action").astype(float)
    if np.isnan(values).any():
        raise BadAnswerError("its action has NaN")
    return np.clip(values, -1, 1, out=values)


def in_rows(action: Floats) -> Floats:
    """[drop, cell, row, column], as `steer` takes any kind of action."""
    return action.reshape(*action.shape[:2], -1, action.shape[-1])
