"""What a power scheme is, and what it may use of a base station and of the hub.

A scenario names one scheme for each of its stages (`Scenario.stages`). A *run* is one drop under
one scenario. In all calls `runs` are the runs concerned, and board[rows[i], source,
prb] is what was announced in run runs[i].
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, Concatenate, NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np

from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import Array, Flags, Floats, Gains, Ints
from ofdma.power.links import Links
from ofdma.scenario import Scenario
from ofdma.scenario.function_names import Source

Performer = TypeVar("Performer")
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
    site_m: Floats | None = None  # [drop, any cell, xy], in a whole chunk of our own channel


class Announcement(NamedTuple):
    """What a station tells the hub after a round."""

    power: Floats  # [i, cell, prb], as it leaves the backhaul
    moved: Flags  # [i]: whether anything has changed by more than the tolerance
    oldest: Ints  # [i]: the round of the oldest news that it acted on
    done: Flags | None = None  # [i]: whether all its cells have said that they are done


class SharedBoard(Protocol):
    """What lets rounds bypass the hub. `ofdma.network.shared_board` explains each member."""

    @property
    def memory(self) -> Callable[[int], Array]: ...
    @property
    def wait(self) -> Callable[[Any], int]: ...
    @property
    def barriers(self) -> Array: ...
    @property
    def on_threads(self) -> Callable[[Callable[[int], None]], None]: ...
    @property
    def one_core(self) -> bool: ...


class Station(Protocol):
    """The base stations of some cells. `ofdma.network.base_station` explains each member."""

    cells: range
    seed: int
    layout_seed: int
    own: Mapping[str, Source]
    links: Links
    tolerance: Floats
    max_rounds: Ints
    feedback_bytes: Ints
    backhaul_bytes: Ints
    centre_bytes: Ints

    @property
    def shared_board(self) -> SharedBoard | None: ...
    def per_run(self, value_of: Callable[[Scenario], Any]) -> Array: ...
    def drops_of(self, runs: Ints) -> Iterator[tuple[slice, range]]: ...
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
        method: Callable[Concatenate[Performer, Arguments], Answer],
        *arguments: Arguments.args,
        **unused: Arguments.kwargs,
    ) -> list[Answer]: ...
    def settle(self, runs: Ints, first: Floats, one_round: "Round") -> None: ...
    def note_rounds(self, runs: Ints, rounds: Ints | int, settled: Flags) -> None: ...
    def note_further_rounds(self, runs: Ints, rounds: int) -> None: ...
    def announced(self, runs: Ints) -> Floats: ...


Round = Callable[[int, Ints, Floats, Ints], list[Announcement]]
"""Has every station take a round. Its arguments are (now, runs, board, rows)."""


class Scheme(ABC):
    """An instance lives at each station for a batch, and its methods are what a station does."""

    def __init__(self, station: Station) -> None:
        self.station, self.links = station, station.links

    @staticmethod
    @abstractmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        """At the hub: ask the stations for each step, until the rounds end."""


def joined(answers: list[Array]) -> Array:
    """The stations' answers side by side, along the axis of cells."""
    if len(answers) == 1 and answers[0].flags.writeable:  # a transport's array must be copied
        return answers[0]
    return np.concatenate(answers, axis=1)


def writable(array: Array) -> Array:
    """A message's arrays are read-only, which to numba is another type and another compilation."""
    return array if array.flags.writeable else array.copy()
