"""Keeps every worker or team busy with one batch, and redoes the batches that are lost or stuck."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from cluster.bundle import FilesWantedError
from cluster.cells import MOST_ACTORS, Team
from cluster.errors import ClusterError
from cluster.fused import Worker
from cluster.nodes import Nodes
from cluster.outcome import Finish, Outcome
from cluster.shipping import Shipper
from ofdma.errors import DropError
from ofdma.network.batch import Batch

ATTEMPTS = 3
_TICK_S = 0.1
_REFRESH_S = 1.0
_LONGEST_REST_S = 30.0
_PATIENCE_S = 5.0
"""A batch is overdue after this, plus four times as long as the recent ones took."""

Slot = tuple[tuple[str, ...], int]
"""The nodes of a worker or team, and its number among those on the same nodes."""


class Work(Protocol):
    """A batch, with whatever its sender wants to remember. `str` names its points and drops."""

    @property
    def batch(self) -> Batch: ...
    @property
    def finish(self) -> Finish: ...


W = TypeVar("W", bound=Work)


@dataclass(eq=False)
class _Attempt(Generic[W]):
    work: W
    failed_at: list[Slot] = field(default_factory=list)
    stuck_at: list[Slot] = field(default_factory=list)


class _Flight(NamedTuple):
    slot: Slot
    attempt: _Attempt[Any]
    start: float


def slots(cpus: dict[str, int], limit: int | None, size: int, spread: bool) -> list[Slot]:
    """Enough teams of `size` actors to use the nodes' CPUs, or the first `limit` of them."""
    by_node = [(k, node) for node, count in cpus.items() for k in range(count)]
    if spread:
        order = [node for _, node in sorted(by_node)[:limit]]
        firsts = range(0, len(order), size)
        return [(tuple(order[(i + k) % len(order)] for k in range(size)), i) for i in firsts]
    return [((node,), k) for k, node in by_node[:limit] if k % size == 0]


