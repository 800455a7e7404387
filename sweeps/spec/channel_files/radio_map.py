"""A radio map: a file with no drops is a pool of positions, from which each drop draws its users.

`gains` builds it. Ray tracers mark "no path" with 0, NaN or a huge loss. Such a link has no gain,
and a position with only such links is left out of the pool.
"""

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.numerics.streams import POSITION, WHOLE_NETWORK, fill_uniform
from ofdma.scenario import Scenario
from sweeps.spec.channel_files.serving import NOBODY, by_cell

NO_PATH = 1.001e-20
"""A loss of 200 dB or more is a mark, and no loss that a radio could meet."""

_HIGHEST_FLOOR, _HIGHEST_BESIDE_0_DB = 1e-12, 1e-2


def pathless_links(gain: Floats, raw: Array, in_db: bool) -> Flags:
    """[position, source_cell]: the links that are NaN, or exactly 0 in a map in dB."""
    pathless = np.isnan(gain).all(axis=-1)
    if in_db and (zero := (raw == 0).all(axis=-1)).any():
        others = gain[~zero & ~pathless]
        if others.size and others.max() > _HIGHEST_BESIDE_0_DB:
            if zero.sum() <= gain.shape[1]:  # as in a map that is relative to each cell's peak
                return np.asarray(pathless)
            raise ValueError(
                f"{zero.sum():,} of its links are at exactly 0 dB, and others are near that. If 0 "
                "means no path, write NaN in its place; if it is a gain, write 1e-9"
            )
        pathless |= zero
    return np.asarray(pathless)


def unreached(gain: Floats) -> Flags:
    """[position]: where no cell has a path, from gain[position, source_cell, prb]."""
    mean = gain.mean(axis=-1)
    best = mean.max(axis=-1)
    # Some tools clip the loss instead, so that all cells tie at the map's lowest value.
    floor = mean[mean > NO_PATH].min(initial=1.0)
    at_floor = (mean == floor).all(axis=-1)
    if mean.shape[1] == 1 or floor > _HIGHEST_FLOOR or not 1 < at_floor.sum() < len(mean):
        at_floor[:] = False
    return np.asarray((best <= NO_PATH) | at_floor)


class RadioMap:
    """From gain[position, source_cell] and each position's cell. Draws are with replacement."""

    def __init__(self, gain: Floats, cell: Ints) -> None:
        pool = np.flatnonzero(cell != NOBODY)
        pool = pool[np.argsort(cell[pool], kind="stable")]
        self.gain, self.cell = gain[pool], cell[pool]
        self.counts = np.bincount(self.cell, minlength=gain.shape[1])

    def draw(self, scenario: Scenario, seed: int, drops: range) -> Floats:
        """gain[drop, cell, user, source_cell, 1], with NaN where a cell has no user."""
        cells, users = len(self.counts), scenario.most_users
        if scenario.association == "best-server":
            lot = np.empty((len(drops), 1, cells * scenario.users_per_cell))
            fill_uniform(seed, drops.start, POSITION, np.array([WHOLE_NETWORK]), lot)
            chosen = (lot[:, 0] * len(self.cell)).astype(np.int64)
            return by_cell(self.gain[chosen, :, None], self.cell[chosen], users)
        lot = np.empty((len(drops), cells, users))
        fill_uniform(seed, drops.start, POSITION, np.arange(cells), lot)
        counts = self.counts[:, None]
        first_of_cell = np.cumsum(counts, axis=0) - counts
        chosen = first_of_cell + (lot * counts).astype(np.int64)
        present = (np.arange(users) < np.array(scenario.user_counts(cells))[:, None]) & (counts > 0)
        gain = self.gain[np.where(present, chosen, 0)]
        return np.where(present[..., None], gain, np.nan)[..., None]
