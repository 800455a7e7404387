"""`joint` against the exact optimum on small networks, and against `match` with IPP on others.

python -m benchmarks.joint
"""

from itertools import product
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.timing import row
from ofdma import Drop, Scenario, run_drop, simulate, solve

_SECTORS: dict[str, Any] = {"rings": 2, "wrap_around": True, "sectors": 3}
CASES: list[tuple[int, dict[str, Any]]] = [
    (5000, {}),
    (5000, {"association": "nearest"}),
    (1000, {"target_rate_kbps": 1200}),
    (1000, {"users_per_cell": 32}),
    (1000, {"rings": 2, "wrap_around": True}),
    (30, _SECTORS),
    (10, _SECTORS | {"target_rate_kbps": 2500, "max_prbs": 4}),
    (100, {"wrap_around": True, "target_rate_kbps": 2500, "max_prbs": 4, "tx_power_dbm": 60}),
    (10, _SECTORS | {"association": "nearest"}),
    (10, _SECTORS | {"site_distance_m": 100, "tx_power_dbm": 60}),
    (10, _SECTORS | {"propagation": "uma", "association": "best-server", "fading": "tr38901"}),
    (300, {"max_prbs": 1}),
    (300, {"max_prbs": 4, "target_rate_kbps": 2500}),
    (300, {"tx_power_dbm": 0}),
    (1000, {"rings": 0, "tx_power_dbm": 0}),
    (300, {"fading": "none"}),
    (300, {"link": "cqi"}),
    (300, {"link": "tr36942"}),
    (300, {"users_per_cell": 8, "rate_mix_kbps": "256:0.5 3000:0.5", "max_prbs": 3}),
]


def exact_served(drop: Drop) -> int:
    """The most users that any choice of owners and powers serves, at one PRB a user."""
    scenario, (cells, users, _, prbs) = drop.scenario, drop.gain.shape
    sinr, numbers = 2 ** (drop.target_kbps / scenario.prb_khz) - 1, np.arange(cells)
    reached: set[frozenset[tuple[int, int]]] = {frozenset()}
    for prb in range(prbs):
        sets = []
        for owners in product(range(-1, users), repeat=cells):
            on = numbers[np.array(owners) >= 0]
            who = np.array(owners)[on]
            gain = drop.gain[on, who, :, prb][:, on]
            scale = sinr[on, who] / gain.diagonal()
            coupling = scale[:, None] * gain * (1 - np.eye(len(on)))
            power = np.linalg.solve(np.eye(len(on)) - coupling, scale * drop.noise_w)
            if ((power > 0) & (power <= scenario.uniform_power_w)).all():
                sets.append(frozenset(zip(on.tolist(), who.tolist(), strict=True)))
        reached = {old | new for old in reached for new in sets}
    return max(map(len, reached))


def optimum() -> None:
    """Each PRB is as wide as at the defaults, and has the same uniform power."""
    for cells, target in product((2, 3), (768, 1500)):
        small = {"users_per_cell": 3, "prbs": 3, "bandwidth_mhz": 0.625, "tx_power_dbm": 34}
        scenario = Scenario.model_validate(
            small | {"allocator": "joint", "max_prbs": 1, "target_rate_kbps": target}
        )
        gains = (run_drop(scenario, drop=k).gain[:cells, :, :cells] for k in range(300))
        drops = [solve(scenario, gain, drop=k) for k, gain in enumerate(gains)]
        best = np.array([exact_served(drop) for drop in drops])
        gaps = best - [drop.served.sum() for drop in drops]
        text = f"{gaps.mean() / cells:.3f} a cell; optimal in {(gaps == 0).mean():.0%}"
        row(
            f"{cells} cells, {target} kbit/s: optimum drops {3 - best.mean() / cells:.3f}, joint "
            f"more by",
            text,
        )


def rivals() -> None:
    for drops, values in CASES:
        base, found = {"association": "strongest"} | values, []
        for one in ({}, {"allocator": "match", "ipp_rounds": 3}, {"allocator": "joint"}):
            metrics = simulate(Scenario.model_validate(base | one), drops, seed=2)
            found.append(f"{metrics['dropped_users'].mean():.3f}")
            if not values:
                row(
                    str(one),
                    "",
                    ", ".join(
                        f"{metrics[n].mean():.4g} {n}"
                        for n in ("feedback_bytes", "backhaul_bytes", "tx_power_w")
                    ),
                )
        row(str(values), " ".join(found), f"± {1.96 * stats.sem(metrics['dropped_users']):.3f}")


if __name__ == "__main__":
    optimum()
    rivals()
