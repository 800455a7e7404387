"""From the cells' reports to the results of a drop. The hub calls this."""

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Ints
from ofdma.numerics.sums import spread_of, total_in_order
from ofdma.scenario import Scenario
from ofdma.variables import VARIABLES, recorded

Metrics = dict[str, Array]
"""The variables of `ofdma.variables`, over [drop], [drop, cell] or [drop, cell, user]."""

DETAILS = ("prb_owner", "prb_power", "prb_served")
"""Over [drop, cell, prb]: what a batch with `details` also gives, to put a `Drop` together."""


def metrics_of(
    scenario: Scenario, record: str, cells: dict[str, Array], rounds: Ints, converged: Flags
) -> Metrics:
    """`cells` has a station's report for all cells: arrays over [drop, cell, ...]."""
    count, users = cells["offered"].shape[1], cells["offered"]
    power_w = cells["power"] * scenario.uniform_power_w * scenario.power_scale
    rate = total_in_order(cells["rate"])
    metrics = {
        "load_prbs": _count(cells["load"]) / count,
        "tx_power_w": total_in_order(power_w) / count,
        "dpra_rounds": rounds.copy(),
        "converged": converged.copy(),
        "feedback_bytes": _count(cells["feedback"]) / count,
        "backhaul_bytes": _count(cells["backhaul"]) / count,
        "offered_users": _count(users) / count,
        "sum_rate_kbps": rate * scenario.prb_khz / count,
    }
    if scenario.has_targets:
        metrics |= _of_targets(cells)
    else:
        metrics["spectral_efficiency"] = rate / (count * scenario.prbs)
        user_rates = cells["user_rate"].reshape(len(users), -1)
        edge, metrics["jain_fairness"] = spread_of(user_rates, _count(users), rate)
        metrics["edge_rate_kbps"] = edge * scenario.prb_khz
    if record != "drop":
        metrics["cell_load_prbs"] = cells["load"].copy()
        metrics["cell_tx_power_w"] = power_w
        metrics["cell_rate_kbps"] = cells["rate"] * scenario.prb_khz
    if record == "user":
        by_user = cells | {"user_rate_kbps": scenario.prb_khz * cells["user_rate"]}
        for name, variable in VARIABLES.items():
            if variable.record == "user" and name in by_user:
                metrics[name] = by_user[name][..., : scenario.most_users].astype(np.float32)
    meaningful = {name: metrics[name] for name in recorded(record, *scenario.kinds)}
    return meaningful | {name: cells[name] for name in DETAILS if name in cells}


def _of_targets(cells: dict[str, Array]) -> Metrics:
    """Who gets the target rate, and with how many PRBs."""
    users, served = cells["offered"], cells["served"]
    count, dropped = users.shape[1], users - served
    per_user = cells["served_prbs"] / np.maximum(served, 1)
    serving_cells = _count(served > 0)
    return {
        "dropped_users": _count(dropped) / count,
        "prbs_per_user": total_in_order(per_user) / np.where(serving_cells, serving_cells, np.nan),
        "planned_dropped_users": _count(users - cells["holders"]) / count,
        "cell_dropped_users": dropped,
        "cell_prbs_per_user": np.where(served > 0, per_user, np.nan),
    }


def _count(by_cell: Array) -> Array:
    """The sum over cells of whole numbers, which is exact in any order."""
    return np.einsum("dc->d", by_cell, dtype=np.result_type(by_cell, np.int64))  # type: ignore[no-any-return]
