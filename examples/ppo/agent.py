"""The actor that `train_agent.py` has saved, in NumPy, so that a sweep needs no trainer."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import ofdma

WEIGHTS = Path(__file__).with_name("actor.npz")


@cache
def layers() -> list[Any]:
    """The matrix and the bias of each layer, in turn."""
    with np.load(WEIGHTS) as file:
        return list(file.values())


def act(observation: Any) -> Any:
    first, first_bias, second, second_bias, last, last_bias = layers()
    hidden = np.tanh(first @ observation.ravel() + first_bias)
    hidden = np.tanh(second @ hidden + second_bias)
    return (last @ hidden + last_bias).reshape(7, 1)


scheduler = ofdma.policy(act, action="power")
