"""The actors of a team, and how a round's messages travel between them."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from typing import Any

import numpy as np
import ray

from cluster import lines
from cluster.fused import Outcome
from cluster.memory import keep_freed_memory
from ofdma import protocol
from ofdma.batch import Batch

_LARGE_BYTES = 100_000
"""Below this, a message costs the same whatever it carries."""

_LINES_S, _CALLS_S = 4.0, 14.0
"""How long a batch should compute, so that it outweighs the fixed cost of its rounds."""


class BaseStation:
    """The actor of a cell."""

    def load(self, batch: Batch, cells: range) -> None:
        from ofdma.station import Stations  # here, so that driver and hub do without numba

        keep_freed_memory()
        vars(self).pop("_stations", None)  # the last batch's memory serves this one
        self._stations = Stations(batch, cells)

    def call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        return getattr(self._stations, method)(*arguments)

    def connect(self, paths: list[str]) -> None:
        self._line = lines.accept(paths)

    def serve(self) -> None:
        """Answer the calls that come over the line, up to a None. A failure hangs up."""
        line = self._line
        try:
            while message := line.receive():
                line.send(line.sent.put(self.call(*message)))
        except BaseException:
            line.close()
            raise


class Hub:
    """The actor that runs the protocol for a team, so that no round passes through the driver.

    A team `packed` on one node talks over lines if the system has them, any other by Ray calls.
    """

    def __init__(self, packed: bool) -> None:
        self._packed = packed
        self._lines: list[lines.Line] = []

    def run(self, batch: Batch, stations: list[Any], *loaded: None) -> Outcome:
        """Starts once the stations have `loaded` their parts of the batch."""
        keep_freed_memory()
        if not self._connect(stations):
            return _timed_run(batch, partial(_call_all, stations), _CALLS_S)
        with self._over_lines(stations) as team:
            return _timed_run(batch, team, _LINES_S)

    @cached_property
    def _shelf(self) -> lines.Shelf:
        """Holds each message to the stations once for all their lines."""
        return lines.new_shelf()

    def _connect(self, stations: list[Any]) -> bool:
        """Lay the lines that are missing. Returns whether every station has one."""
        if self._packed:
            try:
                with ExitStack() as offers:
                    accepted = []
                    for station in stations[len(self._lines) :]:
                        line, paths = offers.enter_context(lines.offer(self._shelf))
                        self._lines.append(line)
                        accepted.append(station.connect.remote(paths))
                    ray.get(accepted)
            except OSError:
                self._packed = False
        return self._packed

    @contextmanager
    def _over_lines(self, stations: list[Any]) -> Iterator[protocol.Team]:
        serving = [station.serve.remote() for station in stations]
        used = dict(zip(self._lines, serving, strict=False))

        def exchange(method: str, *arguments: Any) -> list[Any]:
            rest, answers = self._shelf.put((method, arguments)), []
            try:
                for line in used:
                    line.send(rest)
                for line in used:
                    answers.append(line.receive())
            except EOFError:
                ray.get(used[line])  # raises what ended the station
                raise
            return answers

        yield exchange
        for line in used:
            line.send(self._shelf.put(None))


def _timed_run(batch: Batch, team: protocol.Team, ideal_s: float) -> Outcome:
    seconds = 0.0

    def timed(method: str, *arguments: Any) -> list[Any]:
        nonlocal seconds
        start = time.perf_counter()
        answers = team(method, *arguments)
        # The fixed cost of small messages must not shrink the batch.
        if _large(arguments) or method in ("allocate", "reallocate"):
            seconds += time.perf_counter() - start
        return answers

    results = protocol.run(batch, timed)
    return Outcome(results, seconds / ideal_s)


def _large(arguments: tuple[Any, ...]) -> bool:
    return sum(a.nbytes for a in arguments if isinstance(a, np.ndarray)) > _LARGE_BYTES


def _call_all(stations: list[Any], method: str, *arguments: Any) -> list[Any]:
    message = ray.put(arguments) if _large(arguments) else arguments  # stored once for all
    return list(ray.get([station.call.remote(method, message) for station in stations]))
