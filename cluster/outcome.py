"""What comes back from a batch. Importable without Ray."""

from typing import NamedTuple

from ofdma.network.metrics import Metrics


class Outcome(NamedTuple):
    results: list[list[Metrics]]  # by job and scenario
    seconds: float  # of computing
    transport: str  # "direct", "shared memory" or "calls"
