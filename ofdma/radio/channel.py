"""The gains of a few drops at a time: mean gain times fading. Each base station has a `Channel`."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ofdma.errors import DropError
from ofdma.numerics.arrays import Flags, Floats, Gains, Ints, empty
from ofdma.radio.deployment import Deployment, Users, cells_fill_up
from ofdma.radio.multipath import Multipath, add_multipath, age_fading, multipath_of
from ofdma.radio.rayleigh import Fades, add_fading, add_fading_to_links, empty_fades
from ofdma.scenario import Scenario


class Drawn(NamedTuple):
    """Arrays over [drop, cell, user, ...], which the next draw overwrites.

    A gain includes its source's `Scenario.power_scale`, and is 0 in a cell's empty user slots.
    """

    gain: Gains  # [..., source, prb]: what the cells know
    actual: Gains  # what the users are judged on; the same array unless knowledge is stale
    mean: Gains | None = None  # [..., source], before fading
    position_m: Floats | None = None  # [..., xy]
    distance_m: Floats | None = None  # to the serving site
    absent: Flags | None = None  # None if the scenario's `user_counts` hold
    paths: Gains | None = None  # [..., source, (K, log2 of the delay spread)], if drawn by link

    def padded(self, users: int) -> "Drawn":
        """With a user axis of this length."""
        missing = users - self.gain.shape[2]
        if missing == 0:
            return self

        def pad(array: Any, value: Any) -> Any:
            if array is None:
                return None
            widths = [(0, 0)] * array.ndim
            widths[2] = (0, missing)
            return np.pad(array, widths, constant_values=value)

        gain = pad(self.gain, 0)
        return Drawn(
            gain=gain,
            actual=gain if self.actual is self.gain else pad(self.actual, 0),
            mean=pad(self.mean, 0),
            position_m=pad(self.position_m, np.nan),
            distance_m=pad(self.distance_m, np.nan),
            absent=pad(self.absent, True),
            paths=pad(self.paths, 0),
        )


class Channel:
    """Draws the users of `cells` into buffers that hold up to `drops` drops."""

    def __init__(self, scenario: Scenario, seed: int, cells: range, drops: int) -> None:
        self._scenario, self._seed, self._cells = scenario, seed, cells
        self._room = np.array(scenario.user_counts(cells.stop)[cells.start :])
        if scenario.association == "best-server":
            self._room[:] = scenario.most_users
        slots = (drops, len(cells), scenario.most_users)
        self._mean = np.zeros((*slots, scenario.cells), np.float32)
        self._position_m = np.full((*slots, 2), np.nan)
        self._distance_m = np.full(slots, np.nan)
        has_paths = scenario.fading == "tr38901"
        self._paths = np.zeros((*self._mean.shape, 2) if has_paths else (1,) * 5, np.float32)
        self._buffers = np.empty((2 if scenario.is_stale else 1, 0), np.float32)
        self._cells_fill_up = cells_fill_up(scenario)

    def of(self, drops: range, given: Gains | None) -> Drawn:
        return self.draw(drops) if given is None else self.adopt(drops, given)

    def draw(self, drops: range) -> Drawn:
        """The model's own channel. The user axis may be shorter than `Scenario.most_users`."""
        count = len(drops)
        joined = np.empty((count, len(self._cells)), np.int64)
        mean = self._mean[:count]
        position_m, distance_m = self._position_m[:count], self._distance_m[:count]
        first_drop, first_cell = drops.start, self._cells.start
        self._deployment.fill(
            Users(
                first_drop,
                first_cell,
                self._room,
                joined,
                mean,
                position_m,
                distance_m,
                self._paths,
            )
        )
        absent = None
        if not self._cells_fill_up:  # so earlier draws may have left users in the empty slots
            self._require_room(drops, joined)
            slots = max(1, joined.max())
            absent = np.arange(slots) >= joined[..., None]
            mean = mean[:, :, :slots].copy()
            position_m, distance_m = position_m[:, :, :slots], distance_m[:, :, :slots]
            mean[absent], position_m[absent], distance_m[absent] = 0, np.nan, np.nan
        known, actual = self._faded(drops, mean, joined)
        paths = None
        if self._scenario.fading == "tr38901":
            paths = self._paths[:count, :, : mean.shape[2]]
        return Drawn(known, actual, mean, position_m, distance_m, absent, paths)

    def adopt(self, drops: range, given: Gains) -> Drawn:
        """The same from a job's gains. With one PRB they are large-scale, and fading is added."""
        given = given[:, :, : self._mean.shape[2]]
        absent = np.isnan(given[..., 0, 0])
        gain = np.array(given, np.float32, order="C")
        gain[absent] = 0
        if gain.shape[-1] > 1 or self._scenario.gains_come_faded:
            return Drawn(gain, gain, absent=absent)
        users = np.tile(np.minimum(self._room, gain.shape[2]), (len(drops), 1))
        known, actual = self._faded(drops, gain[..., 0], users)
        return Drawn(known, actual, gain[..., 0], absent=absent)

    def _require_room(self, drops: range, joined: Ints) -> None:
        crowded = np.argwhere(joined > self._room)
        if len(crowded):
            d, c = crowded[0]
            raise DropError(
                f"in drop {drops[d]}, {joined[d, c]} users join cell {self._cells[c]}, which has "
                f"room for {self._room[c]}. Lower users_per_cell, or choose association: strongest"
            )

    @cached_property
    def _deployment(self) -> Deployment:
        return Deployment(self._scenario, self._seed)

    @cached_property
    def _rayleigh(self) -> Fades:
        return empty_fades(self._scenario.cells * self._scenario.prbs)

    @cached_property
    def _multipath(self) -> Multipath:
        return multipath_of(self._scenario)

    def _faded(self, drops: range, mean: Gains, users: Ints) -> tuple[Gains, Gains]:
        """The known and the actual gains of the first users[drop, cell] users."""
        scenario = self._scenario
        size = mean.size * scenario.prbs
        if size > self._buffers.shape[1]:
            self._buffers = empty((len(self._buffers), size), np.float32)
        gains = [buffer[:size].reshape(*mean.shape, scenario.prbs) for buffer in self._buffers]
        known, actual = gains[0], gains[-1]
        if users.min() < mean.shape[2]:
            for gain in gains:
                gain[np.arange(mean.shape[2]) >= users[..., None]] = 0
        origin = (self._seed, drops.start, self._cells.start)
        links = (*origin, users, mean)
        if scenario.fading == "none":
            known[:] = mean[..., None]
        elif scenario.has_multipath:
            add_multipath(self._multipath, *links, self._paths, known, actual)
        else:
            if mean.shape[2] == scenario.prbs == users.min() == 1:
                add_fading_to_links(self._rayleigh, *origin, mean[:, :, 0], known[:, :, 0, :, 0])
            else:
                add_fading(self._rayleigh, *links, known)
            if scenario.is_stale:
                age_fading(self._multipath, *links, known, actual)
        return known, actual
