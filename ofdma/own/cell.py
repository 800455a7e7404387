"""What an own power scheme sees of its cell. `ofdma.own.scheme` makes one for each cell."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Flags, Floats, Gains, Ints
from ofdma.numerics.compiled import kernel
from ofdma.own.view import ALL_DROPS, Messages, View, ViewData, frozen
from ofdma.radio.link_curves import on_curve
from ofdma.radio.rates import interference, planned_kbps, relative_noise

Function = TypeVar("Function", bound=Callable[..., Any])


def batched(function: Function) -> Function:
    """Mark a power scheme, a scheduler or a metric that takes many drops at once.

    Parameters
    ----------
    function : function
        Every array of its argument, and its answer, have a leading axis of drops. A drop's
        answer must not depend on the others.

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


@dataclass(kw_only=True)
class CellData(ViewData):
    """One cell in many drops. Arrays lead with the drop, and each round has new ones."""

    gain: Floats
    target_kbps: Floats  # NaN in the empty slots, which come last
    owner: Ints
    power_w: Floats
    link_gain: Gains  # [drop, source, prb], as in `Links`
    site_m: Floats | None  # [drop, xy]
    round: int = 0
    heard: Floats = field(default_factory=lambda: np.empty(0))  # in units of the uniform power
    heard_w: Floats | None = None
    going_on: Flags = field(default_factory=lambda: np.empty(0, np.bool_))
    done: Flags = field(default_factory=lambda: np.empty(0, np.bool_))

    def begin_round(
        self,
        number: int,
        heard: Floats,
        received: Flags | None,
        mail: Mapping[int, Messages],
        going_on: Flags,
    ) -> None:
        self.round, self.heard, self.going_on = number, heard, going_on
        self.heard_w = None  # it is computed if the function asks for it
        self.take_mail(mail, received)
        self.done = np.zeros(len(self.drops), np.bool_)


class Cell(View[CellData]):
    """A base station's view of one round. It is read-only, and holds no other cell's gains.

    Under `batched`, arrays have a leading axis of drops, and where drops differ in their users,
    the missing ones have the target NaN and the gain 0.

    Attributes
    ----------
    index, round : int
        The cell's number, and the round's, both from 0.
    drop : int
        The drop's number in the sweep. Under `batched` it is an array.
    site_m : array [xy]
        Where the cell's site is; None on gains from a file or an own channel model.
    gain : array [user, source_cell, prb]
        Linear, to the cell's own users, as it knows them.
    target_kbps : array [user]
        0 under full buffers.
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

    __slots__ = ()

    def __init__(self, data: CellData, drop: int | None) -> None:
        users = 0 if drop is ALL_DROPS else int(np.isfinite(data.target_kbps[drop]).sum())
        super().__init__(data, drop, users)

    round = property(lambda self: self._data.round)
    gain = property(lambda self: self._data.gain[self._users])
    target_kbps = property(lambda self: self._data.target_kbps[self._users])
    owner = property(lambda self: self._data.owner[self._at])
    power_w = property(lambda self: self._data.power_w[self._at])
    noise_w = property(lambda self: self._data.scenario.noise_w)
    max_prbs = property(lambda self: self._data.scenario.most_prbs)

    @property
    def site_m(self) -> Floats | None:
        return None if self._data.site_m is None else self._data.site_m[self._at]

    @property
    def heard_w(self) -> Floats:
        data = self._data
        if data.heard_w is None:
            others = data.uniform_w * (np.arange(len(data.uniform_w)) != data.index)
            data.heard_w = frozen(data.heard * others[:, None])
        return data.heard_w[self._at]  # type: ignore[no-any-return]

    @property
    def link_target_kbps(self) -> Floats:
        """[prb]: the target of each PRB's owner, or 0."""
        if not self._data.scenario.has_targets:
            raise ValueError("there is no link_target_kbps under traffic: full-buffer")
        target, owner = self._data.target_kbps[self._at], self.owner
        if owner.ndim == 1:
            return np.where(owner >= 0, target[owner], 0.0)
        return np.where(owner >= 0, np.take_along_axis(target, owner, axis=-1), 0.0)

    def sinr(self, power_w: ArrayLike | None = None) -> Floats:
        """[user, prb]: each user's linear SINR under `heard_w`, at power_w[prb] or the present."""
        gain = self.gain
        power = np.broadcast_to(self.power_w if power_w is None else power_w, self.owner.shape)
        others = np.einsum("...usp,...sp->...up", gain, self.heard_w)
        return np.asarray(gain[..., self.index, :] * power[..., None, :] / (others + self.noise_w))

    def link_sinr(self, power_w: ArrayLike | None = None) -> Floats:
        """[prb]: the same for each PRB's owner alone, and 0 where there is none. It costs less."""
        data, drop = self._data, self._drop
        drops = slice(None) if drop is ALL_DROPS else slice(drop, drop + 1)
        owner = data.owner[drops]
        per_watt = np.empty(owner.shape)
        noise = relative_noise(data.scenario)
        scale = data.scenario.margin / data.uniform_w[data.index]
        _sinr_per_watt(
            data.link_gain[drops], data.heard[drops], owner, data.index, noise, scale, per_watt
        )
        power = self.power_w if power_w is None else power_w
        return np.asarray(np.multiply(per_watt.reshape(self.owner.shape), power))

    def rate_kbps(self, sinr: ArrayLike) -> Floats:
        """What a PRB is planned to carry at a linear SINR, by `link` and `sinr_margin_db`."""
        return planned_kbps(self._data.scenario, sinr)

    def sinr_for(self, rate_kbps: ArrayLike) -> Floats:
        """The inverse of `rate_kbps`: the least SINR for a rate, infinite if none will do."""
        scenario = self._data.scenario
        wanted = np.divide(rate_kbps, scenario.prb_khz)
        return scenario.margin * on_curve(scenario.link, wanted, inverse=True)

    def go_on(self, where: ArrayLike = True) -> None:
        """Ask for a further round although no power has moved. Under `batched`: where[drop]."""
        self._data.going_on[self._at] |= np.asarray(where, np.bool_)

    def done(self, where: ArrayLike = True) -> None:
        """Say that this round's answer needs no further round, however far its powers move.

        The drop ends once no other cell moves or goes on either. Under `batched`: where[drop].
        """
        self._data.done[self._at] |= np.asarray(where, np.bool_)


@kernel
def _sinr_per_watt(
    gain: Gains, heard: Floats, owner: Ints, cell: int, noise: float, scale: float, out: Floats
) -> None:
    for d in range(len(out)):
        interference(gain[d], heard[d], cell, noise, out[d])
        for prb in range(out.shape[1]):
            out[d, prb] = scale * gain[d, cell, prb] / out[d, prb] if owner[d, prb] >= 0 else 0.0
