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


VARIABLES = {
    "dropped_users": Variable("drop", "1", "dropped users per cell"),
    "prbs_per_user": Variable("drop", "1", "PRBs per served user"),
    "load_prbs": Variable("drop", "1", "allocated PRBs per cell"),
    "tx_power_w": Variable("drop", "W", "transmit power per cell"),
    "dpra_rounds": Variable("drop", "1", "DPRA rounds"),
    "converged": Variable("drop", "1", "DPRA converged"),
    "feedback_bytes": Variable("drop", "byte", "feedback from users per cell"),
    "backhaul_bytes": Variable("drop", "byte", "backhaul traffic sent per cell"),
    "planned_dropped_users": Variable("drop", "1", "users per cell that hold no PRB"),
    "offered_users": Variable("drop", "1", "users per cell"),
    "sum_rate_kbps": Variable("drop", "kbit/s", "rate per cell"),
    "cell_dropped_users": Variable("cell", "1", "dropped users of the cell"),
    "cell_prbs_per_user": Variable("cell", "1", "PRBs per served user of the cell"),
    "cell_load_prbs": Variable("cell", "1", "allocated PRBs of the cell"),
    "cell_tx_power_w": Variable("cell", "W", "transmit power of the cell"),
    "user_distance_m": Variable("user", "m", "distance to the serving site"),
    "user_sinr_db": Variable("user", "dB", "wideband SINR at uniform power"),
    "user_gain_db": Variable("user", "dB", "mean gain from the serving cell"),
    "user_prbs": Variable("user", "1", "PRBs that the user holds"),
    "user_served": Variable("user", "1", "the user is served"),
}


def recorded(record: str) -> dict[str, Variable]:
    levels = RECORDS[: RECORDS.index(record) + 1]
    return {name: variable for name, variable in VARIABLES.items() if variable.record in levels}
