"""The names that shards and tables use for themselves. A spec is checked against them.

This module imports no library, so that reading a spec stays quick.
"""

from collections.abc import Iterable

IN_SHARDS = ("row", "segment", "segments", "field", "point", "drop", "cell", "user")
"""A shard's dimensions and index, which no metric may be called."""

STATISTICS = ("mean", "diff", "se", "low", "high", "pairing_gain", "drops")
"""A table has the column <variable>_<statistic> for some of these."""

_COLUMNS = (
    *("drops", "quantile", "value", "probability"),
    *("outage", "outage_mean", "outage_low", "outage_high"),
    *("capacity", "capacity_low", "capacity_high", "at_axis_end"),
)


def result_columns(variables: Iterable[str]) -> set[str]:
    """All columns that a table may have beside those of the swept parameters."""
    return {*_COLUMNS, *(f"{name}_{statistic}" for name in variables for statistic in STATISTICS)}
