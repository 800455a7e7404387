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
    traffic: str | None = None  # the only kind under which it has a meaning


_FIXED, _FULL = "fixed-rate", "full-buffer"

VARIABLES = {
    "dropped_users": Variable("drop", "1", "dropped users per cell", _FIXED),
    "prbs_per_user": Variable("drop", "1", "PRBs per served user", _FIXED),
    "load_prbs": Variable("drop", "1", "allocated PRBs per cell"),
    "tx_power_w": Variable("drop", "W", "transmit power per cell"),
    "dpra_rounds": Variable("drop", "1", "DPRA rounds"),
    "converged": Variable("drop", "1", "DPRA converged"),
    "feedback_bytes": Variable("drop", "byte", "feedback from users per cell"),
    "backhaul_bytes": Variable("drop", "byte", "backhaul traffic sent per cell"),
    "planned_dropped_users": Variable("drop", "1", "users per cell that hold no PRB", _FIXED),
    "offered_users": Variable("drop", "1", "users per cell"),
    "sum_rate_kbps": Variable("drop", "kbit/s", "rate per cell"),
    "spectral_efficiency": Variable("drop", "bit/s/Hz", "spectral efficiency per cell", _FULL),
    "edge_rate_kbps": Variable("drop", "kbit/s", "5th-percentile user rate of a drop", _FULL),
    "jain_fairness": Variable("drop", "1", "Jain's fairness index", _FULL),
    "cell_dropped_users": Variable("cell", "1", "dropped users of the cell", _FIXED),
    "cell_prbs_per_user": Variable("cell", "1", "PRBs per served user of the cell", _FIXED),
    "cell_load_prbs": Variable("cell", "1", "allocated PRBs of the cell"),
    "cell_tx_power_w": Variable("cell", "W", "transmit power of the cell"),
    "cell_rate_kbps": Variable("cell", "kbit/s", "rate of the cell", _FULL),
    "user_distance_m": Variable("user", "m", "distance to the serving site"),
    "user_sinr_db": Variable("user", "dB", "wideband SINR at uniform power"),
    "user_gain_db": Variable("user", "dB", "mean gain from the serving cell"),
    "user_prbs": Variable("user", "1", "PRBs that the user holds"),
    "user_served": Variable("user", "1", "the user is served", _FIXED),
    "user_rate_kbps": Variable("user", "kbit/s", "user rate"),
}

_LATER = ["user_rate_kbps", *(name for name, one in VARIABLES.items() if one.traffic == _FULL)]

TAKEN_NAMES = [name for name in VARIABLES if name not in _LATER]
"""No own metric or option may have one of these.

The other variables came after release 0.2, whose users may have chosen the same names. Such a
variable gives way to the user's own.
"""


def recorded(record: str, *traffics: str) -> dict[str, Variable]:
    """The variables of a `record` level that have a meaning under any of these kinds of traffic."""
    levels = RECORDS[: RECORDS.index(record) + 1]
    return {
        name: variable
        for name, variable in VARIABLES.items()
        if variable.record in levels and variable.traffic in (None, *traffics)
    }
