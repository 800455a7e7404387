"""How many drops each point needs, and which of them are missing.

The launch loop and a dry run ask this.
"""

import math
from collections import defaultdict
from itertools import product

import numpy as np

from analysis.statistics.moments import Moments, per_drop
from analysis.store import spans
from analysis.store.folder import Folder
from sweeps.spec.study import Study

_BLOCK = 2**16


class MissingDrops:
    """With `precision`, a point is looked at only at checkpoints, each time on all drops below it.

    The next checkpoint follows from those drops alone, so where a point stops does not depend on
    workers, timing, or what else the folder holds.
    """

    def __init__(self, study: Study, folder: Folder) -> None:
        self._folder, self._ceiling, self._rule = folder, study.drops, study.spec.precision
        # Drops from before a metric was added are computed again.
        self._needed = list(study.spec.metrics)
        self._checkpoint = dict.fromkeys(study.points, self._ceiling)
        self._open: dict[str, int] = {}  # the points still to be judged, with the drops seen so far
        if self._rule is not None:
            self._needed.append(self._rule.metric)
            self._checkpoint = dict.fromkeys(study.points, min(self._rule.min_drops, self._ceiling))
            self._open = dict.fromkeys(study.points, 0)
        self._number = {point: k for k, point in enumerate(self._open)}
        self._moments = Moments(len(self._open))

    def missing(self) -> dict[str, list[range]]:
        """The drops to run before anything more can be decided."""
        while reached := [point for point in self._open if not self._gaps(point)]:
            assert self._rule is not None
            self._add_new_drops(reached, self._rule.metric)
            self._stop_or_go_on(reached, self._rule.half_width)
        return {point: gaps for point in self._checkpoint if (gaps := self._gaps(point))}

    def wanted(self) -> dict[str, int]:
        """Each point's last drop count: where it stopped, or else the ceiling."""
        return self._checkpoint | dict.fromkeys(self._open, self._ceiling)

    def left(self, point: str, wanted: int) -> int:
        return sum(map(len, spans.without(range(wanted), self._folder.stored(point, self._needed))))

    def _gaps(self, point: str) -> list[range]:
        stored = self._folder.stored(point, self._needed)
        return spans.without(range(self._checkpoint[point]), stored)

    def _add_new_drops(self, points: list[str], metric: str) -> None:
        """Bring the moments up to the checkpoints. Points that need the same drops share reads."""
        alike = defaultdict(list)
        for point in points:
            alike[range(self._open[point], self._checkpoint[point])].append(point)
        for drops, group in alike.items():
            together = max(1, 16 * _BLOCK // len(drops))
            for k, first in product(range(0, len(group), together), range(0, len(drops), _BLOCK)):
                some = group[k : k + together]
                block = self._folder.read(metric, some, drops[first : first + _BLOCK])
                by_drop = per_drop(block.reshape(*block.shape[:2], -1))
                for point, values in zip(some, by_drop, strict=True):
                    self._moments.add(np.array([self._number[point]]), values[None])

    def _stop_or_go_on(self, points: list[str], wanted_half_width: float) -> None:
        """Close the points that are precise enough, and give the others their next checkpoint."""
        excess = self._moments.half_width() / wanted_half_width
        for point in points:
            count, ratio = self._checkpoint[point], float(excess[self._number[point]])
            if ratio <= 1 or count == self._ceiling:
                del self._open[point]
                continue
            # Aim a little past the predicted count, but distrust a prediction from few drops.
            growth = max(1.05, 1.02 * ratio * ratio) if ratio < 3 else 8.0
            self._open[point] = count
            self._checkpoint[point] = min(self._ceiling, math.ceil(count * growth))
