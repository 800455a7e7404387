"""The parameters of how a cell assigns its PRBs."""

from typing import Annotated

from pydantic import PlainValidator

from ofdma.scenario.algorithms import ALLOCATORS, canonical_name
from ofdma.scenario.parameters.declaring import Parameters, Real, Whole, declare, declare_rates


def _allocator(name: object) -> str:
    return canonical_name(name, ALLOCATORS)


class Allocation(Parameters):
    # fmt: off
    max_prbs: Annotated[Whole, declare(
        "allocation", "", "most PRBs per user, M", ge=1)] = 2
    allocator: Annotated[str, PlainValidator(_allocator), declare(
        "allocation", "", "how a cell assigns its PRBs")] = "mwdg"
    ffr_edge_sinr_db: Annotated[Real, declare(
        "allocation", "dB", "FFR-B: wideband SINR below which a user is an edge user",
        ge=-100, le=100)] = 0.0
    ffr_power_ratio_db: Annotated[Real, declare(
        "allocation", "dB", "FFR-B: edge power over centre power", ge=0, le=40)] = 3.0
    reuse_ratio_db: Annotated[Real, declare_rates(
        "allocation", "dB", "soft reuse: power on a cell's own third of the band over the rest",
        ge=0, le=100)] = 6.0
    # fmt: on

    @property
    def sets_own_powers(self) -> bool:
        """Whether the allocator also chooses the powers."""
        return self.allocator in ALLOCATORS and bool(ALLOCATORS[self.allocator].scheme)

    @property
    def central(self) -> bool:
        """Whether the allocator needs all cells in one place."""
        return self.allocator in ALLOCATORS and ALLOCATORS[self.allocator].central
