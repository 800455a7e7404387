"""A user's own metric: function(drop) -> a number. `run_drop` and the observer call this."""

from typing import Any

from ofdma.own import answers
from ofdma.own.calling import Caller, Place


def measure(caller: Caller, drop: Any, number: int) -> float:
    """The metric's value for the `Drop` with this number. NaN stands for none."""
    return caller.call(Place(number), answers.number_or_missing, drop)
