"""The gains of a few drops at a time: mean gain times fading."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ofdma.errors import DropError
from ofdma.numerics.arrays import Flags, Floats, Gains, Ints, empty
from ofdma.radio.deployment import Deployment, Users, deploy_users, deployment_of, empty_scratch
from ofdma.radio.multipath import Multipath, add_multipath, age_fading, multipath_of
from ofdma.radio.placement import Propagation, UserBlock, empty_block, place_users, propagation_of
from ofdma.radio.rayleigh import Fades, add_fading, empty_fades
from ofdma.scenario import Scenario


class Drawn(NamedTuple):
    """Arrays over [drop, cell, user, ...], which the next draw overwrites.

    A gain includes its source's `Scenario.power_scale`, and is 0 in a cell's empty user slots.
    """

    gain: Gains  # [..., source, prb]: what the cells know
    actual: Gains  # what the users are judged on; the same array unless knowledge is stale
    mean: Gains | None  # [..., source], before fading
    place: Floats | None  # [..., (x, y, distance)]
    absent: Flags | None  # [...]; None if the scenario's `user_counts` hold

    def padded(self, users: int) -> "Drawn":
        """With a user axis of this length."""
        if (missing := users - self.gain.shape[2]) == 0:
            return self

        def pad(array: Any, value: object = 0) -> Any:
            widths = [(0, missing * (axis == 2)) for axis in range(np.ndim(array))]
            return None if array is None else np.pad(array, widths, constant_values=value)  # type: ignore[call-overload]

        gain = pad(self.gain)
        actual = gain if self.actual is self.gain else pad(self.actual)
        return Drawn(gain, actual, pad(self.mean), pad(self.place, np.nan), pad(self.absent, True))


class Channel:
    """Draws the users of `cells` into buffers that hold up to `drops` drops."""

    def __init__(self, scenario: Scenario, seed: int, cells: range, drops: int) -> None:
        self._scenario, self._seed, self._cells = scenario, seed, cells
        self._users = np.array(scenario.user_counts(cells.stop)[cells.start :])
        if scenario.association == "best-server":
            self._users[:] = scenario.most_users
        shape = (drops, len(cells), scenario.most_users, scenario.cells)
        self._mean = np.zeros(shape, np.float32)
        self._place = np.full((*shape[:3], 3), np.nan)
        self._paths = np.zeros(
            (*shape, 2) if scenario.fading == "tr38901" else (1,) * 5, np.float32
        )
        self._buffers = np.empty((1 + scenario.is_stale, 0), np.float32)

    def of(self, drops: range, given: Gains | None) -> Drawn:
        return self.draw(drops) if given is None else self.adopt(drops, given)

    def draw(self, drops: range) -> Drawn:
        """The model's own channel. The user axis may be shorter than `Scenario.most_users`."""
        scenario, where = self._scenario, (self._seed, drops.start, self._cells.start, self._users)
        mean, place = self._mean[: len(drops)], self._place[: len(drops)]
        joined = self._users[None].repeat(len(drops), 0)
        if scenario.is_papers_network:
            strongest = scenario.association == "strongest"
            place_users(
                self._paper[0], strongest, *where, self._paper[1], joined[0].copy(), mean, place
            )
            return Drawn(*self._faded(drops, mean, joined), mean, place, None)
        deploy_users(self._net[0], *where, *self._net[1], joined, mean, place, self._paths)
        for d, c in np.argwhere(joined > self._users):
            raise DropError(
                f"in drop {drops[d]}, {joined[d, c]} users join cell {self._cells[c]}, which has "
                f"room for {self._users[c]}. Lower users_per_cell, or choose association: strongest"
            )
        absent = np.arange(max(1, joined.max())) >= joined[..., None]
        mean, place = mean[:, :, : absent.shape[-1]].copy(), place[:, :, : absent.shape[-1]]
        mean[absent], place[absent] = 0, np.nan
        return Drawn(*self._faded(drops, mean, joined), mean, place, absent)

    def adopt(self, drops: range, given: Gains) -> Drawn:
        """The same from a job's gains."""
        given = given[:, :, : self._mean.shape[2]]
        absent = np.isnan(given[..., 0, 0])
        gain = np.array(given, np.float32, order="C")
        gain[absent] = 0
        if gain.shape[-1] > 1:
            return Drawn(gain, gain, None, None, absent)
        users = np.tile(np.minimum(self._users, gain.shape[2]), (len(drops), 1))
        return Drawn(*self._faded(drops, gain[..., 0], users), gain[..., 0], None, absent)

    @cached_property
    def _paper(self) -> tuple[Propagation, UserBlock]:
        return (propagation := propagation_of(self._scenario)), empty_block(propagation)

    @cached_property
    def _net(self) -> tuple[Deployment, tuple[UserBlock, Users]]:
        return (net := deployment_of(self._scenario)), empty_scratch(net)

    @cached_property
    def _rayleigh(self) -> Fades:
        return empty_fades(self._scenario.cells * self._scenario.prbs)

    @cached_property
    def _multipath(self) -> Multipath:
        return multipath_of(self._scenario)

    def _faded(self, drops: range, mean: Gains, users: Ints) -> tuple[Gains, Gains]:
        scenario, where = self._scenario, (self._seed, drops.start, self._cells.start, users, mean)
        if (size := mean.size * scenario.prbs) > self._buffers.shape[1]:
            self._buffers = empty((len(self._buffers), size), np.float32)
        both = [one[:size].reshape(*mean.shape, scenario.prbs) for one in self._buffers]
        for gain in both if users.min() < mean.shape[2] else ():
            gain[np.arange(mean.shape[2]) >= users[..., None]] = 0
        if scenario.fading == "none":
            both[0][:] = mean[..., None]
        elif scenario.has_multipath:
            add_multipath(self._multipath, *where, self._paths, both[0], both[-1])
        else:
            add_fading(self._rayleigh, *where, both[0])
            if scenario.is_stale:
                age_fading(self._multipath, *where, *both)
        return both[0], both[-1]
