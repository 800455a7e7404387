"""What a worker or team gives back to the pool for a batch. Importable without Ray."""

from collections.abc import Callable
from typing import Any, NamedTuple

Finish = Callable[[Any], Any] | None
"""What a worker does with the results before it returns them."""


class Outcome(NamedTuple):
    results: Any  # Metrics by job and scenario, or what the work's `finish` made of them
    seconds: float  # of computing
    transport: str  # "direct", "shared memory" or "calls"
    warnings: tuple[str, ...] = ()  # of slower ways that had to be taken
