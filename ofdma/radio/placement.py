"""In the paper's network: where users stand, and their mean gains: path loss, shadowing and
antenna pattern.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Floats, Gains, Ints
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, angle_deg, exp2, log2
from ofdma.numerics.streams import POSITION, SHADOWING, WHOLE_NETWORK, normal, uniform, words
from ofdma.radio.sites import BORESIGHTS, site_images
from ofdma.scenario import Scenario

BLOCK = 32
"""Users surveyed together, as the vector axis."""


class Propagation(NamedTuple):
    """A scenario's geometry and propagation, in the form that the kernels take."""

    images: Floats
    sectors: int
    corner_m: float
    min_distance_m: float
    loss_at_1km_db: float
    slope_db: float
    site_shadowing_db: float
    common_shadowing_db: float
    beamwidth_deg: float
    cap_db: float
    antenna_gain_dbi: float


class UserBlock(NamedTuple):
    """Scratch space for BLOCK users, who are the last axis of every array."""

    position: Floats  # [xy, user]
    offset: Floats  # [site, xy, user]: from the nearest image of the site
    shadow_db: Floats  # [user]: the part that all sites share
    level_db: Floats  # [user]
    gain: Floats  # [cell, user]


def propagation_of(scenario: Scenario) -> Propagation:
    correlation = scenario.shadowing_correlation
    return Propagation(
        images=site_images(scenario),
        sectors=scenario.sectors,
        corner_m=scenario.site_distance_m / math.sqrt(3),
        min_distance_m=scenario.min_distance_m,
        loss_at_1km_db=scenario.pathloss_intercept_db + scenario.penetration_loss_db,
        slope_db=scenario.pathloss_slope_db,
        site_shadowing_db=scenario.shadowing_db * math.sqrt(1 - correlation),
        common_shadowing_db=scenario.shadowing_db * math.sqrt(correlation),
        beamwidth_deg=scenario.antenna_beamwidth_deg,
        cap_db=scenario.antenna_cap_db,
        antenna_gain_dbi=scenario.antenna_gain_dbi,
    )


def empty_block(propagation: Propagation) -> UserBlock:
    sites = len(propagation.images)
    shapes = [(2,), (sites, 2), (), (), (sites * propagation.sectors,)]
    return UserBlock(*(np.zeros((*shape, BLOCK)) for shape in shapes))


@step
def path_loss_db(squared_m: float, loss_at_1km_db: float, slope_db: float) -> float:
    """intercept + slope * log10(distance in km), from the squared distance in metres."""
    return loss_at_1km_db + slope_db * (0.05 / OCTAVES_PER_DB) * log2(squared_m * 1e-6)


@step
def pattern_db(off_boresight_deg: float, beamwidth_deg: float, cap_db: float) -> float:
    """The 3GPP parabolic pattern: -min(12 (angle / beamwidth)**2, cap)."""
    ratio = off_boresight_deg / beamwidth_deg
    return -min(12.0 * ratio * ratio, cap_db)


@step
def in_hexagons(
    propagation: Propagation, seed: int, drop: int, cell: int, user: int, least_m: float
) -> tuple[float, float]:
    """A point uniform over a cell, or over the whole network, outside the least distance.

    A hexagon is three rhombi, one a sector, each spanned by minus the other two boresights.
    """
    attempt = 0
    while True:
        four = words(seed, drop, POSITION, cell, user, attempt)
        if cell == WHOLE_NETWORK:
            rhombus = int(uniform(four[2]) * 3 * len(propagation.images))
        elif propagation.sectors == 1:
            rhombus = 3 * cell + int(uniform(four[2]) * 3)
        else:
            rhombus = cell
        left, right = (rhombus + 1) % 3, (rhombus + 2) % 3
        a, b = -propagation.corner_m * uniform(four[0]), -propagation.corner_m * uniform(four[1])
        x = a * BORESIGHTS[left, 0] + b * BORESIGHTS[right, 0]
        y = a * BORESIGHTS[left, 1] + b * BORESIGHTS[right, 1]
        if x * x + y * y >= least_m * least_m:
            return propagation.images[rhombus // 3, 0, 0] + x, propagation.images[
                rhombus // 3, 0, 1
            ] + y
        attempt += 1


