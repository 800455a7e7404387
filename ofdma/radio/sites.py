"""Where sites stand and antennas point. On the grid, cell `site * sectors + k` is sector k.

`deployment`, FFR-B, soft reuse and the picture of a drop ask this.
"""

from functools import cache

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Ints
from ofdma.radio import poisson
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


def _masts(scenario: Scenario) -> list[tuple[float, float, float | None]]:
    """Rows of a file that have one place and height are cells of one site."""
    return list(dict.fromkeys((r.x_m, r.y_m, r.height_m) for r in scenario.site_table.rows))


def cell_sites(scenario: Scenario) -> Ints:
    if not scenario.sites:
        return np.arange(scenario.grid_cells) // scenario.sectors
    masts = _masts(scenario)
    return np.array([masts.index((r.x_m, r.y_m, r.height_m)) for r in scenario.site_table.rows])


def cell_aims(scenario: Scenario) -> Floats:
    """[cell, xy]: a unit vector along the boresight, or 0 for an antenna with no direction."""
    if scenario.sites:
        angles = [
            np.nan if r.bearing_deg is None else 90 - r.bearing_deg
            for r in scenario.site_table.rows
        ]
    else:
        first = scenario.sector_bearing_deg if scenario.sectors == 3 else np.nan
        angles = [first + 120 * (cell % 3) for cell in range(scenario.cells)]
    # Rounded, because the C library's last bit differs between machines.
    aims = np.column_stack([np.cos(turn := np.radians(angles)), np.sin(turn)])
    return np.asarray(np.nan_to_num(aims).round(10))


def cell_tilts_deg(scenario: Scenario) -> Floats:
    """[cell]: the tilt in the site table, or else the scenario's."""
    tilts = np.full(scenario.cells, scenario.downtilt_deg)
    if scenario.sites:
        for cell, tilt in enumerate(scenario.site_table.tilts_deg):
            if tilt is not None:
                tilts[cell] = tilt
    return tilts


def site_heights_m(scenario: Scenario) -> Floats:
    usual = {"umi": 10.0, "rma": 35.0}.get(scenario.propagation, 25.0)
    usual = usual if scenario.site_height_m == "auto" else scenario.site_height_m
    if scenario.sites:
        return np.array([height or usual for *_, height in _masts(scenario)])
    return np.full(scenario.cells // scenario.sectors, usual)


def site_images(scenario: Scenario) -> Floats:
    """[site, image, xy] in metres, for sites that stay in place. Image 0 is the site itself."""
    if scenario.sites:
        return np.array([[mast[:2]] for mast in _masts(scenario)], float)
    shifts = unit_shifts(scenario.rings, scenario.wrap_around)
    return scenario.site_distance_m * (unit_sites(scenario.rings)[:, None] + shifts)


def site_positions_m(scenario: Scenario, seed: int, drops: range) -> Floats:
    """[drop, site, xy]."""
    if not scenario.is_poisson:
        return np.tile(site_images(scenario)[:, 0], (len(drops), 1, 1))
    positions = np.empty((len(drops), 2, scenario.site_count))
    poisson.fill_sites(seed, drops.start, scenario.torus_side_m, positions)
    return positions.transpose(0, 2, 1)


def cell_positions_m(scenario: Scenario, seed: int, drops: range) -> Floats:
    """[drop, cell, xy]: where each cell's site is."""
    return site_positions_m(scenario, seed, drops)[:, cell_sites(scenario)]


def site_distances_m(scenario: Scenario, seed: int, drops: range) -> Floats:
    """[drop, site, site], by the shortest way. Sites that stay in place have a single drop."""
    if not scenario.is_poisson:
        images = site_images(scenario)
        distances = np.linalg.norm(images[:, None, :1] - images[None], axis=-1).min(axis=-1)
        return np.asarray(distances[None])
    positions = site_positions_m(scenario, seed, drops)
    apart = np.abs(positions[:, :, None] - positions[:, None])
    apart = np.minimum(apart, scenario.torus_side_m - apart)
    return np.asarray(np.sqrt(apart[..., 0] ** 2 + apart[..., 1] ** 2))


def adjacent_cells(scenario: Scenario, seed: int, drops: range) -> Flags:
    """[drop, cell, cell]: whether two different cells are on one site or on neighbouring sites."""
    distance, site = site_distances_m(scenario, seed, drops), cell_sites(scenario)
    reach = 1.01 * scenario.site_distance_m
    if scenario.sites or scenario.is_poisson:  # half as far again as either's nearest neighbour
        nearest = np.where(distance > 1, distance, np.inf).min(axis=2)[:, site]
        reach = 1.5 * np.maximum(nearest[:, :, None], nearest[:, None])
    near = (distance[:, site][:, :, site] < reach) & ~np.eye(scenario.cells, dtype=bool)
    return np.array(np.broadcast_to(near, (len(drops), *near.shape[1:])), order="C")
