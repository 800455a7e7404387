"""From the cells' reports to the results of a drop. The hub calls this."""

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.scenario import Scenario

Metrics = dict[str, Array]
"""The variables of `ofdma.variables`, over [drop], [drop, cell] or [drop, cell, user]."""

DETAILS = ("prb_owner", "prb_power", "prb_served")
"""Over [drop, cell, prb]: what a batch with `details` also gives, to put a `Drop` together."""


def metrics_of(
    scenario: Scenario, record: str, cells: dict[str, Array], rounds: Ints, converged: Flags
) -> Metrics:
    """`cells` has a station's report for all cells: arrays over [drop, cell, ...]."""
    count = cells["served"].shape[1]
    users = cells["offered"]
    dropped = users - cells["served"]
    power_w = cells["power"] * scenario.uniform_power_w * scenario.power_scale
    serving = cells["served"] > 0
    per_user = cells["served_prbs"] / np.maximum(cells["served"], 1)
    serving_cells = serving.sum(axis=1)
    metrics = {
        "dropped_users": _total(dropped) / count,
        "prbs_per_user": _total(per_user) / np.where(serving_cells, serving_cells, np.nan),
        "load_prbs": _total(cells["load"]) / count,
        "tx_power_w": _total(power_w) / count,
        "dpra_rounds": rounds.copy(),
        "converged": converged.copy(),
        "feedback_bytes": _total(cells["feedback"]) / count,
        "backhaul_bytes": _total(cells["backhaul"]) / count,
        "planned_dropped_users": _total(users - cells["holders"]) / count,
        "offered_users": users.sum(axis=1) / count,
        "sum_rate_kbps": _total(cells["rate"]) * scenario.prb_khz / count,
    }
    metrics |= {name: cells[name] for name in DETAILS if name in cells}
    if record != "drop":
        metrics["cell_dropped_users"] = dropped
        metrics["cell_prbs_per_user"] = np.where(serving, per_user, np.nan)
        metrics["cell_load_prbs"] = cells["load"].copy()
        metrics["cell_tx_power_w"] = power_w
    if record == "user":
        present = ~np.isnan(cells["user_sinr_db"][..., : scenario.most_users])
        for name in ("user_distance_m", "user_sinr_db", "user_gain_db", "user_prbs", "user_served"):
            values = np.where(present, cells[name][..., : scenario.most_users], np.nan)
            metrics[name] = values.astype(np.float32)
    return metrics


def _total(by_cell: Array) -> Floats:
    """The sum over cells in a fixed order; `sum` picks its order by the array's shape."""
    return np.cumsum(by_cell, axis=1)[:, -1]
