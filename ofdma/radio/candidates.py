"""Candidates for users, as the steps of `deployment` pass them to each other.

They come in numbered lines, and are surveyed a block at a time so that the loops vectorise.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Ints

BLOCK = 32


class Block(NamedTuple):
    """Which candidates are at hand. With the seed and the drop, that sets their random numbers."""

    seed: int
    drop: int
    line: Ints  # [candidate]: a cell's own, by its number; or WHOLE_NETWORK
    number: Ints  # [candidate]: in that line
    size: int  # at most BLOCK


class Candidates(NamedTuple):
    """What is known of a block's candidates, who are the last axis of every array."""

    position: Floats  # [xy]
    height_m: Floats
    indoor_m: Floats  # how much of the way lies indoors; 0 for a user outdoors
    building_loss_db: Floats  # or a car's
    common_shadowing: Floats  # a standard normal number, which all sites share
    offset: Floats  # [site, xy]: from the nearest image of the site
    los: Flags  # [site]
    off_boresight_deg: Floats  # [cell]
    gain: Floats  # [cell]: the mean gain, times the cell's share of power
    # Of the site at hand.
    squared_m: Floats  # the distance along the ground, squared
    flat_m: Floats  # that distance itself
    level_db: Floats  # all of the gain but for the antennas
    below_horizon_deg: Floats
    column_gain: Floats
    clutter_m: Floats


def empty_candidates(sites: int, cells: int) -> Candidates:
    leading = {"position": (2,), "offset": (sites, 2), "los": (sites,)}
    leading |= {"off_boresight_deg": (cells,), "gain": (cells,)}
    return Candidates._make(
        np.zeros((*leading.get(name, ()), BLOCK), bool if name == "los" else float)
        for name in Candidates._fields
    )
