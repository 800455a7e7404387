"""Where users stand, and their mean gains: path loss, shadowing and antenna pattern."""

import math
from typing import NamedTuple

import numpy as np

from ofdma.arrays import Floats, Gains, Ints
from ofdma.compiled import kernel, routine, step
from ofdma.elementary import OCTAVES_PER_DB, angle_deg, exp2, log2
from ofdma.layout import BORESIGHTS, site_images
from ofdma.scenario import Scenario
from ofdma.streams import POSITION, SHADOWING, WHOLE_NETWORK, normal, uniform, words

CROWD = 32
"""Users surveyed together, as the vector axis."""


class Terrain(NamedTuple):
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


class Crowd(NamedTuple):
    """Scratch space for CROWD users, who are the last axis of every array."""

    position: Floats  # [xy, user]
    offset: Floats  # [site, xy, user]: from the nearest image of the site
    shadow_db: Floats  # [user]: the part that all sites share
    level_db: Floats  # [user]
    gain: Floats  # [cell, user]


def terrain_of(scenario: Scenario) -> Terrain:
    correlation = scenario.shadowing_correlation
    return Terrain(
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


def empty_crowd(terrain: Terrain) -> Crowd:
    sites = len(terrain.images)
    shapes = [(2,), (sites, 2), (), (), (sites * terrain.sectors,)]
    return Crowd(*(np.zeros((*shape, CROWD)) for shape in shapes))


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
def _stand(terrain: Terrain, seed: int, drop: int, cell: int, user: int) -> tuple[float, float]:
    """A point uniform over a cell, or over the whole network, outside the least distance.

    A hexagon is three rhombi, one a sector, each spanned by minus the other two boresights.
    """
    attempt = 0
    while True:
        four = words(seed, drop, POSITION, cell, user, attempt)
        if cell == WHOLE_NETWORK:
            rhombus = int(uniform(four[2]) * 3 * len(terrain.images))
        elif terrain.sectors == 1:
            rhombus = 3 * cell + int(uniform(four[2]) * 3)
        else:
            rhombus = cell
        left, right = (rhombus + 1) % 3, (rhombus + 2) % 3
        a, b = -terrain.corner_m * uniform(four[0]), -terrain.corner_m * uniform(four[1])
        x = a * BORESIGHTS[left, 0] + b * BORESIGHTS[right, 0]
        y = a * BORESIGHTS[left, 1] + b * BORESIGHTS[right, 1]
        if x * x + y * y >= terrain.min_distance_m * terrain.min_distance_m:
            return terrain.images[rhombus // 3, 0, 0] + x, terrain.images[rhombus // 3, 0, 1] + y
        attempt += 1


@step
def _offset_from_nearest(images: Floats, position: Floats, offset: Floats, size: int) -> None:
    for image in range(len(images)):
        site_x, site_y = images[image, 0], images[image, 1]
        for i in range(size):
            x, y = position[0, i] - site_x, position[1, i] - site_y
            old_x, old_y = offset[0, i], offset[1, i]
            nearer = (image == 0) | (x * x + y * y < old_x * old_x + old_y * old_y)
            offset[0, i], offset[1, i] = x if nearer else old_x, y if nearer else old_y


@routine
def _survey(
    terrain: Terrain, seed: int, drop: int, cell: int, first: int, size: int, crowd: Crowd
) -> None:
    """Place users `first` to `first + size` and find their mean gain from every cell."""
    shadow_db, level_db = crowd.shadow_db, crowd.level_db
    for i in range(size):
        crowd.position[0, i], crowd.position[1, i] = _stand(terrain, seed, drop, cell, first + i)
    for i in range(size):
        common = normal(words(seed, drop, SHADOWING, cell, first + i, 0))
        shadow_db[i] = terrain.common_shadowing_db * common
    for site in range(len(terrain.images)):
        _offset_from_nearest(terrain.images[site], crowd.position, crowd.offset[site], size)
        x, y = crowd.offset[site, 0], crowd.offset[site, 1]
        for i in range(size):
            own = normal(words(seed, drop, SHADOWING, cell, first + i, 1 + site))
            level_db[i] = shadow_db[i] + terrain.site_shadowing_db * own
        for i in range(size):
            squared_m = x[i] * x[i] + y[i] * y[i]
            level_db[i] -= path_loss_db(squared_m, terrain.loss_at_1km_db, terrain.slope_db)
        if terrain.sectors == 1:
            for i in range(size):
                crowd.gain[site, i] = exp2(OCTAVES_PER_DB * level_db[i])
            continue
        for sector in range(3):
            aim_x, aim_y = BORESIGHTS[sector, 0], BORESIGHTS[sector, 1]
            gain = crowd.gain[3 * site + sector]
            for i in range(size):
                off = angle_deg(x[i] * aim_x + y[i] * aim_y, y[i] * aim_x - x[i] * aim_y)
                antenna_db = pattern_db(off, terrain.beamwidth_deg, terrain.cap_db)
                # Where all three sectors are at the cap, the last term picks the facing one.
                antenna_db += terrain.antenna_gain_dbi - 1e-11 * off
                gain[i] = exp2(OCTAVES_PER_DB * (level_db[i] + antenna_db))


@step
def _admit(crowd: Crowd, i: int, site: int, mean: Gains, place: Floats) -> None:
    for source in range(mean.size):
        mean[source] = crowd.gain[source, i]
    x, y = crowd.offset[site, 0, i], crowd.offset[site, 1, i]
    place[0], place[1] = crowd.position[0, i], crowd.position[1, i]
    place[2] = math.sqrt(x * x + y * y)


@step
def _strongest(gain: Floats, i: int) -> int:
    best = 0
    for cell in range(1, len(gain)):
        best = cell if gain[cell, i] > gain[best, i] else best
    return best


@kernel
def place_users(
    terrain: Terrain,
    strongest: bool,
    seed: int,
    first_drop: int,
    first_cell: int,
    users: Ints,
    crowd: Crowd,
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
                    area, first, size = WHOLE_NETWORK, candidate, CROWD
                    candidate += CROWD
                else:
                    area, first, size = first_cell + c, joined[c], min(CROWD, users[c] - joined[c])
                _survey(terrain, seed, drop, area, first, size, crowd)
                for i in range(size):
                    cell = _strongest(crowd.gain, i) if strongest else area
                    k = cell - first_cell
                    if 0 <= k < users.size and joined[k] < users[k]:
                        site = cell // terrain.sectors
                        _admit(crowd, i, site, mean[d, k, joined[k]], place[d, k, joined[k]])
                        joined[k] += 1
