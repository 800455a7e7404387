"""From the users' sums at the end of an episode to its results. An episode's hub calls this."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats
from ofdma.numerics.sums import spread_of, total_in_order
from ofdma.scenario import Scenario

Users = Mapping[str, Array]
"""By field of `state.USER`, arrays over [drop, cell, user]."""

MOST_LOSS = 0.01
"""A user is satisfied if it loses less than this share of its packets."""

_LEAST_GROWTH = 0.02
"""A queue is growing if it has kept more than this share of what has arrived."""


def results_of(scenario: Scenario, users: Users) -> dict[str, Array]:
    """By name, arrays over [drop], [drop, cell] and [drop, cell, user].

    Some have no meaning under the scenario's traffic; `ofdma.variables` says which.
    """
    return (
        _of_rates(scenario, users) | _of_resources(scenario, users) | _of_packets(scenario, users)
    )


def growth_warning(results: Mapping[str, Any]) -> str | None:
    """What to tell whoever gets these results of one or more drops, if queues were growing."""
    shares = np.atleast_1d(results.get("growing_queues", 0.0))
    if not (shares > 0).any():
        return None
    return (
        f"the queues of {100 * np.nanmean(shares):.3g}% of the users were still growing at the "
        "end, so delay_ms depends on how many slots are run. Lower the load, or set deadline_slots."
    )


def _of_rates(scenario: Scenario, users: Users) -> dict[str, Array]:
    present, cells = users["present"], users["present"].shape[1]
    rate_kbps = users["sum_delivered_bits"] / (scenario.slots * scenario.slot_ms)
    total_kbps = _over_network(rate_kbps)
    user_rate_kbps = np.where(present, rate_kbps, np.nan)
    edge_kbps, fairness = spread_of(
        user_rate_kbps.reshape(len(present), -1), present.sum(axis=(1, 2)), total_kbps
    )
    return {
        "offered_users": _over_network(present) / cells,
        "sum_rate_kbps": total_kbps / cells,
        "spectral_efficiency": total_kbps / (cells * scenario.prbs * scenario.prb_khz),
        "edge_rate_kbps": edge_kbps,
        "jain_fairness": fairness,
        "bler": _ratio(_over_network(users["failed_blocks"]), _over_network(users["blocks"])),
        "cell_rate_kbps": total_in_order(rate_kbps),
        "user_rate_kbps": user_rate_kbps,
    }


def _of_resources(scenario: Scenario, users: Users) -> dict[str, Array]:
    cells = users["present"].shape[1]
    load_prbs = users["sum_prbs"].sum(axis=-1) / scenario.slots
    power = total_in_order(users["sum_power"]) / scenario.slots
    power_w = power * scenario.uniform_power_w * scenario.power_scale
    used_prbs = _over_network(users["sum_prbs"]) / scenario.slots
    return {
        "load_prbs": used_prbs / cells,
        "utilisation": used_prbs / (cells * scenario.prbs),
        "tx_power_w": total_in_order(power_w) / cells,
        "cell_load_prbs": load_prbs,
        "cell_tx_power_w": power_w,
        "user_prbs": np.where(users["present"], users["sum_prbs"] / scenario.slots, np.nan),
    }


def _of_packets(scenario: Scenario, users: Users) -> dict[str, Array]:
    if not scenario.has_queues:
        return {}
    present, packets, lost = users["present"], users["packets"], users["lost_packets"]
    everyone = _over_network(present)
    satisfied = _over_network(present & (lost < MOST_LOSS * np.maximum(packets, 1)))
    delay_ms = users["sum_delay_slots"] * scenario.slot_ms
    perceived_kbps = _ratio(users["sum_bits_per_slot"], packets) / scenario.slot_ms
    return {
        "packet_loss": _ratio(_over_network(lost), _over_network(packets)),
        "satisfied_share": _ratio(satisfied, everyone),
        "satisfied_users": satisfied / users["present"].shape[1],
        "delay_ms": _ratio(_over_network(delay_ms), _over_network(users["completed_packets"])),
        "perceived_rate_kbps": _ratio(
            _over_network(np.nan_to_num(perceived_kbps)), _over_network(packets > 0)
        ),
        "growing_queues": _ratio(_over_network(_is_growing(users)), everyone),
        "user_delay_ms": _ratio(delay_ms, users["completed_packets"]),
        "user_packet_loss": _ratio(lost, packets),
        "user_perceived_rate_kbps": perceived_kbps,
    }


def _is_growing(users: Users) -> Flags:
    """In the second half the queue was never empty, and grew by more than chance would explain."""
    growth = users["queue_bits"] - users["halfway_bits"]
    arrived_bits = (users["coming"] - users["halfway_coming"]) * users["packet_bits"]
    least = np.maximum(users["packet_bits"], _LEAST_GROWTH * arrived_bits)
    return np.asarray(users["present"] & ~users["has_emptied"] & (growth > least))


def _over_network(by_user: Array) -> Floats:
    """[drop]: the sum over all cells' users."""
    return total_in_order(total_in_order(by_user.astype(float)))


def _ratio(part: Array, whole: Array) -> Floats:
    """NaN where the whole is 0."""
    return np.asarray(part / np.where(whole > 0, whole, np.nan))
