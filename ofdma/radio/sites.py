"""The hexagonal grid of sites. Cell `site * sectors + k` is sector k of that site."""

from functools import cache

import numpy as np

from ofdma.numerics.arrays import Flags, Floats
from ofdma.scenario import Scenario

_SIN_60 = float(np.sqrt(3.0)) / 2
_STEPS = [(1, 0), (0, 1), (-1, 1), (-1, 0), (0, -1), (1, -1)]

BORESIGHTS = np.array([(_SIN_60, 0.5), (-_SIN_60, 0.5), (0.0, -1.0)])
"""Unit vectors at 30, 150 and 270 degrees. Each points at a corner of the site's hexagon."""


def _cartesian(axial: list[tuple[int, int]]) -> Floats:
    return np.array([(q + r / 2, r * _SIN_60) for q, r in axial])


@cache
def unit_sites(rings: int) -> Floats:
    """[site, xy] in site distances: the centre, then ring by ring, anticlockwise from the east."""
    axial = [(0, 0)]
    for ring in range(1, rings + 1):
        for side, (q, r) in enumerate(_STEPS):
            along_q, along_r = _STEPS[(side + 2) % 6]
            axial += [(ring * q + k * along_q, ring * r + k * along_r) for k in range(ring)]
    return _cartesian(axial)


@cache
def unit_shifts(rings: int, wrap_around: bool) -> Floats:
    """[image, xy]: no shift, and under wrap-around the six that tile the plane with the network."""
    axial = [(0, 0)]
    q, r = rings + 1, rings
    for _ in range(6 if wrap_around else 0):
        axial.append((q, r))
        q, r = -r, q + r
    return _cartesian(axial)


def site_images(scenario: Scenario) -> Floats:
    """[site, image, xy] in metres. Image 0 is the site itself."""
    shifts = unit_shifts(scenario.rings, scenario.wrap_around)
    return scenario.site_distance_m * (unit_sites(scenario.rings)[:, None] + shifts)


def adjacent_cells(scenario: Scenario) -> Flags:
    """[cell, cell]: whether two different cells are on the same site or on neighbouring sites."""
    images = site_images(scenario)
    distance = np.linalg.norm(images[:, None, :1] - images[None], axis=-1).min(axis=-1)
    site = np.arange(scenario.cells) // scenario.sectors
    near = distance[np.ix_(site, site)] < 1.01 * scenario.site_distance_m
    return np.asarray(near & ~np.eye(scenario.cells, dtype=bool))
