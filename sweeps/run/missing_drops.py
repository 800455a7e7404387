"""How many drops each point needs, and which of them are missing.

The launch loop and a dry run ask this.
"""

import math
from collections import defaultdict

import numpy as np

from analysis.statistics.moments import Moments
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
        self._needed = [*study.spec.metrics, *([self._rule.metric] if self._rule else [])]
        first = self._ceiling if self._rule is None else min(self._rule.min_drops, self._ceiling)
        self._checkpoint = dict.fromkeys(study.points, first)
        self._seen = dict.fromkeys(study.points if self._rule else (), 0)  # of points still open
        self._number = {point: k for k, point in enumerate(self._seen)}
        self._moments = Moments(len(self._seen))

    def missing(self) -> dict[str, list[range]]:
        """The drops to run before anything more can be decided."""
        while reached := [point for point in self._seen if not self._gaps(point)]:
            self._look_at(reached)
        return {point: gaps for point in self._checkpoint if (gaps := self._gaps(point))}

    def wanted(self) -> dict[str, int]:
        """Each point's last drop count: where it stopped, or else the ceiling."""
        return self._checkpoint | dict.fromkeys(self._seen, self._ceiling)

    def left(self, point: str, wanted: int) -> int:
        return sum(map(len, spans.without(range(wanted), self._folder.stored(point, self._needed))))

    def _gaps(self, point: str) -> list[range]:
        return spans.without(
            range(self._checkpoint[point]), self._folder.stored(point, self._needed)
        )

    def _look_at(self, points: list[str]) -> None:
        assert self._rule is not None
        alike = defaultdict(list)
        for point in points:
            alike[range(self._seen[point], self._checkpoint[point])].append(point)
        for drops, group in alike.items():
            together = max(1, 16 * _BLOCK // len(drops))
            for some in (group[k : k + together] for k in range(0, len(group), together)):
                for first in range(0, len(drops), _BLOCK):
                    block = self._folder.read(
                        self._rule.metric, some, drops[first : first + _BLOCK]
                    )
                    for point, values in zip(some, block, strict=True):
                        self._moments.add(np.array([self._number[point]]), values[None])
        excess = self._moments.half_width() / self._rule.half_width
        for point in points:
            count, ratio = self._checkpoint[point], float(excess[self._number[point]])
            if ratio <= 1 or count == self._ceiling:
                del self._seen[point]
                continue
            # Aim a little past the predicted count, but distrust a prediction from few drops.
            growth = max(1.05, 1.02 * ratio * ratio) if ratio < 3 else 8.0
            self._seen[point] = count
            self._checkpoint[point] = min(self._ceiling, math.ceil(count * growth))
