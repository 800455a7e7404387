"""Train the network of `learned.py` to raise the sum rate. It needs PyTorch: python train.py."""

from typing import Any

import numpy as np
import torch
from learned import FEATURES, HIDDEN, ROUNDS, WEIGHTS, shares_of_budget

import ofdma

TRAINING_SEED, VALIDATION_SEED = 1001, 1002  # the spec tests on seed 1
STEPS, BATCH, SINR_CAP = 4000, 256, 1000

SCENARIO = ofdma.Scenario(
    traffic="full-buffer",
    rings=2,
    site_distance_m=1000,
    min_distance_m=200,
    users_per_cell=1,
    prbs=1,
    tx_power_dbm=38,
    noise_dbm=-114,
)


def snr_of(drops: range, seed: int) -> Any:
    """[drop, receiver, transmitter], at full power."""
    channels = ofdma.draw(SCENARIO, drops, seed)
    gain = channels["gain"].isel(user=0, prb=0).values
    return torch.tensor(gain * channels["budget_w"].values / channels.noise_w, dtype=torch.float32)


def mean_rate(snr: Any, weights: Any) -> Any:
    """In bit/s/Hz a link."""
    received = snr * shares_of_budget(snr, weights, torch)[:, None, :]
    interference = (received * (1 - torch.eye(snr.shape[1]))).sum(-1)
    sinr = torch.einsum("dii->di", received) / (1 + interference)
    return torch.log2(1 + sinr.clamp(max=SINR_CAP)).mean()


def main() -> None:
    torch.manual_seed(0)
    weights = {
        "first": 0.5 * torch.randn(ROUNDS, FEATURES, HIDDEN),
        "bias": torch.zeros(ROUNDS, HIDDEN),
        "second": 0.1 * torch.randn(ROUNDS, HIDDEN),
    }
    optimizer = torch.optim.Adam([one.requires_grad_() for one in weights.values()], lr=0.01)
    validation = snr_of(range(2000), VALIDATION_SEED)
    for step in range(1, STEPS + 1):
        fresh = snr_of(range(step * BATCH, (step + 1) * BATCH), TRAINING_SEED)
        optimizer.zero_grad()
        (-mean_rate(fresh, weights)).backward()
        optimizer.step()
        if step % 500 == 0:
            print(f"step {step}: {mean_rate(validation, weights).item():.3f} bit/s/Hz a link")
    np.savez(WEIGHTS, **{name: one.detach().numpy() for name, one in weights.items()})


if __name__ == "__main__":
    main()