class Pool:
    """Workers or teams on the ready nodes. `cells` is the size of the largest network.

    `add_files` is told when an own function reads files that did not travel with it. The batch
    then runs again. An overdue batch is also started on another node, and the first result counts.
    """

    def __init__(
        self,
        engine: str,
        *,
        cells: int,
        workers: int | None,
        spread: bool,
        libraries: list[str],
        notice: Callable[[str], None],
        add_files: Callable[[str, list[Path]], None],
    ) -> None:
        self._kind = Team if engine == "cells" else Worker
        self._plan = (workers, min(cells, MOST_ACTORS) if engine == "cells" else 1, spread)
        self._notice, self._add_files, self._shipper = notice, add_files, Shipper()
        self._nodes = Nodes(notice, libraries)
        self._workers: dict[Slot, Worker] = {}
        self._slots: list[Slot] = []
        self._idle: deque[Slot] = deque()
        self._flying: dict[Any, _Flight] = {}
        self._again: deque[_Attempt[Any]] = deque()
        self._failures: dict[Slot, tuple[int, float]] = {}  # in a row, and when the rest ends
        self._stalled: dict[str, float] = {}  # by node: when a batch was last overdue there
        self._recent_s = deque([0.0], maxlen=8)
        self._refreshed = -_REFRESH_S
        self._waiting_for = ""

    def run(self, next_work: Callable[[int], W | None]) -> Iterator[tuple[W, Outcome] | None]:
        """Yields each finished batch, and None several times a second while waiting.

        `next_work` is told how many slots there are, and returns None when it has no more.
        """
        exhausted, self._refreshed = False, -_REFRESH_S
        while self._again or self._flying or not exhausted:
            self._refresh()
            for _ in range(len(self._idle) if self._again or not exhausted else 0):
                attempt = self._retry_for(slot := self._idle.popleft())
                if attempt is None and not exhausted:
                    work = next_work(len(self._slots))
                    exhausted, attempt = work is None, None if work is None else _Attempt(work)
                if attempt is None:
                    self._idle.append(slot)
                else:
                    self._submit(slot, attempt)
            if not (finished := self._finished()):
                yield None
            for reference in filter(self._flying.__contains__, finished):
                yield self._land(reference)

    def _submit(self, slot: Slot, attempt: _Attempt[Any]) -> None:
        worker = self._workers[slot] = self._workers.get(slot) or self._kind(slot[0])
        reference = worker.submit(self._shipper.lightened(attempt.work.batch), attempt.work.finish)
        self._flying[reference] = _Flight(slot, attempt, time.monotonic())

    def _finished(self) -> list[Any]:
        """Waiting costs in proportion to the batches in flight, so many are collected at once."""
        if not (flying := list(self._flying)):
            time.sleep(_TICK_S / 4)
            return []
        ready = ray.wait(flying, timeout=_TICK_S)[0]
        if ready and len(flying) > 8:
            ready = ray.wait(flying, num_returns=len(flying), timeout=0.01)[0]
        return list(ready)

    def _land(self, reference: Any) -> tuple[Any, Outcome] | None:
        slot, attempt, start = self._flying.pop(reference)
        try:
            outcome = ray.get(reference)
        except RayError as error:
            self._note_failure(slot, attempt, error)
            if attempt not in self._again and not self._flights_of(attempt):
                self._again.append(attempt)
            return None
        self._recent_s.append(time.monotonic() - start)
        self._failures.pop(slot, None)
        self._idle.append(slot)
        if attempt.stuck_at:
            self._again = deque(other for other in self._again if other is not attempt)
            for twin in self._flights_of(attempt):
                ray.cancel(twin)
                self._retire(self._flying.pop(twin).slot)
        return attempt.work, outcome

    def _flights_of(self, attempt: _Attempt[Any]) -> list[Any]:
        return [ref for ref, flight in self._flying.items() if flight.attempt is attempt]

    def close(self) -> None:
        for reference in self._flying:
            ray.cancel(reference)
        for worker in self._workers.values():
            worker.close()

    def _refresh(self) -> None:
        if self._slots and (now := time.monotonic()) < self._refreshed + _REFRESH_S:
            return
        self._refreshed = now = time.monotonic()
        self._nodes.refresh()
        overdue = self._note_overdue()
        order = sorted(self._nodes.ready, key=lambda node: self._stalled.get(node, 0.0))
        self._slots = slots({node: self._nodes.ready[node] for node in order}, *self._plan)
        busy = {flight.slot for flight in self._flying.values()}
        for slot in self._workers.keys() - busy - set(self._slots):
            self._workers.pop(slot).close()
        busy.update(slot for slot, (_, until) in self._failures.items() if until > now)
        self._idle = deque(slot for slot in self._slots if slot not in busy)
        waiting_for = ""
        if not self._slots and not self._nodes.checking:
            waiting_for = "No node has a CPU to offer; waiting for one to join."
        elif overdue and len(overdue) == len(self._flying):
            waiting_for = self._nodes.explain_wait({flight.slot[0][0] for flight in overdue})
        if waiting_for and waiting_for != self._waiting_for:
            self._notice(waiting_for)
        self._waiting_for = waiting_for

    def _note_overdue(self) -> list[_Flight]:
        due = time.monotonic() - _PATIENCE_S - 4 * max(self._recent_s)
        if self._kind is Team and len(self._recent_s) == 1:
            due -= 10 * _PATIENCE_S  # a team is slow to start, and never waits for a CPU
        overdue = [flight for flight in self._flying.values() if flight.start < due]
        for slot, attempt, _ in overdue:
            if slot not in attempt.stuck_at:
                attempt.stuck_at.append(slot)
                self._stalled[slot[0][0]] = time.monotonic()
                self._again.extend([attempt] * (attempt not in self._again))
        return overdue

    def _retry_for(self, slot: Slot) -> _Attempt[Any] | None:
        """A batch avoids nodes where it failed: they may be dead and not yet missed."""
        for attempt in self._again:
            suspects = {nodes for nodes, _ in attempt.failed_at}
            if any(self._flying[ref].slot[0] == slot[0] for ref in self._flights_of(attempt)):
                continue
            if slot[0] not in suspects or all(nodes in suspects for nodes, _ in self._slots):
                self._again.remove(attempt)
                return attempt
        return None

    def _retire(self, slot: Slot) -> None:
        """End a slot's actors, and let it rest the longer the more often it has failed."""
        if worker := self._workers.pop(slot, None):
            worker.close()
        in_a_row = self._failures.get(slot, (0, 0.0))[0]
        rest = min(_LONGEST_REST_S, 2.0 * in_a_row**2)
        self._failures[slot] = in_a_row + 1, time.monotonic() + rest
        self._refreshed = -_REFRESH_S

    def _note_failure(self, slot: Slot, attempt: _Attempt[W], error: RayError) -> None:
        cause: BaseException = error
        while isinstance(cause, RayTaskError):
            cause = cause.cause
        if isinstance(cause, FilesWantedError):
            self._add_files(*cause.args)
            self._retire(slot)
            del self._failures[slot]
            return
        if isinstance(cause, DropError):
            raise ClusterError(f"{cause}. It was running {attempt.work}") from None
        self._retire(slot)
        self._refresh()
        attempt.failed_at.append(slot)
        reason = f"{type(cause).__name__}: {str(cause).strip().partition(chr(10))[0]}"
        # Failures on nodes that have left since were not the batch's fault.
        living = [set(nodes) <= self._nodes.ready.keys() for nodes, _ in attempt.failed_at]
        if sum(living) >= ATTEMPTS:
            raise ClusterError(
                f"{attempt.work} failed {ATTEMPTS} times; the last time with {reason}"
            )
        self._notice(f"A batch was lost and is redone ({type(cause).__name__}).")
