"""The gains of a few drops at a time: mean gain times fading."""

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Gains, Ints
from ofdma.numerics.compiled import kernel
from ofdma.numerics.streams import FADING, exponential, words
from ofdma.radio.placement import empty_block, place_users, propagation_of
from ofdma.scenario import Scenario


class Channel:
    """Draws the users of `cells` into buffers that hold up to `drops` drops."""

    def __init__(self, scenario: Scenario, seed: int, cells: range, drops: int) -> None:
        self._scenario, self._seed, self._cells = scenario, seed, cells
        self._users = np.array(scenario.user_counts(cells.stop)[cells.start :])
        self._propagation = propagation_of(scenario)
        self._block = empty_block(self._propagation)
        shape = (drops, len(cells), scenario.most_users)
        self._mean = np.zeros((*shape, scenario.cells), np.float32)
        self._place = np.full((*shape, 3), np.nan)
        self._gain = np.zeros((*shape, scenario.cells, scenario.prbs), np.float32)
        # Padded, so that the loops over it have no scalar remainder.
        self._bits = np.empty(-(-scenario.cells * scenario.prbs // 16) * 8, np.uint64)
        self._fade = np.empty(2 * self._bits.size, np.float32)

    def draw(self, drops: range) -> tuple[Gains, Floats]:
        """gain[drop, cell, user, source, prb] and place[drop, cell, user, (x, y, distance)].

        Both are overwritten by the next call. A cell's empty user slots have zero gain.
        """
        mean, place = self._mean[: len(drops)], self._place[: len(drops)]
        where = (self._seed, drops.start, self._cells.start, self._users)
        strongest = self._scenario.association == "strongest"
        joined = np.empty_like(self._users)
        place_users(self._propagation, strongest, *where, self._block, joined, mean, place)
        return self._faded(drops, mean), place

    def adopt(self, drops: range, given: Gains) -> tuple[Gains, Flags]:
        """The same from a job's gains, and absent[drop, cell, user] in place of the places."""
        given = given[:, :, : self._mean.shape[2]]
        absent = np.isnan(given[..., 0, 0])
        gain = np.array(given, np.float32, order="C")
        gain[absent] = 0
        return (self._faded(drops, gain[..., 0]) if gain.shape[-1] == 1 else gain), absent

    def _faded(self, drops: range, mean: Gains) -> Gains:
        gain, where = self._gain[: len(drops)], (self._seed, drops.start, self._cells.start)
        if self._scenario.fading == "rayleigh":
            scratch = (self._bits, self._bits.view(np.uint32), self._fade)
            add_fading(*where, self._users, mean, *scratch, gain)
        else:
            gain[:] = mean[..., None]
        return gain


@kernel
def add_fading(
    seed: int,
    first_drop: int,
    first_cell: int,
    users: Ints,
    mean: Gains,
    bits: Array,
    halves: Array,
    fade: Gains,
    gain: Gains,
) -> None:
    """gain = mean * Rayleigh fading. `halves` is `bits` seen as 32-bit words."""
    drops, cells, _, sources, prbs = gain.shape
    shift, half = np.uint64(32), np.uint64(fade.size // 2)
    for d in range(drops):
        for c in range(cells):
            for user in range(users[c]):
                for block in range(bits.size // 2):
                    four = words(seed, first_drop + d, FADING, first_cell + c, user, block)
                    bits[2 * block] = four[0] | four[1] << shift
                    bits[2 * block + 1] = four[2] | four[3] << shift
                for k in range(half):  # two at a time keep the CPU's pipelines full
                    fade[k], fade[half + k] = exponential(halves[k]), exponential(halves[half + k])
                for source in range(sources):
                    scale, row = mean[d, c, user, source], gain[d, c, user, source]
                    for prb in range(prbs):
                        row[prb] = scale * fade[np.uint64(source * prbs + prb)]
