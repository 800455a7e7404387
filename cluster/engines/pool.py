"""Keeps every worker or team busy with one batch, and redoes the batches that are lost or stuck.

The launch loop in `sweeps.run.launching` makes one pool, and feeds it.
"""

import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from cluster.engines.cells import MOST_ACTORS, CoreShares, Team
from cluster.engines.fused import Worker
from cluster.engines.heartbeat import Heartbeat
from cluster.engines.outcome import Finish, Outcome
from cluster.engines.seats import Seat, cpus_by_node, seats
from cluster.errors import ClusterError
from cluster.own_code.bundle import FilesWantedError
from cluster.own_code.shipping import Shipper
from cluster.runtime.nodes import Nodes
from cluster.runtime.paused import Ended, PauseWatch
from ofdma.errors import DropError
from ofdma.network.batch import Batch

ATTEMPTS = 3
_MOST_PAUSES = 10
"""A batch may lose so many workers to a pause before those, too, count against it."""

_TICK_S = 0.1
_REFRESH_S = 1.0
_LONGEST_REST_S = 30.0
_PATIENCE_S = 5.0
"""A silent batch is overdue after this, plus four times what the recent ones took."""

_TEAM_START_S = 50.0
"""What a team's first batch may take on top. A team is slow to start, and never waits for a CPU."""

_SEARCH_AFTER_S = 20.0
"""A batch with no news for so long has its nodes searched for paused processes, overdue or not."""


class Work(Protocol):
    """A batch, with whatever its sender wants to remember. `str` names its points and drops."""

    @property
    def batch(self) -> Batch: ...
    @property
    def finish(self) -> Finish: ...


W = TypeVar("W", bound=Work)


class _Failure(NamedTuple):
    """An attempt at a batch that was lost."""

    seat: Seat
    start: float
    end: float


@dataclass(eq=False)
class _Ticket(Generic[W]):
    """Follows one batch until it has a result, however often it is sent."""

    work: W
    failures: list[_Failure] = field(default_factory=list)
    overdue_at: list[Seat] = field(default_factory=list)
    was_overdue: bool = False  # so that it may have a twin


@dataclass(eq=False)
class _Flight:
    """A batch that has been sent, and has not come back."""

    seat: Seat
    ticket: _Ticket[Any]
    start: float
    heartbeat: Heartbeat | None
    last_news: float  # when it was sent, or last told of progress
    drops_done: float = 0.0


