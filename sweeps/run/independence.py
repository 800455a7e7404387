"""Checking that own code carries nothing from one drop to the next. A first launch does that.

State on an object or in a global makes a drop depend on those that ran before it in the same
process, and so on workers and batch sizes. A few drops are run together, and then each alone, every
time on a fresh import. The results are compared and thrown away.
"""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from analysis.store.folder import Folder
from cluster.own_code import Loadable
from ofdma.network.batch import Batch
from ofdma.network.metrics import Metrics
from sweeps.spec.study import Study

_DROPS = 3
_ROUNDING = 1e-5
"""A network in single precision gives slightly other numbers for another size of batch."""


@dataclass(eq=False)
class Trial:
    """Some drops of one point, as work for the pool."""

    study: Study
    point: str
    drops: range
    results: Metrics | None = None
    finish = None

    @property
    def batch(self) -> Batch:
        batch = self.study.batch([((self.study.points[self.point],), self.drops)])
        afresh = {}
        for name, source in batch.own.items():
            assert isinstance(source, Loadable)
            afresh[name] = source.afresh()
        return replace(batch, own=afresh)

    def __str__(self) -> str:
        first, last = self.drops[0], self.drops[-1]
        return f"drops {first} to {last} of {self.study.describe(self.point)}"


class IndependenceCheck:
    """The trials for each own function that has no stored results yet, on its last point."""

    def __init__(self, study: Study, folder: Folder) -> None:
        self._study = study
        self._untried: dict[str, str] = {}  # by function: the point to try it on
        self._trials: dict[str, list[Trial]] = {}  # by point; the first has the drops together
        self.waiting: deque[Trial] = deque()
        for name in study.own:
            has_results = any(folder.done(point) > 1 for point in folder.points_using(name))
            if study.drops > 1 and not has_results:
                users = [point for point in study.points if name in study.functions_of(point)]
                if users:
                    self._untried[name] = users[-1]

    def after_batch(self, points: Iterable[str]) -> None:
        """A function's trials start once it has finished a real batch, so they hold up no work."""
        drops = range(min(_DROPS, self._study.drops))
        for name in {name for point in points for name in self._study.functions_of(point)}:
            point = self._untried.pop(name, None)
            if point is not None and point not in self._trials:
                alone = [range(drop, drop + 1) for drop in drops[1:]]
                self._trials[point] = [Trial(self._study, point, one) for one in (drops, *alone)]
                self.waiting.extend(self._trials[point])

    def next_trial(self) -> Trial | None:
        return self.waiting.popleft() if self.waiting else None

    def after_trial(self, trial: Trial, results: Metrics) -> str | None:
        """A warning, once a point's trials are done, if a drop differs alone and in company."""
        trial.results = results
        together, *alone = self._trials[trial.point]
        if any(one.results is None for one in (together, *alone)):
            return None
        return next(filter(None, (_warning(together, one) for one in alone)), None)


def _warning(together: Trial, alone: Trial) -> str:
    assert together.results is not None
    assert alone.results is not None
    study, drop = alone.study, alone.drops[0]
    differing = [
        name
        for name, values in alone.results.items()
        if values.ndim == together.results[name].ndim  # a metric of two shapes is refused later
        and not np.allclose(values[0], together.results[name][drop], _ROUNDING, 0, equal_nan=True)
    ]
    if not differing:
        return ""
    if all(name in study.metric_functions for name in differing):
        suspects = [study.metric_functions[name] for name in differing]
    else:
        suspects = study.points[alone.point].own_functions
    name = differing[0]
    return (
        f"Warning: {' or '.join(suspects)} seems to carry state between drops. In drop {drop}, "
        f"{name} is {np.nanmean(alone.results[name][0]):.6g} if the drop runs alone, but "
        f"{np.nanmean(together.results[name][drop]):.6g} beside others. Results will depend on "
        "workers and batch sizes. Keep state in `cell.state`, draw from `cell.rng` or `rng`, and "
        "keep the drops of a batched function apart."
    )
