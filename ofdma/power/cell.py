"""What an own power scheme sees of its cell."""

import inspect
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Array, Flags, Floats, Gains, Ints
from ofdma.numerics.compiled import kernel
from ofdma.own_code import generator
from ofdma.radio.link_curves import on_curve
from ofdma.radio.rates import interference, relative_noise
from ofdma.scenario import Scenario

Function = TypeVar("Function", bound=Callable[..., Any])


def batched(function: Function) -> Function:
    """Mark a power scheme that takes many drops at once.

    Parameters
    ----------
    function : function
        Every array of its `Cell`, and its answer, have a leading axis of drops. A drop's answer
        must not depend on the others.

    Examples
    --------
    >>> import ofdma
    >>> @batched
    ... def half(cell):
    ...     return (cell.owner >= 0) * cell.budget_w / 48
    >>> ofdma.simulate(ofdma.Scenario(power=half), 3)["dpra_rounds"].tolist()
    [2, 2, 2]
    """
    function.batched = True  # type: ignore[attr-defined]
    return function


def frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array


@dataclass
class CellData:
    """One cell in many drops. Arrays lead with the drop, and each round has new ones."""

    scenario: Scenario
    seed: int
    drops: range
    index: int
    scale_w: Floats  # [source]: its uniform power
    gain: Floats
    target_kbps: Floats  # NaN in the empty slots, which come last
    owner: Ints
    power_w: Floats
    link_gain: Gains  # [drop, source, prb], as in `Links`
    round: int = 0
    heard: Floats = field(default_factory=lambda: np.empty(0))  # in units of the uniform power
    heard_w: Floats | None = None
    received: Flags | None = None  # [drop, source]; None if nothing is ever lost
    mail: Mapping[int, Mapping[Any, Array]] = field(default_factory=dict)  # by sender, by `drop`
    sent: dict[Any, Array] = field(default_factory=dict)
    going_on: Flags = field(default_factory=lambda: np.empty(0, np.bool_))


