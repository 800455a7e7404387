"""Parameters whose value is a small table, such as users by cell.

A table is kept as text in one spelling, "key:value key:value" by ascending key, so that it can be
a coordinate of a dataset and equal tables are the same point.

The topics declare such parameters with this, and the radio reads them by it.
"""

import math
import re
from collections.abc import Mapping
from functools import lru_cache

from ofdma.scenario.limits import MAX_USERS


@lru_cache(maxsize=1024)
def entries(text: str) -> tuple[tuple[float, float], ...]:
    """The (key, value) pairs of a table's text."""
    pairs = [entry.split(":") for entry in re.sub(r"\s*:\s*", ":", text).split()]
    try:
        table = sorted((float(key), float(value)) for key, value in pairs)
    except ValueError:
        raise ValueError("it must be pairs of numbers, like {0: 48, 3: 0} or '0:48 3:0'") from None
    if len(dict(table)) < len(table):
        raise ValueError("a key appears twice")
    if not all(math.isfinite(number) and number >= 0 for pair in table for number in pair):
        raise ValueError("its numbers must be finite and not negative")
    return tuple(table)


def _canonical(table: object) -> str:
    if isinstance(table, Mapping):
        table = " ".join(f"{key}:{value}" for key, value in table.items())
    return " ".join(f"{key:.12g}:{value:.12g}" for key, value in entries(str(table)))


def user_counts(table: object) -> str:
    """The canonical text of a table from cell number to number of users."""
    text = _canonical(table)
    if any(cell % 1 or users % 1 or users > MAX_USERS for cell, users in entries(text)):
        raise ValueError(f"cells and users must be whole numbers, with at most {MAX_USERS} users")
    return text


def rate_shares(table: object) -> str:
    """The canonical text of a table from target rate to share of the users."""
    text = _canonical(table)
    if text and entries(text)[0][0] < 0.1:
        raise ValueError("every rate must be at least 0.1 kbit/s")
    if text and not math.isclose(total := sum(s for _, s in entries(text)), 1, abs_tol=1e-6):
        raise ValueError(f"the shares must add up to 1, not {total:g}")
    return text
