"""Soft reuse's mask: each cell sends more on its own third of the band, and less on the rest.

The scheme `soft-reuse` allocates under it, and an episode's schedulers send under it.
"""

import numpy as np

from ofdma.numerics.arrays import Floats, Ints
from ofdma.radio.sites import cell_sites, site_distances_m, unit_sites
from ofdma.scenario import Scenario


def mask(scenario: Scenario, seed: int, drops: range) -> Floats:
    """[drop, cell, prb], in units of the uniform power. Every cell uses its whole budget."""
    prbs, ratio = scenario.prbs, 10 ** (scenario.reuse_ratio_db / 10)
    is_own = 3 * np.arange(prbs) // prbs == np.arange(3)[:, None]  # [third, prb]
    own_prbs = is_own.sum(axis=1, keepdims=True)
    low = prbs / (own_prbs * ratio + prbs - own_prbs)
    by_third = np.where(is_own, ratio * low, low)
    thirds = np.broadcast_to(_thirds(scenario, seed, drops), (len(drops), scenario.cells))
    return np.asarray(by_third[thirds])


def _thirds(scenario: Scenario, seed: int, drops: range) -> Ints:
    """[cell] or [drop, cell]: which third of the band is a cell's own."""
    if not scenario.has_sites or (scenario.sectors == 3 and not scenario.sites):
        return np.arange(scenario.cells) % 3
    if not (scenario.sites or scenario.is_poisson):
        # A step to any neighbour goes 1 or 2 half distances east or west.
        return np.asarray(np.round(2 * unit_sites(scenario.rings)[:, 0]).astype(np.int64) % 3)
    site_of = cell_sites(scenario)
    thirds = _kept_apart(site_distances_m(scenario, seed, drops))[:, site_of]
    for site in np.flatnonzero(np.bincount(site_of) > 1):  # sectors count clockwise from the north
        cells = np.flatnonzero(site_of == site)
        bearings = [(scenario.site_table.rows[cell].bearing_deg or 0) % 360 for cell in cells]
        thirds[:, cells[np.argsort(bearings, kind="stable")]] = np.arange(len(cells)) % 3
    return thirds


def _kept_apart(distance_m: Floats) -> Ints:
    """[drop, site]: each site in turn takes the third whose nearest holder is farthest away."""
    drops, sites, _ = distance_m.shape
    each_drop = np.arange(drops)
    thirds = np.empty((drops, sites), np.int64)
    nearest_m = np.full((drops, 3, sites), np.inf)
    for site in range(sites):
        taken = thirds[:, site] = nearest_m[:, :, site].argmax(axis=1)
        nearest_m[each_drop, taken] = np.minimum(nearest_m[each_drop, taken], distance_m[:, site])
    return thirds
