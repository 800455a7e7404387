"""The environment with an agent for each cell, in PettingZoo's terms. `make_env` makes it."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from ofdma.learning.for_gymnasium import Info, box, last_info
from ofdma.learning.stepping import Stepper
from ofdma.numerics.arrays import Array

ByAgent = dict[str, Any]


class CellsEnv(ParallelEnv):  # type: ignore[misc]
    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        scenario, control = stepper.scenario, stepper.control
        self.metadata = {"name": "ofdma_sweep_v0", "render_modes": []}
        self.render_mode = None
        self.possible_agents = [f"cell_{cell}" for cell in range(scenario.cells)]
        self.agents: list[str] = []
        # Each agent has spaces of its own, since each space has its own random numbers.
        self.observation_spaces = {
            agent: box(*control.observation_shape(scenario)) for agent in self.possible_agents
        }
        self.action_spaces = {
            agent: box(*control.action_shape(scenario)) for agent in self.possible_agents
        }
        self.state_space = box(scenario.cells, *control.observation_shape(scenario))

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """All cells' observations, for a central critic."""
        return self._state.copy()

    def reset(
        self, seed: int | None = None, options: Info | None = None
    ) -> tuple[ByAgent, ByAgent]:
        self._state: Array = self._stepper.reset(seed, options)[0]
        self.agents = list(self.possible_agents)
        infos = [last_info(self._stepper, None) for _ in self.agents]
        return self._by_agent(self.state()), self._by_agent(infos)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        stepper, agents = self._stepper, self.possible_agents
        if stepper.is_running and (missing := [one for one in agents if one not in actions]):
            raise ValueError(f"every cell acts in every step, but {missing[0]} has no action")
        by_cell = [actions.get(agent) for agent in agents]
        observation, reward, metrics = stepper.step(by_cell, by_drop=False)
        self._state = observation[0]
        truncated = not stepper.is_running and stepper.scenario.is_episode
        terminated = not stepper.is_running and not truncated
        if not stepper.is_running:
            self.agents = []
        return (
            self._by_agent(self.state()),
            self._by_agent(np.ravel(reward).tolist()),
            dict.fromkeys(agents, terminated),
            dict.fromkeys(agents, truncated),
            self._by_agent([last_info(stepper, metrics) for _ in agents]),
        )

    def _by_agent(self, by_cell: Any) -> ByAgent:
        return dict(zip(self.possible_agents, by_cell, strict=True))