class Cell:
    """A base station's view of one round. It is read-only, and holds no other cell's gains.

    Under `batched`, arrays have a leading axis of drops, and where drops differ in their users,
    the missing ones have the target NaN and the gain 0.

    Attributes
    ----------
    index, round : int
        The cell's number, and the round's, both from 0.
    gain : array [user, source_cell, prb]
        Linear, to the cell's own users, as it knows them.
    target_kbps : array [user]
    owner : array [prb]
        A user, or -1.
    power_w : array [prb]
        What the cell sends now.
    heard_w : array [source_cell, prb]
        The powers last heard from the others. Its own row is 0.
    noise_w, budget_w, prb_khz, max_prbs
        The noise on a PRB, the most power in all, a PRB's width, and the most PRBs for a user.
    state : dict
        Yours, for as long as the drop lasts.
    rng : numpy.random.Generator
        It depends only on the seed, the drop and the cell.
    inbox : mapping
        By sender, the arrays that have arrived in this round.

    Examples
    --------
    >>> import ofdma
    >>> def just_enough(cell):
    ...     wanted = cell.sinr_for(cell.link_target_kbps)
    ...     return np.minimum(wanted / np.maximum(cell.link_sinr(1.0), 1e-30), cell.budget_w / 24)
    >>> drop = ofdma.run_drop(ofdma.Scenario(power=just_enough, max_prbs=1, rings=0))
    >>> drop.metrics["dropped_users"], drop.metrics["tx_power_w"] < 0.1
    (0.0, True)
    """

    __slots__ = ("_at", "_data", "_rng", "_state", "_users")

    def __init__(self, data: CellData, drop: int | None) -> None:
        self._data = data
        self._at: Any = slice(None) if drop is None else drop
        present = slice(None if drop is None else int(np.isfinite(data.target_kbps[drop]).sum()))
        self._users = (self._at, present)
        self._state: dict[Any, Any] = {}
        self._rng: Any = None

    index = property(lambda self: self._data.index)
    round = property(lambda self: self._data.round)
    gain = property(lambda self: self._data.gain[self._users])
    target_kbps = property(lambda self: self._data.target_kbps[self._users])
    owner = property(lambda self: self._data.owner[self._at])
    power_w = property(lambda self: self._data.power_w[self._at])
    noise_w = property(lambda self: self._data.scenario.noise_w)
    prb_khz = property(lambda self: self._data.scenario.prb_khz)
    max_prbs = property(lambda self: self._data.scenario.max_prbs)
    state = property(lambda self: self._state)

    @property
    def budget_w(self) -> float:
        return float(self._data.scale_w[self._data.index] * self._data.scenario.prbs)

    @property
    def heard_w(self) -> Floats:
        data = self._data
        if data.heard_w is None:
            others = data.scale_w * (np.arange(len(data.scale_w)) != data.index)
            data.heard_w = frozen(data.heard * others[:, None])
        return data.heard_w[self._at]  # type: ignore[no-any-return]

    @property
    def rng(self) -> Any:
        if self._rng is None:
            data, drops = self._data, self._data.drops[self._at]
            if isinstance(drops, range):
                self._rng = Generators(generator(data.seed, drop, data.index, 0) for drop in drops)
            else:
                self._rng = generator(data.seed, drops, data.index, 0)
        return self._rng

    @property
    def inbox(self) -> Mapping[int, Array]:
        """Under `batched`, a message is 0 in the drops that lost it; see `received`."""
        data, single = self._data, isinstance(self._at, int)
        key = self._at if single else None
        found = {sender: its[key] for sender, its in data.mail.items() if key in its}
        if data.received is not None and single:
            found = {sender: it for sender, it in found.items() if data.received[key, sender]}
        elif data.received is not None:
            lost = {sender: np.zeros_like(it.T) for sender, it in found.items()}
            found = {s: np.where(data.received[:, s], it.T, lost[s]).T for s, it in found.items()}
        return MappingProxyType(found)

    @property
    def received(self) -> Flags:
        """[source_cell]: whether what a cell sent has arrived in this round."""
        data = self._data
        others = np.arange(len(data.scale_w)) != data.index
        arrived = (
            np.ones((len(data.drops), 1), np.bool_) if data.received is None else data.received
        )
        return np.asarray((arrived & others)[self._at])

    @property
    def link_target_kbps(self) -> Floats:
        """[prb]: the target of each PRB's owner, or 0."""
        target, owner = self._data.target_kbps[self._at], self.owner
        if owner.ndim == 1:
            return np.where(owner >= 0, target[owner], 0.0)
        return np.where(owner >= 0, np.take_along_axis(target, owner, axis=-1), 0.0)

    def sinr(self, power_w: ArrayLike | None = None) -> Floats:
        """[user, prb]: each user's linear SINR under `heard_w`, at power_w[prb] or the present."""
        gain, power = (
            self.gain,
            np.broadcast_to(self.power_w if power_w is None else power_w, self.owner.shape),
        )
        others = np.einsum("...usp,...sp->...up", gain, self.heard_w)
        return np.asarray(gain[..., self.index, :] * power[..., None, :] / (others + self.noise_w))

    def link_sinr(self, power_w: ArrayLike | None = None) -> Floats:
        """[prb]: the same for each PRB's owner alone, and 0 where there is none. It costs less."""
        data, at = self._data, self._at
        drops = slice(at, at + 1) if isinstance(at, int) else at
        out, scale = (
            np.empty(data.owner[drops].shape),
            data.scenario.margin / data.scale_w[data.index],
        )
        arrays = (data.link_gain[drops], data.heard[drops], data.owner[drops])
        _sinr_per_watt(*arrays, data.index, relative_noise(data.scenario), scale, out)
        return np.asarray(
            np.multiply(out.reshape(self.owner.shape), self.power_w if power_w is None else power_w)
        )

    def rate_kbps(self, sinr: ArrayLike) -> Floats:
        """What a PRB is planned to carry at a linear SINR, by `link` and `sinr_margin_db`."""
        scenario = self._data.scenario
        return scenario.prb_khz * on_curve(scenario.link, np.divide(sinr, scenario.margin))

    def sinr_for(self, rate_kbps: ArrayLike) -> Floats:
        """The inverse of `rate_kbps`: the least SINR for a rate, infinite if none will do."""
        scenario = self._data.scenario
        wanted = np.divide(rate_kbps, scenario.prb_khz)
        return scenario.margin * on_curve(scenario.link, wanted, inverse=True)

    def send(self, array: ArrayLike) -> None:
        """Put numbers in every other cell's `inbox` of the next round. Once a round."""
        message, data = frozen(np.array(array)), self._data
        key = self._at if isinstance(self._at, int) else None
        if message.dtype.kind not in "biufc":
            raise TypeError(f"a message must be an array of numbers, not of {message.dtype}")
        if key is None and message.shape[:1] != (len(data.drops),):
            raise ValueError(f"a batched message must lead with its drops, not be {message.shape}")
        if key in data.sent:
            raise ValueError("a cell sends one message a round. Join the arrays")
        data.sent[key] = message

    def go_on(self, where: ArrayLike = True) -> None:
        """Ask for a further round although no power has moved. Under `batched`: where[drop]."""
        self._data.going_on[self._at] |= np.asarray(where, np.bool_)


class Generators(list[np.random.Generator]):
    """Each drop's generator. A method draws from all, and its `size` leads with the drops."""

    def __getattr__(self, name: str) -> Callable[..., Array]:
        method = getattr(np.random.Generator, name)
        try:
            names = list(inspect.signature(method).parameters)[1:]
        except ValueError:  # older NumPy has the signature only in its text
            names = re.findall(r"[(,]\s*(\w+)", method.__doc__.partition(")\n")[0])

        def draw(*arguments: Any, **keywords: Any) -> Array:
            keywords |= dict(zip(names, arguments, strict=False))
            size = np.atleast_1d(keywords.pop("size", ())).tolist()
            if size[:1] != [len(self)]:
                raise ValueError(
                    f"rng.{name} needs a size that leads with the drops; or use rng[k]"
                )
            by_drop = [
                key
                for key, it in keywords.items()
                if np.ndim(it) == len(size) and key not in ("a", "p")
            ]
            rows = {key: np.broadcast_to(keywords[key], size) for key in by_drop}
            return np.array(
                [
                    method(
                        rng,
                        **keywords | {key: it[k] for key, it in rows.items()},
                        size=size[1:] or None,
                    )
                    for k, rng in enumerate(self)
                ]
            )

        return draw


@kernel
def _sinr_per_watt(
    gain: Gains, heard: Floats, owner: Ints, cell: int, noise: float, scale: float, out: Floats
) -> None:
    for d in range(len(out)):
        interference(gain[d], heard[d], cell, noise, out[d])
        for prb in range(out.shape[1]):
            out[d, prb] = scale * gain[d, cell, prb] / out[d, prb] if owner[d, prb] >= 0 else 0.0
