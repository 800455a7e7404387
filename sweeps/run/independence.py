"""Checking that own code carries nothing from one drop to the next. A first launch does that.

State on an object or in a global makes a drop depend on those that ran before it in the same
process, and so on workers and batch sizes. A few drops are run together, and then each alone, every
time on a fresh import. The results are compared and thrown away.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis.store.folder import Folder
from cluster.bundle import Bundle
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
        for name, bundle in batch.own.items():
            assert isinstance(bundle, Bundle)
            afresh[name] = replace(bundle, fresh_import=time.time_ns())
        return replace(batch, own=afresh)

    def __str__(self) -> str:
        first, last = self.drops[0], self.drops[-1]
        return f"drops {first} to {last} of {self.study.describe(self.point)}"


def trials_for(study: Study, folder: Folder) -> list[Trial]:
    """Trials for each own function that has no stored results yet, on the last point to use it."""
    drops = range(min(_DROPS, study.drops))
    metrics = study.metric_functions.values()
    points = {}
    for name in study.own:
        if len(drops) == 1 or any(folder.done(one) > 1 for one in folder.points_using(name)):
            continue
        for point, scenario in study.points.items():
            if name in metrics or name in scenario.own_functions:
                points[name] = point
    trials = []
    for point in dict.fromkeys(points.values()):
        trials.append(Trial(study, point, drops))
        trials += [Trial(study, point, range(drop, drop + 1)) for drop in drops[1:]]
    return trials


def warnings_of(trials: list[Trial]) -> Iterator[str]:
    """A warning for each point at which a drop alone differs from the same drop among others."""
    together: dict[str, Trial] = {}
    warned = set()
    for trial in trials:
        first = together.setdefault(trial.point, trial)
        if first is not trial and trial.point not in warned and (text := _warning(first, trial)):
            warned.add(trial.point)
            yield text


def _warning(together: Trial, alone: Trial) -> str:
    assert together.results is not None
    assert alone.results is not None
    study, drop = alone.study, alone.drops[0]
    differing = [
        name
        for name, values in alone.results.items()
        if not np.allclose(values[0], together.results[name][drop], _ROUNDING, 0, equal_nan=True)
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
