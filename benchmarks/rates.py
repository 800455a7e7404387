"""What studies of rates cost, and how near `pf` comes to its optimum.

python -m benchmarks.rates
"""

from functools import partial
from itertools import product
from typing import Any

import numpy as np

from benchmarks import numpy_wmmse
from benchmarks.timing import in_draws, row
from ofdma import Scenario, allocate, run_drop, simulate

FULL: dict[str, Any] = {"traffic": "full-buffer"}
ONE_BAND = FULL | {"rings": 2, "site_distance_m": 1000, "min_distance_m": 200, "prbs": 1}
ONE_BAND |= {"users_per_cell": 1, "tx_power_dbm": 38, "noise_dbm": -114, "sinr_cap_db": 30}


def _simulation(values: dict[str, Any], drops: int) -> Any:
    return partial(simulate, Scenario(**values), drops)


def wmmse(drops: int = 2048) -> None:
    """NumPy gets its gains for free, and the batch size that suits it best."""
    scenario = Scenario.model_validate(ONE_BAND)
    gain = np.array([run_drop(scenario, drop=k).gain[:, 0, :, 0] for k in range(drops)])
    gain *= scenario.uniform_power_w / scenario.noise_w

    def in_numpy(size: int) -> None:
        for first in range(0, drops, size):
            numpy_wmmse.one_band(gain[first : first + size])

    works = {f"NumPy {size}": partial(in_numpy, size) for size in (64, 256, drops)}
    cost = in_draws(works | {"ours": _simulation(ONE_BAND | {"power": "wmmse"}, drops)})
    ours = cost.pop("ours")
    row("100 rounds of WMMSE on 19 links, with the channel", f"{ours / drops:.3f} draws")
    row(
        "batched NumPy's rounds alone, over that",
        f"{min(cost.values()) / ours:.2f} x",
        "at least 2",
    )


def poisson() -> None:
    def ratio(values: dict[str, Any], drops: int) -> str:
        sites = Scenario(**values).cells // values.get("sectors", 1)
        at_random = values | {"layout": "poisson", "site_count": sites, "rings": 1}
        cost = in_draws({"grid": _simulation(values, drops), "": _simulation(at_random, drops)}, 5)
        return f"{cost[''] / cost['grid']:.2f} x"

    networks: list[tuple[str, dict[str, Any], int]] = [
        ("the default", {}, 1000),
        ("19 sites", {"rings": 2}, 300),
        ("19 sites, strongest", {"rings": 2, "association": "strongest"}, 300),
        ("19 sites, best-server", {"rings": 2, "association": "best-server"}, 300),
        ("7 sites of 3 sectors", {"sectors": 3}, 200),
        ("19 links on one band", ONE_BAND | {"min_distance_m": 35}, 5000),
        ("91 links on one band", ONE_BAND | {"min_distance_m": 35, "rings": 5}, 500),
    ]
    for name, values, drops in networks:
        row(f"Poisson over hexagonal: {name}", ratio(values, drops), "at most 2")


def full_buffers(drops: int = 500) -> None:
    kinds: dict[str, dict[str, Any]] = {
        "rr": {"allocator": "rr"},
        "max-rate": {"allocator": "max-rate"},
        "pf": {},
        "pf, soft-reuse": {"power": "soft-reuse"},
        "pf, wmmse": {"power": "wmmse"},
        "pf, fair wmmse": {"power": "wmmse", "wmmse_weights": "fair"},
    }
    ten_users = FULL | {"users_per_cell": 10}
    works = {name: _simulation(ten_users | values, drops) for name, values in kinds.items()}
    for name, cost in in_draws(works, turns=5).items():
        row(f"7 cells of 10 users: {name}", f"{cost / drops:.2f} draws")


def shortfall_of_pf(rates: Any) -> float:
    """The share by which its users' geometric mean rate is below that of the best assignment."""
    users, prbs = rates.shape

    def geometric_mean(owner: Any) -> Any:
        holds = owner[..., None, :] == np.arange(users)[:, None]
        return (holds * rates).sum(axis=-1).prod(axis=-1) ** (1 / users)

    best = geometric_mean(np.array(list(product(range(users), repeat=prbs)))).max()
    return float(1 - geometric_mean(allocate(rates, allocator="pf")) / best)


def cell_rates(users: int, prbs: int, drops: int) -> Any:
    """[cell, user, prb], of the default network at uniform power."""
    scenario = Scenario.model_validate(FULL | {"users_per_cell": users, "prbs": prbs})
    return np.log2(1 + np.concatenate([run_drop(scenario, drop=k).sinr for k in range(drops)]))


def fairness() -> None:
    for users, prbs in [(2, 12), (3, 9), (4, 8), (5, 7)]:
        short = np.array([shortfall_of_pf(rates) for rates in cell_rates(users, prbs, 100)])
        found = f"{(short < 1e-9).mean():.0%}; {short.mean():.3%}; {short.max():.1%}"
        row(f"pf, {users} users on {prbs} PRBs: optimal; mean and worst shortfall", found)


def main() -> None:
    wmmse()
    poisson()
    full_buffers()
    fairness()


if __name__ == "__main__":
    main()
