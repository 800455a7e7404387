"""`make_env`, which picks the kind of environment. Only that kind's library is imported."""

from importlib.util import find_spec
from typing import Any

from ofdma.learning.rewards import Reward
from ofdma.learning.stepping import stepper_for
from ofdma.own.control import Control
from ofdma.scenario import Scenario, limits


def make_env(
    scenario: Scenario,
    *,
    action: str = "power",
    reward: Reward = "sum-rate",
    agents: str = "central",
    slots_per_step: int = 1,
    num_envs: int | None = None,
) -> Any:
    """An environment for reinforcement learning, on the simulator of a sweep.

    `reset(seed=s)` starts drop 0 of the sweep with that seed, and each further `reset()` the next
    drop. An episode is truncated after the scenario's warm-up and slots; a snapshot ends after one
    step. The last `info` has the sweep's results under "metrics".

    Parameters
    ----------
    scenario : Scenario
    action : "power", "weights" or "full"
        The powers, while the scenario's scheduler or allocator chooses the users; or the users'
        weights; or a score for each user and PRB, and the powers. All are from -1 to 1.
    reward : "sum-rate", "log-utility", "satisfied", or a function
        The function gets a step's `rate_kbps`, `average_kbps`, `satisfied` and `queue_bits`
        [cell, user] and `power_w` [cell], as the fields of one argument.
    agents : "central" or "cells"
        One agent for the network, as a Gymnasium environment; or one for each cell, as a
        PettingZoo parallel environment.
    slots_per_step : int
        For how many slots an action holds.
    num_envs : int
        Step so many drops at once, as a Gymnasium vector environment.

    Examples
    --------
    >>> env = make_env(Scenario(slots=100, users_per_cell=10, traffic="full-buffer"))
    >>> observation, info = env.reset(seed=7)
    >>> observation.shape, env.action_space.shape
    ((7, 10, 29), (7, 24))
    """
    control = Control(action, agents, slots_per_step, scenario.scheduler).checked()
    if agents == "cells" and num_envs is not None:
        raise ValueError(
            'num_envs needs agents="central". That environment has the cells along an axis, so a '
            "shared policy can still act on each cell's part alone"
        )
    needed = ["gymnasium", "pettingzoo"] if agents == "cells" else ["gymnasium"]
    if missing := [library for library in needed if find_spec(library) is None]:
        raise ImportError(
            f"make_env needs {' and '.join(missing)}. In the project's folder, run: "
            'pip install ".[learn]"'
        )
    count = 1 if num_envs is None else limits.check_whole("num_envs", num_envs, 1, 10**6)
    stepper = stepper_for(scenario, control, reward, count)
    if agents == "cells":
        from ofdma.learning.for_pettingzoo import CellsEnv

        return CellsEnv(stepper)
    from ofdma.learning.for_gymnasium import CentralEnv, CentralVectorEnv, spec_of

    if num_envs is not None:
        return CentralVectorEnv(stepper)
    env = CentralEnv(stepper)
    arguments = {"action": action, "reward": reward, "slots_per_step": slots_per_step}
    env.spec = spec_of({"scenario": scenario} | arguments)
    return env
