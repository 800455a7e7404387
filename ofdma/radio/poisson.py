"""Sites that fall at random on a square torus, anew in each drop, and the cells round them.

`layout` calls the steps as it places users. FFR-B, soft reuse and a `Drop` ask `sites` for the
same positions.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.streams import POSITION, SITE_POSITION, WHOLE_NETWORK, uniform, words
from ofdma.numerics.vectors import Vector, count_ones, counting, load_part, store_part, where
from ofdma.radio.candidates import Block
from ofdma.scenario import Scenario

_WEDGES = 6
_SIN_60 = math.sqrt(3) / 2

_PATIENCE = 100
"""Once so many points of a cell were all too near its site, the least distance is halved."""


class Torus(NamedTuple):
    """It is centred on the origin. Six rays from a site cut its surroundings into wedges."""

    side_m: float
    sectors: int
    rays: Floats  # [ray, xy]: unit vectors, and the first again. A sector is two wedges
    sites: Floats  # [xy, site], of the drop at hand
    # Of the cell at hand, as seen from its site.
    others: Floats  # [xy, site]: the nearest images of all sites
    nearness: Floats  # [ray, site]: one over the way along the ray until that site is nearer
    edges_m: Floats  # [wedge, 2]: along its two rays, of a triangle that holds the cell's part
    area_up_to: Floats  # [wedge]: of the cell's triangles so far


def torus_of(scenario: Scenario, first_aim: Floats) -> Torus:
    """`first_aim` is the boresight of a site's first sector, or 0."""
    x, y = first_aim if first_aim.any() else (1.0, 0.0)
    turns = [(0.5, -_SIN_60), (1, 0), (0.5, _SIN_60), (-0.5, _SIN_60), (-1, 0), (-0.5, -_SIN_60)]
    rays = [(cos * x - sin * y, sin * x + cos * y) for cos, sin in [*turns, turns[0]]]
    return Torus(
        side_m=scenario.torus_side_m,
        sectors=scenario.sectors,
        rays=np.array(rays),
        sites=np.empty((2, scenario.site_count)),
        others=np.empty((2, scenario.site_count)),
        nearness=np.empty((_WEDGES + 1, scenario.site_count)),
        edges_m=np.empty((_WEDGES, 2)),
        area_up_to=np.empty(_WEDGES),
    )


@step
def drop_sites(seed: int, drop: int, side_m: float, sites: Floats) -> None:
    for site in range(sites.shape[1]):
        lots = words(seed, drop, SITE_POSITION, WHOLE_NETWORK, site, 0)
        sites[0, site] = side_m * (uniform(lots[0]) - 0.5)
        sites[1, site] = side_m * (uniform(lots[1]) - 0.5)


@kernel
def fill_sites(seed: int, first_drop: int, side_m: float, sites: Floats) -> None:
    """sites[drop, xy, site]."""
    for d in range(len(sites)):
        drop_sites(seed, first_drop + d, side_m, sites[d])


@step
def wrapped(along_m: Vector, side_m: float) -> Vector:
    """The same places or offsets, within half a side of 0. They must be within one side."""
    along_m = where(along_m > side_m / 2, along_m - side_m, along_m)
    return where(along_m < -side_m / 2, along_m + side_m, along_m)


@step
def _sites_within(squared_m: float, x: float, y: float, sites: Floats, side_m: float) -> int:
    """How many of sites[xy, site] are nearer to a point than the root of `squared_m`."""
    count = 0
    for first in range(0, sites.shape[1], LANES):
        east = wrapped(load_part(sites, (0, first)) - x, side_m)
        north = wrapped(load_part(sites, (1, first)) - y, side_m)
        is_a_site = counting(first) < sites.shape[1]
        count += count_ones((east * east + north * north < squared_m) & is_a_site)
    return count


@routine
def enclose_cell(torus: Torus, cell: int) -> None:
    """Find triangles that together hold the region which is nearest to a cell.

    The line halfway to any other site bounds the region. In each wedge, the line that cuts off the
    smallest triangle is taken.
    """
    side_m, sites, nearness = torus.side_m, torus.sites, torus.nearness
    site, count = cell // torus.sectors, sites.shape[1]
    for first in range(0, count, LANES):
        east = wrapped(load_part(sites, (0, first)) - sites[0, site], side_m)
        north = wrapped(load_part(sites, (1, first)) - sites[1, site], side_m)
        store_part(torus.others, (0, first), east)
        store_part(torus.others, (1, first), north)
        scale = 2.0 / (east * east + north * north)
        for ray in range(_WEDGES + 1):
            along = (east * torus.rays[ray, 0] + north * torus.rays[ray, 1]) * scale
            store_part(nearness, (ray, first), where(along > 0.0, along, 0.0))
    area = 0.0
    for wedge in range(_WEDGES):
        if torus.sectors == 1 or wedge // 2 == cell % 3:
            best, greatest = -1, 1 / side_m**2  # with edges of a whole side it holds all there is
            for other in range(count):
                product = nearness[wedge, other] * nearness[wedge + 1, other]
                best = other if product > greatest else best
                greatest = max(greatest, product)
            for k in range(2):
                torus.edges_m[wedge, k] = side_m if best < 0 else 1 / nearness[wedge + k, best]
            area += 1 / greatest
        torus.area_up_to[wedge] = area


@step
def in_cell(torus: Torus, block: Block, i: int, least_m: float) -> tuple[float, float]:
    """A point uniform over the cell that was enclosed last, at least `least_m` from its site.

    Points are drawn over the triangles until one lies in the cell.
    """
    side_m, rays, attempt, too_near = torus.side_m, torus.rays, 0, 0
    while True:
        lots = words(block.seed, block.drop, POSITION, block.line[i], block.number[i], attempt)
        attempt += 1
        area, wedge = uniform(lots[2]) * torus.area_up_to[_WEDGES - 1], 0
        for k in range(_WEDGES - 1):
            wedge += torus.area_up_to[k] < area
        one, other = uniform(lots[0]), uniform(lots[1])  # they cut the unit line in three
        a = min(one, other) * torus.edges_m[wedge, 0]
        b = abs(one - other) * torus.edges_m[wedge, 1]
        x = a * rays[wedge, 0] + b * rays[wedge + 1, 0]
        y = a * rays[wedge, 1] + b * rays[wedge + 1, 1]
        if max(abs(x), abs(y)) > side_m / 2:  # an image of its own site is nearer
            continue
        if _sites_within(x * x + y * y, x, y, torus.others, side_m) > 0:
            continue
        if x * x + y * y >= least_m * least_m:
            site = block.line[i] // torus.sectors
            x, y = torus.sites[0, site] + x, torus.sites[1, site] + y
            return x - side_m * np.rint(x / side_m), y - side_m * np.rint(y / side_m)
        too_near += 1
        if too_near % _PATIENCE == 0:
            least_m /= 2


@step
def anywhere(torus: Torus, block: Block, i: int, least_m: float, tries: int) -> tuple[float, float]:
    """A point uniform over the torus, and `least_m` from every site if the tries find one."""
    x = y = 0.0
    for attempt in range(tries):
        lots = words(block.seed, block.drop, POSITION, block.line[i], block.number[i], attempt)
        x, y = torus.side_m * (uniform(lots[0]) - 0.5), torus.side_m * (uniform(lots[1]) - 0.5)
        if _sites_within(least_m * least_m, x, y, torus.sites, torus.side_m) == 0:
            break
    return x, y
