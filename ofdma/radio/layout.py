"""Where users fall: over hexagons, a rectangle round real sites, or a Poisson layout's torus.

This is the first step of `deployment`. A new layout needs its sites in `sites`, and its way to
place a user here. `torus` is None unless the layout is Poisson.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats
from ofdma.numerics.compiled import step
from ofdma.numerics.streams import POSITION, WHOLE_NETWORK, uniform, words
from ofdma.numerics.vectors import load, store
from ofdma.radio import poisson
from ofdma.radio.candidates import Block, Candidates
from ofdma.radio.poisson import Torus
from ofdma.radio.sites import BORESIGHTS, site_images
from ofdma.scenario import Scenario

_TRIES_IN_AREA = 1000


class Layout(NamedTuple):
    images: Floats  # [site, image, xy]; a torus has its own
    sectors: int
    corner_m: float  # from a hexagon's centre
    area: Floats  # [axis, (low, high)]; empty if users fall over the hexagons
    min_distance_m: float


def layout_of(scenario: Scenario) -> Layout:
    return Layout(
        images=np.empty((0, 1, 2)) if scenario.is_poisson else site_images(scenario),
        sectors=scenario.sectors,
        corner_m=scenario.site_distance_m / math.sqrt(3),
        area=np.array(scenario.site_table.area, float) if scenario.sites else np.empty((0, 2)),
        min_distance_m=scenario.min_distance_m,
    )


@step
def _in_hexagons(layout: Layout, block: Block, i: int, least_m: float) -> tuple[float, float]:
    """A point uniform over the line's cell, or over the whole network, outside the least distance.

    A hexagon is three rhombi, one a sector, each spanned by minus the other two boresights.
    """
    least_m = min(least_m, 0.87 * layout.corner_m)  # a tiny cell must keep some room
    attempt = 0
    while True:
        four = words(block.seed, block.drop, POSITION, block.line[i], block.number[i], attempt)
        if block.line[i] == WHOLE_NETWORK:
            rhombus = int(uniform(four[2]) * 3 * len(layout.images))
        elif layout.sectors == 1:
            rhombus = 3 * block.line[i] + int(uniform(four[2]) * 3)
        else:
            rhombus = block.line[i]
        site, left, right = rhombus // 3, (rhombus + 1) % 3, (rhombus + 2) % 3
        a, b = -layout.corner_m * uniform(four[0]), -layout.corner_m * uniform(four[1])
        x = a * BORESIGHTS[left, 0] + b * BORESIGHTS[right, 0]
        y = a * BORESIGHTS[left, 1] + b * BORESIGHTS[right, 1]
        if x * x + y * y >= least_m * least_m:
            return layout.images[site, 0, 0] + x, layout.images[site, 0, 1] + y
        attempt += 1


@step
def _in_area(layout: Layout, block: Block, i: int, least_m: float) -> tuple[float, float]:
    """A point uniform over the area, and `least_m` from every site if the tries find one."""
    area, sites = layout.area, layout.images
    x = y = 0.0
    for attempt in range(_TRIES_IN_AREA):
        four = words(block.seed, block.drop, POSITION, block.line[i], block.number[i], attempt)
        x = area[0, 0] + uniform(four[0]) * (area[0, 1] - area[0, 0])
        y = area[1, 0] + uniform(four[1]) * (area[1, 1] - area[1, 0])
        nearest = np.inf
        for site in range(len(sites)):
            nearest = min(nearest, (x - sites[site, 0, 0]) ** 2 + (y - sites[site, 0, 1]) ** 2)
        if nearest >= least_m * least_m:
            break
    return x, y


@step
def _scatter_on_torus(layout: Layout, torus: Torus, block: Block, users: Candidates) -> None:
    enclosed = -1
    for i in range(block.size):
        least_m = layout.min_distance_m + users.indoor_m[i]
        if block.line[i] == WHOLE_NETWORK:
            x, y = poisson.anywhere(torus, block, i, least_m, _TRIES_IN_AREA)
        else:
            if block.line[i] != enclosed:
                enclosed = block.line[i]
                poisson.enclose_cell(torus, enclosed)
            x, y = poisson.in_cell(torus, block, i, least_m)
        users.position[0, i], users.position[1, i] = x, y


@step
def scatter(layout: Layout, torus: Torus | None, block: Block, users: Candidates) -> None:
    """Set `position`. The least distance applies to the outdoor part of the way."""
    if torus is not None:
        _scatter_on_torus(layout, torus, block, users)
        return
    for i in range(block.size):
        least_m = layout.min_distance_m + users.indoor_m[i]
        if len(layout.area):
            x, y = _in_area(layout, block, i, least_m)
        else:
            x, y = _in_hexagons(layout, block, i, least_m)
        users.position[0, i], users.position[1, i] = x, y


@step
def _measure_on_torus(torus: Torus, site: int, size: int, users: Candidates) -> None:
    for i in range(0, size, LANES):
        x = poisson.wrapped(load(users.position, (0, i)) - torus.sites[0, site], torus.side_m)
        y = poisson.wrapped(load(users.position, (1, i)) - torus.sites[1, site], torus.side_m)
        store(users.offset, (site, 0, i), x)
        store(users.offset, (site, 1, i), y)
        store(users.squared_m, i, x * x + y * y)


@step
def measure_from(
    layout: Layout, torus: Torus | None, site: int, size: int, users: Candidates
) -> None:
    """Set `offset` and `squared_m`, from the site's image that is nearest to each candidate."""
    if torus is not None:
        _measure_on_torus(torus, site, size, users)
        return
    images, position, offset = layout.images[site], users.position, users.offset[site]
    squared_m, site_x, site_y = users.squared_m, images[0, 0], images[0, 1]
    for i in range(size):
        x, y = position[0, i] - site_x, position[1, i] - site_y
        offset[0, i], offset[1, i], squared_m[i] = x, y, x * x + y * y
    for image in range(1, len(images)):  # under wrap-around
        site_x, site_y = images[image, 0], images[image, 1]
        for i in range(size):
            x, y = position[0, i] - site_x, position[1, i] - site_y
            nearer = x * x + y * y < squared_m[i]  # all three are always stored, which vectorises
            offset[0, i] = x if nearer else offset[0, i]
            offset[1, i] = y if nearer else offset[1, i]
            squared_m[i] = x * x + y * y if nearer else squared_m[i]
