"""The default drop in plain NumPy, vectorised over drops and cells: the fair rival of the kernels.

It uses the same tables for MWDG and also retires converged drops from DPRA.
"""

import numpy as np

from ofdma import Scenario
from ofdma.numerics.arrays import Floats, Ints
from ofdma.radio.rates import relative_noise
from ofdma.radio.sites import BORESIGHTS, site_images

DEFAULT = Scenario()
THRESHOLD = 2 ** (DEFAULT.target_rate_kbps / DEFAULT.prb_khz)


def channel(rng: np.random.Generator, drops: int) -> Floats:
    """gain[drop, cell, user, source, prb]."""
    place, again = np.empty((drops, 7, 24, 2)), np.ones((drops, 7, 24), bool)
    while count := int(again.sum()):
        sides = BORESIGHTS[(rng.integers(3, size=(count, 1)) + np.array([1, 2])) % 3]
        place[again] = -500 / np.sqrt(3) * (rng.random((count, 2, 1)) * sides).sum(axis=1)
        again = np.linalg.norm(place, axis=-1) < 35
    sites = site_images(DEFAULT)[:, 0]
    km = np.linalg.norm((place + sites[:, None])[..., None, :] - sites, axis=-1) / 1e3
    mean = 10 ** ((rng.normal(0, 8, km.shape) - 128.1 - 37.6 * np.log10(km)) / 10)
    return np.asarray(mean[..., None] * rng.standard_exponential((*km.shape, 24)))


def mwdg(gain: Floats) -> Ints:
    """owner[drop, cell, prb] for M = 2. A set is an entry of a matrix; singles are its diagonal."""
    own = np.einsum("dcucp->dcup", gain)
    ratio = (1 + own / (gain.sum(axis=3) - own + relative_noise(DEFAULT))).reshape(-1, 24, 24)
    weak, eye = np.where(ratio < THRESHOLD, ratio, 0), np.eye(24, dtype=bool)
    live = np.where(
        eye, (ratio >= THRESHOLD)[..., None], weak[..., None] * weak[:, :, None] >= THRESHOLD
    )
    weight = np.where(eye, 23, 22).astype(np.int16)
    owner = np.full((len(live), 24), -1)
    cells = np.arange(len(live))
    while (going := live.any(axis=(1, 2, 3))).any():
        cells, live = cells[going], live[going]
        sets = live * weight
        by_prb = sets.sum(axis=3, dtype=np.int32)
        clique = (by_prb.sum(axis=2) + np.einsum("nupp->nu", sets)) // 2
        others = by_prb.sum(axis=1, keepdims=True) - by_prb
        twice = sets.sum(axis=1, dtype=np.int32)
        n, user, a, b = np.nonzero(live)
        second = np.where(a == b, 0, others[n, user, b] - twice[n, a, b] + 22)
        load = (clique[n, user] + others[n, user, a] + second) * np.where(a == b, 22, 23)
        key = load * 24**3 + (user * 24 + a) * 24 + b
        best = np.minimum.reduceat(key, np.searchsorted(n, np.arange(len(live)))) % 24**3
        n, (user, a, b) = np.arange(len(live)), np.unravel_index(best, (24, 24, 24))
        live[n, user] = False
        for prb in (a, b):
            owner[cells, prb] = user
            live[n, :, prb] = live[n, :, :, prb] = False
    return owner.reshape(-1, 7, 24)


def dpra(gain: Floats, owner: Ints) -> Floats:
    """power[drop, cell, prb] in units of the uniform power, for M = 2."""
    links = np.take_along_axis(gain, np.maximum(owner, 0)[:, :, None, None], axis=2)[:, :, 0]
    own, links = np.einsum("dccp->dcp", links), links * (1 - np.eye(7))[..., None]
    same = (owner[..., None] == owner[..., None, :]) & ~np.eye(24, dtype=bool)
    mate, paired = same.argmax(axis=-1), same.any(axis=-1) & (owner >= 0)
    power = final = (owner >= 0).astype(float)
    drops = np.arange(len(gain))
    for _ in range(DEFAULT.dpra_max_rounds):
        floor = (np.einsum("dcsp,dsp->dcp", links, power) + relative_noise(DEFAULT)) / own
        ratio = 1 + power / floor
        other = np.where(paired, np.take_along_axis(ratio, mate, axis=-1), 1)
        released = (other >= THRESHOLD) & (ratio < other)
        paired &= ~released & ~np.take_along_axis(released, mate, axis=-1)
        lowers = ~paired | (power + floor > np.take_along_axis(power + floor, mate, axis=-1))
        needed = np.minimum(power, (THRESHOLD / np.where(paired, other, 1) - 1) * floor)
        new = np.where(released, 0, np.where(lowers, needed, power))
        moving = (power > new * 10 ** (DEFAULT.dpra_tolerance_db / 10)).any(axis=(1, 2))
        final[drops] = new
        drops, power, links = drops[moving], new[moving], links[moving]
        own, mate, paired = own[moving], mate[moving], paired[moving]
        if not len(drops):
            break
    return final
