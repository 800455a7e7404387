"""What a power scheme is, and what it may use of a base station and of the hub.

A scenario names one scheme for each of its stages (`Scenario.stages`). A *run* is one drop under
one choice of algorithms. In all calls `runs` are the runs concerned, and board[rows[i], source,
prb] is what was announced in run runs[i].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from ofdma.allocators.problem import Assignment
from ofdma.function_names import Source
from ofdma.numerics.arrays import Array, Flags, Floats, Gains, Ints
from ofdma.numerics.commons import Commons
from ofdma.power.links import Links
from ofdma.scenario import Scenario

Side = TypeVar("Side")
Answer = TypeVar("Answer")
Arguments = ParamSpec("Arguments")


class Chunk(NamedTuple):
    """The own users of a station's cells in a few drops of one scenario."""

    scenario: Scenario
    runs: slice
    drops: range
    known: Gains  # [drop, cell, user, source, prb]; the next chunk overwrites it
    gain: Gains  # to plan with: the same, with each user's own link less the margin
    actual: Gains  # to be judged on
    target_kbps: Floats  # [drop, cell, user]; infinite where there is no user


class Station(Protocol):
    """The base stations of some cells. `ofdma.network.base_station` explains each member."""

    cells: range
    seed: int
    own: Mapping[str, Source]
    links: Links
    tolerance: Floats
    max_rounds: Ints
    feedback_bytes: Ints
    backhaul_bytes: Ints

    @property
    def commons(self) -> Commons | None: ...
    def chunks(self, runs: Ints) -> Iterator[list[Chunk]]: ...
    def whole_chunks(self, runs: Ints) -> Iterator[Chunk]: ...
    def allocation_key(self, scenario: Scenario) -> Hashable: ...
    def arrived(self, runs: slice, now: int) -> Flags | None: ...
    def assign(self, chunk: Chunk, rates: Floats, offered: int | Ints) -> Assignment: ...
    def attach(self, chunk: Chunk, assignment: Assignment, *, afresh: bool) -> None: ...
    def announce_afresh(self, runs: Ints) -> Floats: ...
    def announce(self, runs: Ints, now: int, power: Floats, moved: Flags) -> None: ...
    def hear(
        self, runs: Ints, now: int, board: Floats, rows: Ints
    ) -> tuple[Floats, Ints, Ints]: ...


class Hub(Protocol):
    """What relays a network's messages. `ofdma.network.hub` explains each member."""

    cells: int
    prbs: int

    def ask(
        self,
        method: Callable[Concatenate[Side, Arguments], Answer],
        *arguments: Arguments.args,
        **unused: Arguments.kwargs,
    ) -> list[Answer]: ...
    def settle(self, runs: Ints, first: Floats, one_round: "Round") -> None: ...
    def note_rounds(self, runs: Ints, rounds: Ints | int, settled: Flags) -> None: ...
    def announced(self, runs: Ints) -> Floats: ...


Round = Callable[[int, Ints, Floats, Ints], list[tuple[Floats, Flags, Ints]]]
"""From (now, runs, board, rows), each station's powers to announce, whether any moved, and the
round of the oldest news used."""


class Scheme(ABC):
    """An instance lives at each station for a batch, and its methods are what a station does."""

    def __init__(self, station: Station) -> None:
        self.station, self.links = station, station.links

    @staticmethod
    @abstractmethod
    def conduct(hub: Hub, runs: Ints) -> None:
        """At the hub: ask the stations for each step, until the rounds end."""


def joined(parts: list[Array]) -> Array:
    """The stations' answers side by side, along the axis of cells."""
    ours = len(parts) == 1 and parts[0].flags.writeable
    return parts[0] if ours else np.concatenate(parts, axis=1)


def writable(array: Array) -> Array:
    """A message's arrays are read-only, which to numba is another type and another compilation."""
    return array if array.flags.writeable else array.copy()