class _Rest(NamedTuple):
    failures: int  # of the seat, in a row
    until: float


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
        self._uses_teams = engine == "cells"
        self._seat_size = min(cells, MOST_ACTORS) if self._uses_teams else 1
        self._cpu_limit, self._spread = workers, spread
        self._notice, self._add_files = notice, add_files
        self._shipper, self._pause_watch = Shipper(), PauseWatch()
        self._nodes = Nodes(notice, libraries)
        self._core_shares = CoreShares(self._nodes.cores)
        self._workers: dict[Seat, Worker] = {}
        self._seats: list[Seat] = []
        self._idle: deque[Seat] = deque()
        self._flights: dict[Any, _Flight] = {}  # by the reference to their outcome
        self._to_redo: deque[_Ticket[Any]] = deque()
        self._rests: dict[Seat, _Rest] = {}
        self._pauses: list[Ended] = []
        self._last_overdue: dict[str, float] = {}  # by node
        self._recent_s: deque[float] = deque(maxlen=8)
        self._refreshed = -_REFRESH_S
        self._waiting_for = ""
        self._warnings: set[str] = set()
        self._has_more = False
        self.under_way: list[tuple[Any, float]] = []  # long work, with the drops that it has done

    def run(self, next_work: Callable[[int], W | None]) -> Iterator[tuple[W, Outcome] | None]:
        """Yields each finished batch, and None several times a second while waiting.

        `next_work` is told how many seats there are, and returns None when it has no more.
        """
        self._has_more, self._refreshed = True, -_REFRESH_S
        while self._to_redo or self._flights or self._has_more:
            self._refresh()
            self._feed_idle_seats(next_work)
            finished = self._finished()
            if not finished:
                yield None
            for reference in finished:
                if reference in self._flights:  # unless its twin has just landed
                    yield self._land(reference)

    def close(self) -> None:
        for reference in list(self._flights):
            ray.cancel(reference)
            self._ground(reference)
        for worker in self._workers.values():
            worker.close()

    def _feed_idle_seats(self, next_work: Callable[[int], W | None]) -> None:
        if not (self._to_redo or self._has_more):
            return
        for _ in range(len(self._idle)):
            seat = self._idle.popleft()
            ticket = self._take_redo_for(seat)
            if ticket is None and self._has_more:
                work = next_work(len(self._seats))
                if work is None:
                    self._has_more = False
                else:
                    ticket = _Ticket(work)
            if ticket is None:
                self._idle.append(seat)
            else:
                self._submit(seat, ticket)

    def _take_redo_for(self, seat: Seat) -> _Ticket[Any] | None:
        """A batch avoids nodes where it failed: they may be dead and not yet missed."""
        for ticket in self._to_redo:
            running_on = [self._flights[one].seat.nodes for one in self._flights_of(ticket)]
            if seat.nodes in running_on:
                continue
            suspects = {failure.seat.nodes for failure in ticket.failures}
            if seat.nodes not in suspects or all(one.nodes in suspects for one in self._seats):
                self._to_redo.remove(ticket)
                return ticket
        return None

    def _submit(self, seat: Seat, ticket: _Ticket[Any]) -> None:
        if seat not in self._workers:
            if self._uses_teams:
                self._workers[seat] = Team(seat.nodes, self._core_shares)
            else:
                self._workers[seat] = Worker(seat.nodes)
        batch = self._shipper.replace_code_with_refs(ticket.work.batch)
        heartbeat = Heartbeat() if batch.has_episodes else None
        reference = self._workers[seat].submit(batch, ticket.work.finish, heartbeat)
        now = time.monotonic()
        self._flights[reference] = _Flight(seat, ticket, now, heartbeat, last_news=now)

    def _ground(self, reference: Any) -> _Flight:
        """Take a batch out of those in flight."""
        flight = self._flights.pop(reference)
        if flight.heartbeat is not None and time.monotonic() > flight.start + _REFRESH_S:
            flight.heartbeat.forget()
        if flight.drops_done:
            self._count_under_way()
        return flight

    def _finished(self) -> list[Any]:
        """Waiting costs in proportion to the batches in flight, so many are collected at once."""
        references = list(self._flights)
        if not references:
            time.sleep(_TICK_S / 4)
            return []
        ready, _ = ray.wait(references, timeout=_TICK_S)
        if ready and len(references) > 8:
            ready, _ = ray.wait(references, num_returns=len(references), timeout=0.01)
        return list(ready)

    def _land(self, reference: Any) -> tuple[Any, Outcome] | None:
        flight = self._ground(reference)
        seat, ticket, start = flight.seat, flight.ticket, flight.start
        try:
            outcome = ray.get(reference)
        except RayError as error:
            self._note_failure(_Failure(seat, start, time.monotonic()), ticket, error)
            if ticket not in self._to_redo and not self._flights_of(ticket):
                self._to_redo.append(ticket)
            return None
        self._recent_s.append(time.monotonic() - start)
        self._rests.pop(seat, None)
        self._idle.append(seat)
        if ticket.was_overdue:
            if ticket in self._to_redo:
                self._to_redo.remove(ticket)
            for twin in self._flights_of(ticket):
                ray.cancel(twin)
                self._retire(self._ground(twin).seat)
        for warning in set(outcome.warnings) - self._warnings:
            self._warnings.add(warning)
            self._notice(warning)
        return ticket.work, outcome

    def _flights_of(self, ticket: _Ticket[Any]) -> list[Any]:
        return [key for key, flight in self._flights.items() if flight.ticket is ticket]

    def _refresh(self) -> None:
        """About once a second: follow the nodes, and look after the batches that are late."""
        if self._seats and time.monotonic() < self._refreshed + _REFRESH_S:
            return
        self._refreshed = time.monotonic()
        self._nodes.refresh()
        self._listen()
        overdue = self._note_overdue()
        self._search_for_pauses(overdue)
        self._plan_seats()
        self._explain_wait(overdue)

    def _listen(self) -> None:
        now = time.monotonic()
        for flight in self._flights.values():
            if flight.heartbeat is None or now < flight.last_news + _REFRESH_S:
                continue
            drops = flight.heartbeat.drops_done()
            if drops > flight.drops_done:
                flight.drops_done, flight.last_news = drops, now
                ticket = flight.ticket
                if flight.seat in ticket.overdue_at:  # it was only compiling
                    ticket.overdue_at.remove(flight.seat)
                    if ticket in self._to_redo:
                        self._to_redo.remove(ticket)
        self._count_under_way()

    def _count_under_way(self) -> None:
        by_ticket: dict[_Ticket[Any], float] = {}
        for flight in self._flights.values():
            if flight.drops_done:
                by_ticket[flight.ticket] = max(flight.drops_done, by_ticket.get(flight.ticket, 0))
        self.under_way = [(ticket.work, drops) for ticket, drops in by_ticket.items()]

    def _note_overdue(self) -> list[_Flight]:
        now = time.monotonic()
        allowed_s = _PATIENCE_S + 4 * max(self._recent_s, default=0.0)
        if self._uses_teams and not self._recent_s:
            allowed_s += _TEAM_START_S
        overdue = [one for one in self._flights.values() if now > one.last_news + allowed_s]
        for flight in overdue:
            seat, ticket = flight.seat, flight.ticket
            if seat not in ticket.overdue_at:
                ticket.overdue_at.append(seat)
                ticket.was_overdue = True
                self._last_overdue[seat.nodes[0]] = now
                if ticket not in self._to_redo:
                    self._to_redo.append(ticket)
        return overdue

    def _search_for_pauses(self, overdue: list[_Flight]) -> None:
        long_ago = time.monotonic() - _SEARCH_AFTER_S
        late = [flight for flight in self._flights.values() if flight.last_news < long_ago]
        if self._recent_s:  # a first batch may be compiling, and a search would slow that
            late += overdue
        nodes = {node for flight in late for node in flight.seat.nodes}
        self._pause_watch.search(nodes & self._nodes.ready.keys())
        self._note_pauses()

    def _note_pauses(self, wait_s: float = 0) -> None:
        for pause in self._pause_watch.ended(wait_s):
            self._pauses.append(pause)
            node = self._nodes.names[pause.node]
            self._notice(f"{node} had a paused worker ({pause.pid}), which was ended.")

    def _plan_seats(self) -> None:
        """Under a limit of CPUs, the nodes where a batch was overdue are the last to be used."""
        order = sorted(self._nodes.ready, key=lambda node: self._last_overdue.get(node, 0.0))
        cpus = {node: self._nodes.ready[node] for node in order}
        self._seats = seats(cpus, self._cpu_limit, self._seat_size, self._spread)
        if self._uses_teams:
            self._core_shares.cpus = cpus_by_node(cpus, self._cpu_limit, self._spread)
        busy = {flight.seat for flight in self._flights.values()}
        for seat in self._workers.keys() - busy - set(self._seats):
            self._workers.pop(seat).close()
        resting = {seat for seat, rest in self._rests.items() if rest.until > time.monotonic()}
        self._idle = deque(seat for seat in self._seats if seat not in busy and seat not in resting)

    def _explain_wait(self, overdue: list[_Flight]) -> None:
        waiting_for = ""
        if not self._seats and not self._nodes.checking:
            waiting_for = "No node has a CPU to offer; waiting for one to join."
        elif overdue and len(overdue) == len(self._flights):
            waiting_for = self._nodes.explain_wait({flight.seat.nodes[0] for flight in overdue})
        if waiting_for and waiting_for != self._waiting_for:
            self._notice(waiting_for)
        self._waiting_for = waiting_for

    def _retire(self, seat: Seat) -> None:
        """End a seat's actors, and let it rest the longer the more often it has failed."""
        if worker := self._workers.pop(seat, None):
            worker.close()
        failures = self._rests[seat].failures if seat in self._rests else 0
        rest_s = min(_LONGEST_REST_S, 2.0 * failures**2)
        self._rests[seat] = _Rest(failures + 1, time.monotonic() + rest_s)
        self._refreshed = -_REFRESH_S

    def _note_failure(self, failure: _Failure, ticket: _Ticket[W], error: RayError) -> None:
        """Raises ClusterError if another try cannot help."""
        seat = failure.seat
        cause: BaseException = error
        while isinstance(cause, RayTaskError):
            cause = cause.cause
        if isinstance(cause, FilesWantedError):
            self._add_files(*cause.args)
            self._retire(seat)
            del self._rests[seat]
            return
        if isinstance(cause, DropError):
            raise ClusterError(f"{cause}. It was running {ticket.work}") from None
        self._retire(seat)
        self._refresh()
        ticket.failures.append(failure)
        if self._counted_failures(ticket) >= ATTEMPTS:
            self._note_pauses(_PATIENCE_S)  # a killed worker is missed before its search answers
        if (count := self._counted_failures(ticket)) >= ATTEMPTS:
            first_line = str(cause).strip().partition("\n")[0]
            raise ClusterError(
                f"{ticket.work} failed {count} times; the last time with "
                f"{type(cause).__name__}: {first_line}"
            )
        self._notice(f"A batch was lost and is redone ({type(cause).__name__}).")

    def _counted_failures(self, ticket: _Ticket[W]) -> int:
        """A batch is not to blame for a node that has left, nor for a worker that was paused."""
        living = self._nodes.ready.keys()
        failures = [one for one in ticket.failures if set(one.seat.nodes) <= living]
        paused = sum(map(self._met_a_pause, failures))
        if paused >= _MOST_PAUSES:
            return len(failures)
        return len(failures) - paused

    def _met_a_pause(self, failure: _Failure) -> bool:
        return any(
            pause.node in failure.seat.nodes and failure.start <= pause.searched_at <= failure.end
            for pause in self._pauses
        )
