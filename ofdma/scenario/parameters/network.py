"""The parameters of the hexagonal grid, its users and its PRBs."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from ofdma.scenario import limits, parameter_tables
from ofdma.scenario.parameters.declaring import (
    ANY_CASE,
    Parameters,
    Real,
    Whole,
    declare,
)


class Network(Parameters):
    # fmt: off
    rings: Annotated[Whole, declare(
        "channel", "", "hexagonal rings of sites round the centre one", ge=0, le=6)] = 1
    sectors: Annotated[Whole, declare(
        "channel", "", "cells per site: 1 or 3", ge=1, le=3)] = 1
    wrap_around: Annotated[bool, declare(
        "channel", "", "each link uses the nearest image of its site")] = False
    site_distance_m: Annotated[Real, declare(
        "channel", "m", "distance between neighbouring sites", ge=1, le=1e6)] = 500.0
    min_distance_m: Annotated[Real, declare(
        "channel", "m", "least distance from a user to a site", ge=0)] = 35.0
    users_per_cell: Annotated[Whole, declare(
        "channel", "", "users per cell, N", ge=0, le=limits.MAX_USERS)] = 24
    users_by_cell: Annotated[str, BeforeValidator(parameter_tables.user_counts), declare(
        "channel", "", "cells with another number of users, as {cell: users}")] = ""
    association: Annotated[Literal["nearest", "strongest", "best-server"], ANY_CASE, declare(
        "channel", "", "which cell serves a user")] = "nearest"
    prbs: Annotated[Whole, declare(
        "channel", "", "PRBs in the band", ge=2, le=limits.MAX_PRBS)] = 24
    # fmt: on

    @property
    def grid_cells(self) -> int:
        return (1 + 3 * self.rings * (self.rings + 1)) * self.sectors

    def user_counts(self, cells: int) -> list[int]:
        """The number of users in each of the first `cells` cells."""
        named = dict(parameter_tables.entries(self.users_by_cell))
        return [int(named.get(cell, self.users_per_cell)) for cell in range(cells)]
