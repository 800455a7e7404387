"""A trained function from observations to actions, as a power scheme or a scheduler.

In a snapshot a `Policy` is called like any scheme. In an episode the station's `PolicyScheduler`
calls it with observations.
"""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ofdma.errors import SchedulerError
from ofdma.own import snapshot_agent
from ofdma.own.calling import NO_CELL, Place, caller_of
from ofdma.own.cell import Cell
from ofdma.own.control import Control, checked_action, in_rows
from ofdma.own.loading import loaded
from ofdma.own.network import Network
from ofdma.own.options import BATCHED, CENTRALIZED, is_marked, parameters_of
from ofdma.own.roles import POLICY
from ofdma.scenario import Scenario
from ofdma.scenario.function_names import Function, Source
from ofdma.slots import steering
from ofdma.slots.state import Cells


def policy(
    function: Function,
    *,
    action: str = "power",
    agents: str = "central",
    slots_per_step: int = 1,
    scheduler: str = "pf",
) -> "Policy":
    """Turn a function from an environment's observations to its actions into a scheme.

    Name the result under `scheduler` if the scenario has slots, and otherwise under `power`. It
    needs neither Gymnasium nor PettingZoo.

    Parameters
    ----------
    function : function
        It gets one observation, or under `batched` those of many drops. Its further arguments are
        options.
    action, agents, slots_per_step
        As they were given to `make_env`. With `agents="cells"`, one function serves every cell.
    scheduler : str
        The `scheduler` of the scenario that was given to `make_env`.

    Examples
    --------
    >>> import ofdma
    >>> half_power = policy(lambda observation: np.full((7, 24), -0.5))
    >>> scenario = ofdma.Scenario(slots=10, traffic="full-buffer", scheduler=half_power)
    >>> round(ofdma.run_drop(scenario).metrics["tx_power_w"])
    10
    """
    if not callable(function):
        raise TypeError(
            f"a policy is made from a function, not from {type(function).__name__}. "
            "Write, say, lambda observation: model.predict(observation, deterministic=True)[0]"
        )
    return Policy(function, Control(action, agents, slots_per_step, scheduler).checked())


class Policy:
    def __init__(self, function: Function, control: Control) -> None:
        self.function, self.control = function, control
        self.__module__ = getattr(function, "__module__", None) or "__main__"
        setattr(self, BATCHED, is_marked(function, BATCHED))
        setattr(self, CENTRALIZED, control.agents == "central")

    @property
    def __signature__(self) -> inspect.Signature:
        """The function's, which says what options it takes."""
        return inspect.Signature(parameters_of(self.function))

    def __call__(self, view: Any, /, **options: Any) -> Any:
        if isinstance(view, np.ndarray):
            return self.function(view, **options)
        if not isinstance(view, Cell | Network):
            raise TypeError("a policy can stand only under `power` or `scheduler`")
        control, seen = self.control, snapshot_agent.seen_in(view)
        control.require_fit(seen.scenario)
        given = self.function(snapshot_agent.observation(control, seen), **options)
        shape = (*seen.owner.shape[:-1], *control.action_shape(seen.scenario))
        if isinstance(view, Cell):
            view.done()
        return snapshot_agent.answer(control, seen, checked_action(shape, given))


def control_of(scenario: Scenario, sources: Mapping[str, Source]) -> Control | None:
    """That of the scenario's scheduler, if it is a policy."""
    if not scenario.has_own_scheduler:
        return None
    with loaded(scenario.scheduler, sources) as function:
        inner = function.func if isinstance(function, partial) else function
    if not isinstance(inner, Policy):
        return None
    try:
        inner.control.require_fit(scenario)
    except ValueError as error:
        raise SchedulerError(f"{scenario.scheduler} cannot run: {error}") from None
    return inner.control


class PolicyScheduler:
    """Steers the built-in scheduler of `cells`. A central policy must have all cells there."""

    def __init__(
        self,
        scenario: Scenario,
        sources: Mapping[str, Source],
        drops: range,
        cells: Cells,
        control: Control,
    ) -> None:
        self._scenario, self._sources, self._drops = scenario, sources, drops
        self._cells, self._control = cells, control

    def steer(self, slot: int) -> None:
        scenario, cells, control = self._scenario, self._cells, self._control
        if slot % control.slots_per_step:
            return
        observed = steering.observations(cells, slot)
        action = np.empty((*observed.shape[:2], *control.action_shape(scenario)))
        agents: dict[int, int | slice] = {NO_CELL: slice(None)}  # each with its cells here
        if control.agents == "cells":
            agents = {cells.rules.first_cell + c: c for c in range(observed.shape[1])}
        name, seed = scenario.scheduler, cells.rules.seed
        with caller_of(name, POLICY, self._sources, scenario.options, seed) as caller:
            for cell, c in agents.items():
                place = Place(self._drops[0], cell, stream=-2 - slot, slot=slot)
                if caller.is_batched:
                    check = partial(checked_action, action[:, c].shape)
                    of_all = place._replace(last_drop=self._drops[-1])
                    action[:, c] = caller.call(of_all, check, np.ascontiguousarray(observed[:, c]))
                    continue
                check = partial(checked_action, action[0, c].shape)
                for d, drop in enumerate(self._drops):
                    action[d, c] = caller.call(place._replace(drop=drop), check, observed[d, c])
        steering.steer(cells, steering.ACTIONS.index(control.action), in_rows(action))
