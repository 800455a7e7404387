"""Where and how a launch runs. None of this changes a result.

`launch` makes them from its flags or arguments.
"""

from dataclasses import dataclass

from cluster.runtime.addresses import host_and_port
from ofdma.scenario import limits
from sweeps.errors import SpecError

ENGINES = ("cells", "fused")


@dataclass(frozen=True)
class Options:
    cluster: bool = False
    address: str | None = None
    engine: str | None = None
    workers: int | None = None
    spread: bool = False
    quiet: bool = False

    def __post_init__(self) -> None:
        if self.engine not in (None, *ENGINES):
            raise SpecError(f"engine is {self.engine!r}, but it must be cells or fused")
        if self.spread and self.chosen_engine != "cells":
            raise SpecError("--spread places a team's actors, so it needs --engine cells")
        try:
            if self.address not in (None, "auto"):
                host_and_port(str(self.address))
            if self.workers is not None:
                limits.check_whole("workers", self.workers, 1, 10**6)
        except ValueError as error:
            raise SpecError(str(error)) from None

    @property
    def chosen_engine(self) -> str:
        return self.engine or ("cells" if self.cluster or self.address else "fused")
