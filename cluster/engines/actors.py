"""The actors of a team, and how a round's messages travel between them. `cells` starts them."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from multiprocessing.connection import wait
from typing import Any

import numpy as np
import ray

from cluster.engines import shared_memory
from cluster.engines.barriers import board_on, cores_for, set_up_barriers
from cluster.engines.heartbeat import Heartbeat
from cluster.engines.outcome import Outcome
from cluster.runtime.cores import Cores, allowed, can_choose, confine
from cluster.runtime.memory import import_for_good, keep_freed_memory
from ofdma.network import hub, running
from ofdma.network.batch import Batch

_LARGE_BYTES = 100_000
"""Below this, a message costs the same whatever it carries."""

_ROUND_S = 0.05
"""A step that takes longer is computing, however small its message."""


class BaseStation:
    """The actor of a cell."""

    def __init__(self) -> None:
        keep_freed_memory()
        import_for_good("ofdma.numerics.dispatchers")  # and numba with it
        self._has_batch = False

    def keep_to(self, cores: Cores) -> None:
        confine(cores)

    def load(self, batch: Batch, cells: range) -> None:
        if self._has_batch:  # let it go first, so that its memory serves the new one
            self._has_batch = False
            self._stations.close()
            del self._stations
        self._stations: hub.Host = running.stations_for(batch, cells)
        self._has_batch = True

    def call(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._stations.perform(method, arguments)

    def connect(self, paths: list[str], board: str) -> None:
        self._line = shared_memory.accept(paths)
        self._board = shared_memory.SharedBuffer(os.open(board, os.O_RDWR))

    def serve(self, cores: Cores) -> None:
        """Answer the calls that come over the line, up to a None. A failure hangs up."""
        line = self._line
        try:
            self._stations.share(board_on(self._board, cores))
            while message := line.receive():
                line.send(line.sent.put(self.call(*message)))
        except BaseException:
            line.close()
            raise


class Hub:
    """The actor that runs the protocol for a team, so that no round passes through the driver.

    A team `packed` on one node talks through shared memory if it can, any other by Ray calls.
    """

    def __init__(self, packed: bool) -> None:
        self._packed = packed
        self._endpoints: list[shared_memory.Endpoint] = []
        self._warnings: list[str] = []

    def keep_to(self, cores: Cores, cpus: int) -> None:
        confine(cores)
        if not can_choose() and cpus < len(allowed()):
            self._warnings.append(
                f"Warning: this system cannot keep actors to some of its cores, so `cells` may use "
                f"more than {cpus}. `--engine fused` keeps to the limit."
            )

    def run(
        self, batch: Batch, stations: list[Any], heartbeat: Heartbeat | None, *loaded: None
    ) -> Outcome:
        """Starts once the stations have `loaded` the batch."""
        keep_freed_memory()
        if self._connect(stations):
            with self._over_shared_memory(stations) as transport:
                outcome = _timed_run(batch, transport, "shared memory", heartbeat)
        else:
            outcome = _timed_run(batch, partial(_call_all, stations), "calls", heartbeat)
        return outcome._replace(warnings=tuple(self._warnings))

    @cached_property
    def _buffer(self) -> shared_memory.SharedBuffer:
        """Holds each message to the stations once for all their lines."""
        return shared_memory.new_buffer()

    @cached_property
    def _board(self) -> shared_memory.SharedBuffer:
        """The hub only keeps it for the stations."""
        return shared_memory.new_buffer()

    def _connect(self, stations: list[Any]) -> bool:
        """Lay the lines that are missing. Returns whether every station has one."""
        if self._packed:
            try:
                self._cores = cores_for(len(stations))
                set_up_barriers(self._board, self._cores, len(stations))
                with ExitStack() as offers:
                    accepted = []
                    for station in stations[len(self._endpoints) :]:
                        line, paths = offers.enter_context(shared_memory.offer(self._buffer))
                        self._endpoints.append(line)
                        accepted.append(station.connect.remote(paths, self._board.path))
                    ray.get(accepted)
            except OSError as error:
                self._packed = False
                reason = str(getattr(error, "cause", error))  # a station's error comes wrapped
                self._warnings.append(
                    f"The stations cannot share memory ({reason}), so they talk by Ray calls, "
                    "which is slower. `--engine fused` gives the same results faster."
                )
        return self._packed

    @contextmanager
    def _over_shared_memory(self, stations: list[Any]) -> Iterator[hub.Transport]:
        serving = [station.serve.remote(self._cores) for station in stations]
        lines = self._endpoints[: len(stations)]

        def exchange(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
            message = self._buffer.put((method, arguments))
            answers = {}
            try:
                for line in lines:
                    line.send(message)
                # In any order, because the others may be waiting for a station that is gone.
                unanswered: dict[Any, Any] = {line.inlet: line for line in lines}
                while unanswered:
                    line = unanswered.pop(wait(unanswered)[0])
                    answers[line] = line.receive()
            except EOFError:
                ray.get(serving[lines.index(line)])  # raises what ended the station
                raise
            return [answers[line] for line in lines]

        yield exchange
        for line in lines:
            line.send(self._buffer.put(None))


def _timed_run(
    batch: Batch, transport: hub.Transport, kind: str, heartbeat: Heartbeat | None
) -> Outcome:
    seconds = 0.0

    def timed(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
        nonlocal seconds
        start = time.perf_counter()
        answers = transport(method, arguments)
        took = time.perf_counter() - start
        # The fixed cost of small messages must not shrink the batch. Episodes have so many
        # that they all count, and the launch works out what part of that is fixed.
        if batch.has_episodes or _large(arguments) or took > _ROUND_S:
            seconds += took
        return answers

    results = running.run_hub(batch, timed, heartbeat)
    return Outcome(results, seconds, kind)


def _large(arguments: tuple[Any, ...]) -> bool:
    return sum(a.nbytes for a in arguments if isinstance(a, np.ndarray)) > _LARGE_BYTES


def _call_all(
    stations: list[Any], method: Callable[..., Any], arguments: tuple[Any, ...]
) -> list[Any]:
    message = ray.put(arguments) if _large(arguments) else arguments  # stored once for all
    return list(ray.get([station.call.remote(method, message) for station in stations]))
