"""The actors of a team, and how a round's messages travel between them."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from multiprocessing.connection import wait
from typing import Any

import numpy as np
import ray

from cluster import shared_memory
from cluster.commons import Cores, commons_on, cores_for, set_up_barriers
from cluster.memory import import_for_good, keep_freed_memory
from cluster.outcome import Outcome
from ofdma.network import hub
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch

_LARGE_BYTES = 100_000
"""Below this, a message costs the same whatever it carries."""

_ROUND_S = 0.05
"""A step that takes longer is computing, however small its message."""


class BaseStation:
    """The actor of a cell."""

    def __init__(self) -> None:
        keep_freed_memory()
        import_for_good("ofdma.numerics.lowering")  # and numba with it

    def load(self, batch: Batch, cells: range) -> None:
        if "_stations" in vars(self):  # the last batch's memory serves this one
            vars(self).pop("_stations").close()
        self._stations = BaseStations(batch, cells)

    def call(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._stations.perform(method, arguments)

    def connect(self, paths: list[str], commons: str) -> None:
        self._line = shared_memory.accept(paths)
        self._commons = shared_memory.SharedBuffer(os.open(commons, os.O_RDWR))

    def serve(self, cores: Cores) -> None:
        """Answer the calls that come over the line, up to a None. A failure hangs up."""
        line = self._line
        try:
            self._stations.share(commons_on(self._commons, cores))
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

    def run(self, batch: Batch, stations: list[Any], *loaded: None) -> Outcome:
        """Starts once the stations have `loaded` their parts of the batch."""
        keep_freed_memory()
        if not self._connect(stations):
            return _timed_run(batch, partial(_call_all, stations), "calls")
        with self._over_shared_memory(stations) as transport:
            return _timed_run(batch, transport, "shared memory")

    @cached_property
    def _buffer(self) -> shared_memory.SharedBuffer:
        """Holds each message to the stations once for all their lines."""
        return shared_memory.new_buffer()

    @cached_property
    def _commons(self) -> shared_memory.SharedBuffer:
        """The hub only keeps it for the stations."""
        return shared_memory.new_buffer()

    def _connect(self, stations: list[Any]) -> bool:
        """Lay the lines that are missing. Returns whether every station has one."""
        if self._packed:
            try:
                self._cores = cores_for(len(stations))
                set_up_barriers(self._commons, self._cores, len(stations))
                with ExitStack() as offers:
                    accepted = []
                    for station in stations[len(self._endpoints) :]:
                        line, paths = offers.enter_context(shared_memory.offer(self._buffer))
                        self._endpoints.append(line)
                        accepted.append(station.connect.remote(paths, self._commons.path))
                    ray.get(accepted)
            except OSError:
                self._packed = False
        return self._packed

    @contextmanager
    def _over_shared_memory(self, stations: list[Any]) -> Iterator[hub.Transport]:
        serving = [station.serve.remote(self._cores) for station in stations]
        used = dict(zip(self._endpoints, serving, strict=False))

        def exchange(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
            rest, answers = self._buffer.put((method, arguments)), {}
            try:
                for line in used:
                    line.send(rest)
                # In any order, because the others may be waiting for a station that is gone.
                while due := {line.inlet: line for line in used if line not in answers}:
                    line = due[wait(due)[0]]  # type: ignore[index]
                    answers[line] = line.receive()
            except EOFError:
                ray.get(used[line])  # raises what ended the station
                raise
            return [answers[line] for line in used]

        yield exchange
        for line in used:
            line.send(self._buffer.put(None))


def _timed_run(batch: Batch, transport: hub.Transport, kind: str) -> Outcome:
    seconds = 0.0

    def timed(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
        nonlocal seconds
        start = time.perf_counter()
        answers = transport(method, arguments)
        took = time.perf_counter() - start
        # The fixed cost of small messages must not shrink the batch.
        if _large(arguments) or took > _ROUND_S:
            seconds += took
        return answers

    results = hub.Hub(batch, timed).run()
    return Outcome(results, seconds, kind)


def _large(arguments: tuple[Any, ...]) -> bool:
    return sum(a.nbytes for a in arguments if isinstance(a, np.ndarray)) > _LARGE_BYTES


def _call_all(
    stations: list[Any], method: Callable[..., Any], arguments: tuple[Any, ...]
) -> list[Any]:
    message = ray.put(arguments) if _large(arguments) else arguments  # stored once for all
    return list(ray.get([station.call.remote(method, message) for station in stations]))