@step
def offset_from_nearest(images: Floats, position: Floats, offset: Floats, size: int) -> None:
    for image in range(len(images)):
        site_x, site_y = images[image, 0], images[image, 1]
        for i in range(size):
            x, y = position[0, i] - site_x, position[1, i] - site_y
            old_x, old_y = offset[0, i], offset[1, i]
            nearer = (image == 0) | (x * x + y * y < old_x * old_x + old_y * old_y)
            offset[0, i], offset[1, i] = x if nearer else old_x, y if nearer else old_y


@routine
def _survey(
    propagation: Propagation,
    seed: int,
    drop: int,
    cell: int,
    first: int,
    size: int,
    block: UserBlock,
) -> None:
    """Place users `first` to `first + size` and find their mean gain from every cell."""
    shadow_db, level_db = block.shadow_db, block.level_db
    for i in range(size):
        block.position[0, i], block.position[1, i] = in_hexagons(
            propagation, seed, drop, cell, first + i, propagation.min_distance_m
        )
    for i in range(size):
        common = normal(words(seed, drop, SHADOWING, cell, first + i, 0))
        shadow_db[i] = propagation.common_shadowing_db * common
    for site in range(len(propagation.images)):
        offset_from_nearest(propagation.images[site], block.position, block.offset[site], size)
        x, y = block.offset[site, 0], block.offset[site, 1]
        for i in range(size):
            own = normal(words(seed, drop, SHADOWING, cell, first + i, 1 + site))
            level_db[i] = shadow_db[i] + propagation.site_shadowing_db * own
        for i in range(size):
            squared_m = x[i] * x[i] + y[i] * y[i]
            level_db[i] -= path_loss_db(squared_m, propagation.loss_at_1km_db, propagation.slope_db)
        if propagation.sectors == 1:
            for i in range(size):
                block.gain[site, i] = exp2(OCTAVES_PER_DB * level_db[i])
            continue
        for sector in range(3):
            aim_x, aim_y = BORESIGHTS[sector, 0], BORESIGHTS[sector, 1]
            gain = block.gain[3 * site + sector]
            for i in range(size):
                off = angle_deg(x[i] * aim_x + y[i] * aim_y, y[i] * aim_x - x[i] * aim_y)
                antenna_db = pattern_db(off, propagation.beamwidth_deg, propagation.cap_db)
                # Where all three sectors are at the cap, the last term picks the facing one.
                antenna_db += propagation.antenna_gain_dbi - 1e-11 * off
                gain[i] = exp2(OCTAVES_PER_DB * (level_db[i] + antenna_db))


@step
def _admit(block: UserBlock, i: int, site: int, mean: Gains, place: Floats) -> None:
    for source in range(mean.size):
        mean[source] = block.gain[source, i]
    x, y = block.offset[site, 0, i], block.offset[site, 1, i]
    place[0], place[1] = block.position[0, i], block.position[1, i]
    place[2] = math.sqrt(x * x + y * y)


@step
def _strongest(gain: Floats, i: int) -> int:
    best = 0
    for cell in range(1, len(gain)):
        best = cell if gain[cell, i] > gain[best, i] else best
    return best


@kernel
def place_users(
    propagation: Propagation,
    strongest: bool,
    seed: int,
    first_drop: int,
    first_cell: int,
    users: Ints,
    block: UserBlock,
    joined: Ints,
    mean: Gains,
    place: Floats,
) -> None:
    """Fill mean[drop, cell, user, source] and place[drop, cell, user, (x, y, distance)].

    The cells are consecutive from `first_cell`, with users[cell] users each. Under `strongest` all
    cells watch the same line of candidates, so a cell finds the same users alone as in company.
    """
    for d in range(len(mean)):
        drop = first_drop + d
        for c in range(users.size):
            joined[c] = 0
        candidate = 0
        for c in range(users.size):
            while joined[c] < users[c]:
                if strongest:
                    area, first, size = WHOLE_NETWORK, candidate, BLOCK
                    candidate += BLOCK
                else:
                    area, first, size = first_cell + c, joined[c], min(BLOCK, users[c] - joined[c])
                _survey(propagation, seed, drop, area, first, size, block)
                for i in range(size):
                    cell = _strongest(block.gain, i) if strongest else area
                    k = cell - first_cell
                    if 0 <= k < users.size and joined[k] < users[k]:
                        site = cell // propagation.sectors
                        _admit(block, i, site, mean[d, k, joined[k]], place[d, k, joined[k]])
                        joined[k] += 1
