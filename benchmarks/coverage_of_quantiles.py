"""How often the 95% interval of a pooled quantile holds the true value.

python -m benchmarks.coverage_of_quantiles

The drops of each repetition are drawn from a large sweep, whose own quantile is then the truth.
"""

from typing import Any

import numpy as np
import xarray as xr

from analysis import compare, summarize
from benchmarks.timing import row
from ofdma import Scenario, simulate


def coverage(pair: Any, drops: int, q: float, repetitions: int) -> tuple[float, float, float]:
    """For pair[2, drop, cell, user]: the shares of intervals that hold the quantile of the first,
    of those that hold the difference, and of repetitions that have too few drops for any.
    """
    truth = np.nanquantile(pair.reshape(2, -1).astype(float), q, axis=1)
    chosen = np.random.default_rng(1).integers(pair.shape[1], size=(repetitions, drops))
    dims = ("side", "repetition", "drop", "cell", "user")
    coords = {"side": [0, 1], "repetition": np.arange(repetitions)}
    dataset = xr.Dataset({"x": (dims, pair[:, chosen])}, coords)
    single = summarize(dataset.sel(side=0), "x", quantile=q)
    paired = compare(dataset, {"side": 0}, "x", quantile=q)
    shares = []
    for table, true in [(single, truth[0]), (paired, truth[1] - truth[0])]:
        low, high = (table.filter(like=end).dropna().to_numpy() for end in ("_low", "_high"))
        shares.append(float(((low <= true) & (true <= high)).mean()))
    return shares[0], shares[1], float(paired.filter(like="_low").isna().to_numpy().mean())


def main() -> None:
    network = {"traffic": "full-buffer", "users_per_cell": 6, "prbs": 12}
    layouts = {
        "hexagons": {},
        "Poisson": {"layout": "poisson", "site_count": 4, "association": "best-server", "prbs": 24},
    }
    for name, layout in layouts.items():
        scenarios = [
            Scenario.model_validate(network | layout | {"power": power})
            for power in ("uniform", "soft-reuse")
        ]
        pair = np.array(
            [simulate(one, 100_000, record="user")["user_rate_kbps"] for one in scenarios]
        )
        for q in (0.05, 0.5):
            for drops in (20, 100, 500):
                found = "{:.1%}; {:.1%}; {:.0%}".format(*coverage(pair, drops, q, 2000))
                row(f"{name}, q = {q}, {drops} drops: single; paired; no interval", found)


if __name__ == "__main__":
    main()
