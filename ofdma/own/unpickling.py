"""What the pickle of an own function calls as it is loaded.

It is in this package because a user's file may hide the others while that happens. Results folders
hold such pickles, so the names here must stay.
"""

import functools
from typing import Any

from ofdma.scenario.function_names import Function


def cached(function: Function, parameters: dict[str, Any]) -> Function:
    """A notebook's function under `functools.cache`, with an empty cache."""
    wrapped: Function = functools.lru_cache(**parameters)(function)
    return wrapped


_cached = cached  # its name before release 0.3
