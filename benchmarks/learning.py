"""What training data and a step of an environment cost: python -m benchmarks.learning."""

from functools import partial
from typing import Any

import numpy as np

from benchmarks.timing import in_draws, row
from ofdma import Scenario, draw, make_env

_SLOTS, _DROPS = 500, 1000


def _episode(env: Any, steps: int) -> None:
    """With its reset."""
    action = np.zeros(env.action_space.shape, np.float32)
    env.reset()
    for _ in range(steps):
        env.step(action)


def main() -> None:
    streams = Scenario(users_per_cell=10, slots=_SLOTS, traffic="cbr", deadline_slots=20)
    snapshots = Scenario(users_per_cell=10, traffic="full-buffer")
    cost = in_draws(
        {
            "draw": partial(draw, Scenario(), _DROPS),
            "vector": partial(_episode, make_env(streams, num_envs=64), _SLOTS),
            "single": partial(_episode, make_env(streams), _SLOTS),
            "snapshots": partial(_episode, make_env(snapshots, num_envs=64), 1),
        },
        turns=5,
    )
    row("draw, for a default drop", f"{cost['draw'] / _DROPS:.2f} draws", "at most 0.6")
    in_vector = cost["vector"] / _SLOTS / 64
    row("a step of 64 environments, for each drop", f"{in_vector:.2f} draws", "at most 0.8")
    row("a step of a single environment", f"{cost['single'] / _SLOTS:.2f} draws", "at most 3")
    row("a reset and a step of 64 snapshots, for each", f"{cost['snapshots'] / 64:.2f} draws")


if __name__ == "__main__":
    main()
