"""The network of Nasir and Guo: links fall into random hexagons, and each has its own budget."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

RADIUS_M, LEAST_M, SHADOWING_DB = 400.0, 35.0, 10.0
CORNERS = RADIUS_M * np.exp(1j * np.pi * (np.arange(6) / 3 + 1 / 6))  # places are complex numbers


@cache
def masts(count: int) -> NDArray[np.complex128]:
    """The centres of so many hexagons, grown breadth first."""
    found = [0j]
    for mast in found:
        for neighbour in mast + CORNERS + np.roll(CORNERS, 1):
            if len(found) < count and np.abs(np.array(found) - neighbour).min() > 1:
                found.append(neighbour)
    return np.array(found)


def in_a_hexagon(rng: np.random.Generator, count: int) -> NDArray[np.complex128]:
    """Places round a mast. A hexagon is three rhombi, each spanned by two of its corners."""
    places = np.zeros(count, complex)
    while (too_near := np.abs(places) < LEAST_M).any():
        corner = 2 * rng.integers(3, size=too_near.sum())
        one, other = rng.random((2, too_near.sum()))
        places[too_near] = one * CORNERS[corner] + other * CORNERS[corner - 2]
    return places


def channel(rng: np.random.Generator, links: int = 40, hexagons: int = 20) -> NDArray[np.float64]:
    """gain[link, 1, source_link, 1]. The links of one mast share its gain to a receiver."""
    mast_of = rng.integers(hexagons, size=links)
    receivers = masts(hexagons)[mast_of] + in_a_hexagon(rng, links)
    distance_km = np.abs(receivers[:, None] - masts(hexagons)) / 1000
    loss_db = 128.1 + 37.6 * np.log10(distance_km) + rng.normal(0, SHADOWING_DB, distance_km.shape)
    from_masts = 10 ** (-loss_db / 10) * rng.exponential(size=distance_km.shape)
    return np.asarray(from_masts[:, mast_of][:, None, :, None])
