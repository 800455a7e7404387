"""What every view of a cell has, for a power scheme or a scheduler: its state, lots and messages.

`Cell` and `CellInSlot` build on this.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Final, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.own.generators import Generators
from ofdma.own.seeding import generator
from ofdma.scenario import Scenario

ALL_DROPS: Final = None
"""In place of a drop's position, for the view and the messages of a batched function."""

Messages = Mapping[Any, Array]
"""What a cell sends in one round: by drop, or one for all under ALL_DROPS."""


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


@dataclass(kw_only=True)
class ViewData:
    """One cell in many drops. Arrays lead with the drop."""

    scenario: Scenario
    seed: int
    drops: range
    index: int
    uniform_w: Floats  # [source]: its uniform power
    received: Flags | None = None  # [drop, source]; None if nothing is ever lost
    mail: Mapping[int, Messages] = field(default_factory=dict)  # by sender
    sent: dict[Any, Array] = field(default_factory=dict)

    def take_mail(self, mail: Mapping[int, Messages], received: Flags | None) -> None:
        """At the start of a round."""
        self.mail = {sender: sent for sender, sent in mail.items() if sender != self.index}
        self.received = received
        self.sent = {}


Data = TypeVar("Data", bound=ViewData)


class View(Generic[Data]):
    """Of the drop at position `drop`, whose cell has so many `users`; or of ALL_DROPS."""

    __slots__ = ("_at", "_data", "_drop", "_rng", "_state", "_users")

    def __init__(self, data: Data, drop: int | None, users: int) -> None:
        self._data = data
        self._drop = drop
        self._at: Any  # indexes an array over [drop, ...]
        self._users: Any  # indexes one over [drop, user, ...]
        if drop is ALL_DROPS:
            self._at = self._users = slice(None)
        else:
            self._at, self._users = drop, (drop, slice(users))
        self._state: dict[Any, Any] = {}
        self._rng: Any = None

    index = property(lambda self: self._data.index)
    prb_khz = property(lambda self: self._data.scenario.prb_khz)
    state = property(lambda self: self._state)

    @property
    def drop(self) -> int | Ints:
        drops = self._data.drops
        return np.array(drops) if self._drop is ALL_DROPS else drops[self._drop]

    @property
    def budget_w(self) -> float:
        return float(self._data.uniform_w[self._data.index] * self._data.scenario.prbs)

    @property
    def rng(self) -> Any:
        if self._rng is None:
            data = self._data
            if self._drop is ALL_DROPS:
                self._rng = Generators(generator(data.seed, n, data.index, 0) for n in data.drops)
            else:
                self._rng = generator(data.seed, data.drops[self._drop], data.index, 0)
        return self._rng

    @property
    def inbox(self) -> Mapping[int, Array]:
        """Under `batched`, a message is 0 in the drops that lost it; see `received`."""
        data, drop = self._data, self._drop
        arrived = {}
        for sender, messages in data.mail.items():
            if drop not in messages:
                continue
            message = messages[drop]
            if data.received is None:
                arrived[sender] = message
            elif drop is ALL_DROPS:  # transposed, the drops are the last axis and broadcast
                lost = np.zeros_like(message.T)
                arrived[sender] = np.where(data.received[:, sender], message.T, lost).T
            elif data.received[drop, sender]:
                arrived[sender] = message
        return MappingProxyType(arrived)

    @property
    def received(self) -> Flags:
        """[source_cell]: whether what a cell sent has arrived in this round."""
        data = self._data
        others = np.arange(len(data.uniform_w)) != data.index
        arrived = data.received
        if arrived is None:
            arrived = np.ones((len(data.drops), 1), np.bool_)
        return np.asarray((arrived & others)[self._at])

    def send(self, array: ArrayLike) -> None:
        """Put numbers in every other cell's `inbox` of the next round. Once a round."""
        message, data = frozen(np.array(array)), self._data
        if message.dtype.kind not in "biufc":
            raise TypeError(f"a message must be an array of numbers, not of {message.dtype}")
        if self._drop is ALL_DROPS and message.shape[:1] != (len(data.drops),):
            raise ValueError(f"a batched message must lead with its drops, not be {message.shape}")
        if self._drop in data.sent:
            raise ValueError("a cell sends one message a round. Join the arrays")
        data.sent[self._drop] = message
