"""Train an agent to set seven links' powers. It needs Stable-Baselines3: python train_agent.py."""

from typing import Any

import numpy as np
import torch
from agent import WEIGHTS
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import ofdma

TRAINING_SEED = 1000  # the environments get this and the next 15; the spec tests on seed 1
SCENARIO = ofdma.Scenario(slots=20, traffic="full-buffer", users_per_cell=1, prbs=1)


def environment() -> Any:
    return ofdma.make_env(SCENARIO, action="power", reward="sum-rate")


def main() -> None:
    torch.set_num_threads(1)
    environments = make_vec_env(environment, n_envs=16, seed=TRAINING_SEED)
    model = PPO(
        "MlpPolicy", environments, n_steps=256, batch_size=512, gamma=0.9, seed=TRAINING_SEED
    )
    model.learn(1_000_000)
    actor = [*model.policy.mlp_extractor.policy_net.parameters()]
    actor += model.policy.action_net.parameters()
    np.savez(WEIGHTS, *(one.detach().numpy() for one in actor))


if __name__ == "__main__":
    main()
