"""The parameters of the layout of sites, its users and its PRBs."""

import math
from typing import Annotated, Literal

from pydantic import BeforeValidator, PlainValidator

from ofdma.scenario import limits, parameter_tables
from ofdma.scenario.algorithms import CHANNEL_MODELS, canonical_name
from ofdma.scenario.parameters.declaring import (
    ANY_CASE,
    Parameters,
    Real,
    Whole,
    declare,
    declare_rates,
)


def _channel_model(name: object) -> str:
    return canonical_name(name, CHANNEL_MODELS)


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
        "channel", "", "PRBs in the band", ge=1, le=limits.MAX_PRBS)] = 24
    layout: Annotated[Literal["hexagonal", "poisson"], ANY_CASE, declare_rates(
        "channel", "", "sites on a grid, or at random places in each drop")] = "hexagonal"
    site_count: Annotated[Whole, declare_rates(
        "channel", "", "sites of a Poisson layout", ge=1, le=1000)] = 19
    channel_model: Annotated[str, PlainValidator(_channel_model), declare_rates(
        "channel", "", "what draws a drop's gains")] = "built-in"
    # fmt: on

    @property
    def is_poisson(self) -> bool:
        return self.layout == "poisson"

    @property
    def has_own_channel(self) -> bool:
        return self.channel_model not in CHANNEL_MODELS

    @property
    def grid_cells(self) -> int:
        """The cells of the built-in layout."""
        if self.is_poisson:
            return self.site_count * self.sectors
        return (1 + 3 * self.rings * (self.rings + 1)) * self.sectors

    @property
    def torus_side_m(self) -> float:
        """Of the square in which `site_count` sites are as dense as on the hexagonal grid."""
        return self.site_distance_m * math.sqrt(self.site_count * math.sqrt(3) / 2)

    def user_counts(self, cells: int) -> list[int]:
        """The number of users in each of the first `cells` cells."""
        named = dict(parameter_tables.entries(self.users_by_cell))
        return [int(named.get(cell, self.users_per_cell)) for cell in range(cells)]
