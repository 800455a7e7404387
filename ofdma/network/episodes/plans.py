"""`scheduler: planned`: the stations solve a snapshot, whose outcome takes effect some slots later.

A plan is made by the hub and the stations of a snapshot, unchanged. Their messages travel inside
those of the episode.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job, Origin
from ofdma.network.shared_board import SharedBoard
from ofdma.numerics.arrays import Gains, Ints
from ofdma.numerics.vectors import padded
from ofdma.slots.state import Plans, no_plans


def batch_of_plan(batch: Batch, job: Job, slot: int, gain: Gains | None) -> Batch:
    """The snapshots that a job's episodes solve in a slot. Each plan draws its lots anew."""
    seed = np.random.SeedSequence([batch.seed, slot]).generate_state(1, np.uint64)[0]
    return replace(
        batch,
        jobs=(Job((job.scenarios[0].as_snapshot(),), job.drops, gain),),
        seed=int(seed) // 2,
        record="drop",
        metrics={},
        details=False,
        origin=Origin(batch.seed, has_our_sites=job.gain is None),
    )


class Planner:
    """At a station: the plan that is being made, and those that may yet hold."""

    def __init__(self, batch: Batch, job: Job, cells: range, shared: SharedBoard | None) -> None:
        self._batch, self._job, self._cells, self._shared = batch, job, cells, shared
        self.plans = no_plans(len(job.drops), len(cells), padded(batch.prbs))

    def begin(self, slot: int, gain: Gains) -> None:
        self._stations = BaseStations(
            batch_of_plan(self._batch, self._job, slot, gain), self._cells
        )
        if self._shared is not None:
            self._stations.share(self._shared)

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._stations.perform(method, arguments)

    def end(self, slot: int, due_slot: Ints) -> None:
        """Keep the new plan, which holds from due_slot[drop] on. Forget those that are past."""
        links, plans = self._stations.links, self.plans
        padding = [(0, 0), (0, 0), (0, plans.owner.shape[-1] - self._batch.prbs)]
        owner = np.pad(links.owner.astype(np.int64), padding, constant_values=-1)
        power = np.pad(links.power, padding)
        self._stations.close()
        del self._stations
        due_everywhere = np.flatnonzero((plans.due_slot <= slot).all(axis=1))
        oldest = due_everywhere[-1] if len(due_everywhere) else 0
        self.plans = Plans(
            due_slot=np.concatenate([plans.due_slot[oldest:], due_slot[None]]),
            owner=np.concatenate([plans.owner[oldest:], owner[None]]),
            power=np.concatenate([plans.power[oldest:], power[None]]),
        )
