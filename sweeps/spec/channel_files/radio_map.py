"""A file with no drops is a pool of positions, from which each drop draws its users."""

import numpy as np

from ofdma.numerics.arrays import Floats, Ints
from ofdma.numerics.streams import POSITION, WHOLE_NETWORK, fill_uniform
from ofdma.scenario import Scenario
from sweeps.spec.channel_files.serving import NOBODY, by_cell


class RadioMap:
    """From gain[position, source_cell] and each position's cell. Draws are with replacement."""

    def __init__(self, gain: Floats, cell: Ints) -> None:
        order = np.argsort(cell, kind="stable")[(cell == NOBODY).sum() :]
        self.gain, self.cell = gain[order], cell[order]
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
        chosen = np.cumsum(counts, axis=0) - counts + (lot * counts).astype(np.int64)
        present = (np.arange(users) < np.array(scenario.user_counts(cells))[:, None]) & (counts > 0)
        return np.where(present[..., None], self.gain[chosen * present], np.nan)[..., None]
