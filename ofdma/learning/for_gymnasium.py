"""The environments of one central agent, in Gymnasium's terms. `make_env` makes them."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ofdma.learning.stepping import Stepper
from ofdma.numerics.arrays import Array

Info = dict[str, Any]


def box(*shape: int) -> Box:
    return Box(-1, 1, shape, np.float32)


def spec_of(arguments: dict[str, Any]) -> EnvSpec:
    """By this, Gymnasium's tools can make the environment again."""
    return EnvSpec("OfdmaSweep-v0", "ofdma:make_env", kwargs=arguments)


def last_info(stepper: Stepper, metrics: dict[str, Array] | None) -> Info:
    """Of a stepper of one drop."""
    info: Info = {"drop": stepper.drops[0]}
    if metrics is not None:
        info["metrics"] = {name: values[0].item() for name, values in metrics.items()}
    return info


def _spaces(stepper: Stepper) -> tuple[Box, Box]:
    scenario, control = stepper.scenario, stepper.control
    return (
        box(scenario.cells, *control.observation_shape(scenario)),
        box(scenario.cells, *control.action_shape(scenario)),
    )


class CentralEnv(gymnasium.Env[Array, Array]):
    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        self.observation_space, self.action_space = _spaces(stepper)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        """`options={"drop": 17}` starts that drop."""
        super().reset(seed=seed)
        return self._stepper.reset(seed, options)[0], last_info(self._stepper, None)

    def step(self, action: Array) -> tuple[Array, float, bool, bool, Info]:
        stepper = self._stepper
        observation, reward, metrics = stepper.step(action, by_drop=False)
        truncated = not stepper.is_running and stepper.scenario.is_episode
        terminated = not stepper.is_running and not truncated
        info = last_info(stepper, metrics)
        return observation[0], float(reward[0, 0]), terminated, truncated, info


class CentralVectorEnv(VectorEnv):
    """Consecutive drops. All end together, and the step after that starts the next ones."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self.num_envs = stepper, stepper.count
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = _spaces(stepper)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Array, Info]:
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("the drops of a vector environment can only be reset together")
        observation = self._stepper.reset(seed, options)
        super().reset(seed=seed)
        return observation, self._info(None)

    def step(self, actions: Array) -> tuple[Array, Array, Array, Array, Info]:
        stepper = self._stepper
        terminated, truncated = np.zeros((2, self.num_envs), np.bool_)
        if stepper.drops and not stepper.is_running:
            observation, info = self.reset()
            return observation, np.zeros(self.num_envs), terminated, truncated, info
        observation, reward, metrics = stepper.step(actions, by_drop=True)
        ended = truncated if stepper.scenario.is_episode else terminated
        ended[:] = not stepper.is_running
        return observation, reward[:, 0], terminated, truncated, self._info(metrics)

    def _info(self, metrics: dict[str, Array] | None) -> Info:
        """Beside each key, one with an underscore says which environments have it."""
        all_of_them = np.ones(self.num_envs, np.bool_)
        info: Info = {"drop": np.array(self._stepper.drops), "_drop": all_of_them}
        if metrics is not None:
            info["metrics"] = metrics | {f"_{name}": all_of_them for name in metrics}
            info["_metrics"] = all_of_them
        return info
