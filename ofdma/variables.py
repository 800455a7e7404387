"""The results of a drop, each declared once.

A dataset's units, the docs' table and the check of own metrics' names come from here.
"""

from typing import NamedTuple

RECORDS = ("drop", "cell", "user")
"""How much can be kept. Each level includes those before it."""


class Variable(NamedTuple):
    record: str
    units: str
    long_name: str
    kinds: tuple[
        str, ...
    ] = ()  # it has a meaning under any of these `Scenario.kinds`; or under all


_FIXED, _SNAPSHOT = ("fixed-rate",), ("fixed-rate", "full-buffer")
_FULL = ("full-buffer", "no queues")
_EPISODE, _QUEUES, _DEADLINE, _FILES = ("episode",), ("queues",), ("deadline",), ("files",)

VARIABLES = {
    "dropped_users": Variable("drop", "1", "dropped users per cell", _FIXED),
    "prbs_per_user": Variable("drop", "1", "PRBs per served user", _FIXED),
    "load_prbs": Variable("drop", "1", "allocated PRBs per cell"),
    "tx_power_w": Variable("drop", "W", "transmit power per cell"),
    "dpra_rounds": Variable("drop", "1", "DPRA rounds", _SNAPSHOT),
    "converged": Variable("drop", "1", "DPRA converged", _SNAPSHOT),
    "feedback_bytes": Variable("drop", "byte", "feedback from users per cell", _SNAPSHOT),
    "backhaul_bytes": Variable("drop", "byte", "backhaul traffic sent per cell", _SNAPSHOT),
    "planned_dropped_users": Variable("drop", "1", "users per cell that hold no PRB", _FIXED),
    "offered_users": Variable("drop", "1", "users per cell"),
    "sum_rate_kbps": Variable("drop", "kbit/s", "rate per cell"),
    "spectral_efficiency": Variable("drop", "bit/s/Hz", "spectral efficiency per cell", _FULL),
    "edge_rate_kbps": Variable("drop", "kbit/s", "5th-percentile user rate of a drop", _FULL),
    "jain_fairness": Variable("drop", "1", "Jain's fairness index", _FULL),
    "bler": Variable("drop", "1", "share of blocks that fail", _EPISODE),
    "utilisation": Variable("drop", "1", "share of PRBs in use", _EPISODE),
    "delay_ms": Variable("drop", "ms", "delay of a delivered packet", _QUEUES),
    "packet_loss": Variable("drop", "1", "share of packets discarded", _QUEUES),
    "satisfied_share": Variable("drop", "1", "share of users satisfied", _DEADLINE),
    "satisfied_users": Variable("drop", "1", "satisfied users per cell", _DEADLINE),
    "perceived_rate_kbps": Variable("drop", "kbit/s", "perceived rate of a file", _FILES),
    "growing_queues": Variable("drop", "1", "share of queues still growing", ("no deadline",)),
    "plan_delay_ms": Variable("drop", "ms", "time until a plan takes effect", ("plans",)),
    "cell_dropped_users": Variable("cell", "1", "dropped users of the cell", _FIXED),
    "cell_prbs_per_user": Variable("cell", "1", "PRBs per served user of the cell", _FIXED),
    "cell_load_prbs": Variable("cell", "1", "allocated PRBs of the cell"),
    "cell_tx_power_w": Variable("cell", "W", "transmit power of the cell"),
    "cell_rate_kbps": Variable("cell", "kbit/s", "rate of the cell", ("full-buffer", "episode")),
    "user_distance_m": Variable("user", "m", "distance to the serving site"),
    "user_sinr_db": Variable("user", "dB", "wideband SINR at uniform power"),
    "user_gain_db": Variable("user", "dB", "mean gain from the serving cell"),
    "user_prbs": Variable("user", "1", "PRBs that the user holds"),
    "user_served": Variable("user", "1", "the user is served", _FIXED),
    "user_rate_kbps": Variable("user", "kbit/s", "user rate"),
    "user_delay_ms": Variable("user", "ms", "delay of the user's delivered packets", _QUEUES),
    "user_packet_loss": Variable("user", "1", "share of the user's packets discarded", _QUEUES),
    "user_perceived_rate_kbps": Variable("user", "kbit/s", "perceived rate of the user", _FILES),
}

TAKEN_NAMES = [
    name
    for name, one in VARIABLES.items()
    if name != "user_rate_kbps" and one.kinds in ((), _FIXED, _SNAPSHOT)
]
"""No own metric or option may have one of these.

The other variables came after release 0.2, whose users may have chosen the same names. Such a
variable gives way to the user's own.
"""


def recorded(record: str, *kinds: str) -> dict[str, Variable]:
    """The variables of a `record` level that have a meaning under any of these `Scenario.kinds`."""
    levels = RECORDS[: RECORDS.index(record) + 1]
    return {
        name: variable
        for name, variable in VARIABLES.items()
        if variable.record in levels and (not variable.kinds or set(variable.kinds) & set(kinds))
    }
