"""What one pass over a file's gains shows: what is missing, and what is legal but implausible.

`gains` makes that pass.
"""

from collections.abc import Iterator

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Ints
from sweeps.spec.channel_files.axes import Layout
from sweeps.spec.channel_files.radio_map import NO_PATH
from sweeps.spec.channel_files.serving import NOBODY

_SAMPLE = 100_000


class Survey:
    """Users are numbered through the whole drop here, whether or not the file groups them."""

    def __init__(self, layout: Layout, unit: str) -> None:
        self._layout, self._unit = layout, unit
        self._drops, _, self._slots, self._cells, prbs = layout.sizes.values()
        self.fewest, self.most = np.inf, np.zeros(self._cells, np.int64)
        self.users = self._dead = self._zeros = self._amplifying = self._best = self._blanks = 0
        self._live = np.zeros((self._cells, prbs), np.bool_)
        self._largest = 0.0
        self._sample: list[Floats] = []
        self._own: list[Floats] = []

    def add(self, first: int, gain: Floats, serving: Ints, blank: Flags, unused: Flags) -> None:
        """Take in gain[drop, user, source_cell, prb] from drop `first` on.

        `blank` marks the users for which the file has only zeros or nothing, and `unused` the
        slots that the spec leaves out.
        """
        self._require_written(first, blank[:, ~unused], np.flatnonzero(~unused))
        counts = (serving[..., None] == np.arange(self._cells)).sum(axis=1)
        self.fewest, self.most = (
            min(self.fewest, counts.min()),
            np.maximum(self.most, counts.max(0)),
        )
        links, cell = gain[serving != NOBODY], serving[serving != NOBODY]
        mean = links.mean(axis=-1)
        own, alive = mean[np.arange(len(cell)), cell], mean.any(axis=-1)
        self.users += len(links)
        self._dead += int((mean.max(axis=-1, initial=0) <= NO_PATH).sum())
        self._best += int((own >= mean.max(axis=-1, initial=0)).sum())
        self._amplifying += int((mean > 1).sum())
        self._largest = max(self._largest, mean.max(initial=0))
        positive = links > 0
        self._live |= positive.any(axis=0)
        self._zeros += int((~positive & (mean > 0)[..., None] & self._live.any(axis=0)).sum())
        if sum(map(len, self._own)) < _SAMPLE:
            self._sample.append(mean[alive])
            self._own.append(own[alive])

    def _require_written(self, first: int, blank: Flags, slots: Ints) -> None:
        """A blank drop is unwritten, and so is the blank end of a file that has no other gap."""
        blank_drops = np.flatnonzero(blank.all(axis=1))
        if blank.size and blank_drops.size:
            raise ValueError(
                f"it is incomplete: every gain of drop {first + blank_drops[0]} is missing or 0. "
                "Was it written to its end?"
            )
        self._blanks += int(blank.sum())
        at_end = first + len(blank) == self._drops > 3 and 0 < self._blanks < blank.shape[1]
        if at_end and blank[-1, -self._blanks :].all():
            cell, user = divmod(slots[-self._blanks], self._slots)
            place = f"cell {cell}, " if "cell" in self._layout.axes else ""
            raise ValueError(
                f"it is incomplete: the gains from drop {self._drops - 1}, {place}user {user} to "
                "its end are missing or 0, and no others are. Was it written to its end?"
            )

    def warnings(self, empty_is_expected: bool) -> Iterator[str]:
        if not self.users:
            return
        yield from self._of_level()
        yield from self._of_precision()
        if self._dead:
            joining = "" if "cell" in self._layout.axes else " In a tie they all join cell 0."
            yield (
                f"{self._dead:,} of its {self.users:,} users have a gain of 0 or below -200 dB "
                f"from every cell, and count as dropped.{joining} If they are padding, make them "
                "NaN or give users_by_cell."
            )
        for name, live in [("source_cell", self._live.any(1)), ("prb", self._live.any(0))]:
            if not live.all():
                which = ", ".join(map(str, np.flatnonzero(~live)[:10]))
                yield f"every gain at {name} {which} is 0. Was the file written to its end?"
        if not (self.most.all() or empty_is_expected) and "cell" in self._layout.axes:
            yield f"cell {self.most.argmin()} has no user in any drop. Was it written to its end?"
        if self._cells > 2 and self.users >= 30 and self._best < 1.5 * self.users / self._cells:
            yield (
                f"only {self._best / self.users:.0%} of its users are served by their strongest "
                "cell. Are the axes in the order given, and the cells numbered alike?"
            )

    def _of_level(self) -> Iterator[str]:
        if not (links := np.concatenate(self._sample)).size:
            return
        typical, low, high = np.quantile(links[links > 0], [0.5, 0.1, 0.9])
        if low > 0.1 and high < 10 and self._unit != "db":
            yield (
                "its links all have a gain near 1, so they seem to be normalised and to lack path "
                "loss. In Sionna, set normalize=False or normalize_channel=False."
            )
        elif self._amplifying:
            causes = {
                "db": "Is it positive path loss (unit: loss_db), or linear (unit: linear)?",
                "loss_db": "Is it a gain in dB, which is negative (unit: db)?",
            }
            cause = causes.get(self._unit, "Is it path loss in dB (unit: loss_db), or an SNR?")
            if self._unit == "db" and high < 1.3:
                cause = "Its values are near 0 dB: is it linear (unit: linear)?"
            yield (
                f"{self._amplifying / (self.users * self._cells):.0%} of its links amplify, by up "
                f"to {10 * np.log10(self._largest):.3g} dB. {cause}"
            )
        elif typical > 0.1 and self._unit == "loss_db":
            yield "its losses are near 0 dB. Is it linear (unit: linear)?"
        elif (own := np.median(np.concatenate(self._own))) < 1e-17:
            level = f"{10 * np.log10(own):.0f} dB" if own else "0"
            yield f"its median serving gain is {level}. Was a power gain squared again?"

    def _of_precision(self) -> Iterator[str]:
        variable = self._layout.variable
        dtype, step = variable.dtype, variable.attrs.get("scale_factor", 1)
        share = self._zeros / (self.users * self._live.size)
        if self._unit.endswith("db"):
            if dtype.kind in "iu" and abs(step) >= 1:
                yield f"it is saved as {dtype}, so its gains are rounded to {abs(step):g} dB."
        elif dtype.kind in "iu" or dtype.itemsize == 2:
            yield f"it is saved as {dtype}, which loses small linear gains. Use float32, or dB."
        elif share > 0.001:
            yield (
                f"{share:.1%} of its gains are 0 on links that are otherwise alive. Was precision "
                "lost in saving, as in float16 or text with few decimals?"
            )
