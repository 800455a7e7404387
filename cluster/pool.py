"""Keeps every worker or team busy with one batch, and redoes the batches that are lost."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from cluster.bundle import FilesWantedError
from cluster.cells import MOST_ACTORS, Team
from cluster.errors import ClusterError
from cluster.fused import Outcome, Worker
from cluster.nodes import Nodes
from cluster.shipping import Shipper
from ofdma.network.batch import Batch
from ofdma.own_code import OwnCodeError

ATTEMPTS = 3
_TICK_S = 0.1
_REFRESH_S = 1.0
_LONGEST_REST_S = 30.0

Slot = tuple[tuple[str, ...], int]
"""The nodes of a worker or team, and its number among those on the same nodes."""


class Work(Protocol):
    """A batch, with whatever its sender wants to remember. `str` names its points and drops."""

    @property
    def batch(self) -> Batch: ...


W = TypeVar("W", bound=Work)


@dataclass(eq=False)
class _Attempt(Generic[W]):
    work: W
    failed_at: list[Slot]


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
    then runs again.
    """

    def __init__(
        self,
        engine: str,
        *,
        cells: int,
        workers: int | None,
        spread: bool,
        notice: Callable[[str], None],
        add_files: Callable[[str, list[Path]], None],
    ) -> None:
        self._kind = Team if engine == "cells" else Worker
        self._plan = (workers, min(cells, MOST_ACTORS) if engine == "cells" else 1, spread)
        self._notice, self._add_files, self._shipper = notice, add_files, Shipper()
        self._nodes = Nodes(notice)
        self._workers: dict[Slot, Worker] = {}
        self._slots: list[Slot] = []
        self._flying: dict[Any, tuple[Slot, _Attempt[Any]]] = {}
        self._failures: dict[Slot, tuple[int, float]] = {}  # in a row, and when the rest ends
        self._refreshed = -_REFRESH_S
        self._said_waiting = False

    def run(self, next_work: Callable[[int], W | None]) -> Iterator[tuple[W, Outcome] | None]:
        """Yields each finished batch, and None several times a second while waiting.

        `next_work` is told how many slots there are, and returns None when it has no more.
        """
        again: deque[_Attempt[W]] = deque()
        exhausted = False
        while again or self._flying or not exhausted:
            self._refresh()
            for slot in self._idle_slots():
                attempt = self._retry_for(slot, again)
                if attempt is None and not exhausted:
                    work = next_work(len(self._slots))
                    exhausted, attempt = work is None, None if work is None else _Attempt(work, [])
                if attempt is not None:
                    worker = self._workers.setdefault(slot, self._kind(slot[0]))
                    batch = self._shipper.lightened(attempt.work.batch)
                    self._flying[worker.submit(batch)] = slot, attempt
            if not self._flying:
                time.sleep(_TICK_S / 4)
            finished = ray.wait(list(self._flying), timeout=_TICK_S)[0] if self._flying else []
            if not finished:
                yield None
                continue
            slot, attempt = self._flying.pop(finished[0])
            try:
                outcome = ray.get(finished[0])
            except RayError as error:
                self._note_failure(slot, attempt, error)
                again.append(attempt)
            else:
                self._failures.pop(slot, None)
                yield attempt.work, outcome

    def close(self) -> None:
        for reference in self._flying:
            ray.cancel(reference)
        for worker in self._workers.values():
            worker.close()

    def _refresh(self) -> None:
        if self._slots and time.monotonic() < self._refreshed + _REFRESH_S:
            return
        self._refreshed = time.monotonic()
        self._nodes.refresh()
        self._slots = slots(self._nodes.ready, *self._plan)
        busy = {slot for slot, _ in self._flying.values()}
        for slot in self._workers.keys() - busy - set(self._slots):
            self._workers.pop(slot).close()
        waiting = not self._slots and not self._nodes.checking
        if waiting and not self._said_waiting:
            self._notice("No node has a CPU to offer; waiting for one to join.")
        self._said_waiting = waiting

    def _idle_slots(self) -> list[Slot]:
        busy, now = {slot for slot, _ in self._flying.values()}, time.monotonic()
        busy.update(slot for slot, (_, until) in self._failures.items() if until > now)
        return [slot for slot in self._slots if slot not in busy]

    def _retry_for(self, slot: Slot, again: deque[_Attempt[W]]) -> _Attempt[W] | None:
        """A batch avoids nodes where it failed: they may be dead and not yet missed."""
        for attempt in again:
            suspects = {nodes for nodes, _ in attempt.failed_at}
            if slot[0] not in suspects or all(nodes in suspects for nodes, _ in self._slots):
                again.remove(attempt)
                return attempt
        return None

    def _note_failure(self, slot: Slot, attempt: _Attempt[W], error: RayError) -> None:
        cause: BaseException = error
        while isinstance(cause, RayTaskError):
            cause = cause.cause
        if isinstance(cause, FilesWantedError):
            self._add_files(*cause.args)
            self._workers.pop(slot).close()
            return
        if isinstance(cause, OwnCodeError):
            raise ClusterError(f"{cause}. It was running {attempt.work}") from None
        self._workers.pop(slot).close()
        self._refreshed = -_REFRESH_S
        self._refresh()
        attempt.failed_at.append(slot)
        reason = f"{type(cause).__name__}: {str(cause).strip().partition(chr(10))[0]}"
        # Failures on nodes that have left since were not the batch's fault.
        if (
            sum(set(nodes) <= self._nodes.ready.keys() for nodes, _ in attempt.failed_at)
            >= ATTEMPTS
        ):
            raise ClusterError(
                f"{attempt.work} failed {ATTEMPTS} times; the last time with {reason}"
            )
        in_a_row = self._failures.get(slot, (0, 0.0))[0]
        rest = min(_LONGEST_REST_S, 2.0 * in_a_row**2)
        self._failures[slot] = in_a_row + 1, time.monotonic() + rest
        self._notice(f"A batch was lost and is redone ({type(cause).__name__}).")
