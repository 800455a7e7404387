"""Finding a built-in allocator by its name, for a base station or for `ofdma.allocate`."""

import pkgutil
from collections.abc import Callable
from functools import cache

from ofdma.allocators.problem import Assignment, Problem
from ofdma.scenario.algorithms import ALLOCATORS


@cache
def built_in(name: str) -> Callable[[Problem], Assignment]:
    """It is imported only now, because some need SciPy."""
    if ALLOCATORS[name].scheme:
        raise ValueError(f"{name} needs a whole network, not one cell's rates. Use ofdma.solve")
    path = f"ofdma.allocators.{ALLOCATORS[name].path}"
    assign: Callable[[Problem], Assignment] = pkgutil.resolve_name(path)
    return assign
