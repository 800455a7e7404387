"""One episode in full detail. `drop.replay` calls `run`, and the observer `assembled`."""

from collections.abc import Iterable, Mapping
from copy import copy, deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.hub import USER_DETAILS, EpisodeHub
from ofdma.network.episodes.stations import Episodes, EpisodeStations
from ofdma.network.episodes.tracing import traces_of
from ofdma.network.hub import direct
from ofdma.network.shared_board import ALONE
from ofdma.numerics.arrays import Array, Flags, Floats
from ofdma.radio.channel import Channel, Drawn
from ofdma.radio.doppler import gains_in
from ofdma.radio.sites import cell_positions_m
from ofdma.scenario import Scenario, limits
from ofdma.variables import recorded

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Episode:
    """A drop with `slots`, and its outcome, from `run_drop` or `solve`.

    A user's values are NaN where a cell has no user, and where the traffic gives them no meaning.

    Attributes
    ----------
    scenario : Scenario
    mean_gain : array [cell, user, source_cell]
        Linear, before fading.
    position_m : array [cell, user, xy]
        None on the caller's gains, and so is `site_m`.
    site_m : array [cell, xy]
    present : array [cell, user]
        Whether the cell has that user.
    rate_kbps, delay_ms, packet_loss, perceived_rate_kbps : array [cell, user]
        Over the measured slots.
    metrics : dict
        As `simulate` gives them.
    traces : xarray.Dataset
        Every slot: the owners and powers of the PRBs, and the users' queues, bits and offsets.

    Examples
    --------
    >>> import ofdma
    >>> episode = ofdma.run_drop(Scenario(slots=50, traffic="cbr", users_per_cell=4))
    >>> episode.delay_ms.shape, episode.traces.owner.shape
    ((7, 4), (50, 7, 24))
    """

    scenario: Scenario
    mean_gain: Floats
    position_m: Floats | None
    site_m: Floats | None
    present: Flags
    rate_kbps: Floats
    delay_ms: Floats
    packet_loss: Floats
    perceived_rate_kbps: Floats
    metrics: dict[str, Any]
    _batch: Batch = field(repr=False)  # of this drop alone, to run it again

    @cached_property
    def traces(self) -> "xr.Dataset":
        return self.trace(range(self.scenario.all_slots))

    def trace(self, slots: range) -> "xr.Dataset":
        """`traces` for some slots only, such as range(0, 100_000, 100) of a long episode."""
        all_slots = self.scenario.all_slots
        if not (isinstance(slots, range) and slots and 0 <= slots[0] <= slots[-1] < all_slots):
            raise ValueError(
                f"slots is {slots!r}, but it must be an ascending range within range({all_slots})"
            )
        return traces_of(self._batch, slots)

    def gain_in(self, slots: Iterable[int]) -> Floats:
        """[slot, cell, user, source_cell, prb]: the linear gains. Slots before 0 have them too."""
        scenario, job = self.scenario, self._batch.jobs[0]
        fading = Episodes(self._batch, job, range(scenario.cells), None).fading
        numbers = [limits.check_whole("slot", slot, -(2**31), 2**31) for slot in slots]
        gain = np.zeros((len(numbers), *self.mean_gain.shape, scenario.prbs))
        for row, slot in zip(gain, numbers, strict=True):
            row[:, : fading.ray.shape[2]] = gains_in(fading, slot, scenario.prbs)[0]
        return np.asarray(gain / np.array(scenario.power_scale)[:, None])

    def __deepcopy__(self, memo: dict[int, Any]) -> "Episode":
        """Own functions, which the batch holds, may be large or impossible to copy."""
        twin = copy(self)
        for name, value in vars(self).items():
            if name not in ("scenario", "_batch"):
                vars(twin)[name] = deepcopy(value, memo)
        return twin

    def _repr_png_(self) -> bytes:
        """A notebook shows the picture of `ofdma-sweep inspect`."""
        from sweeps.replay.figure import as_png  # an import upward; see pyproject.toml

        return as_png(self)


def run(batch: Batch) -> Episode:
    """The episode of a batch of one drop, with details."""
    job, cells = batch.jobs[0], range(batch.cells)
    stations = EpisodeStations(batch, cells)
    stations.share(ALONE)
    results = EpisodeHub(batch, direct(stations)).run()[0][0]
    row = {name: values[0] for name, values in results.items()}
    drawn = Channel(job.scenarios[0], batch.seed, cells, 1).of(job.drops, job.gain)
    given = None if job.gain is None else job.gain[0]
    return assembled(job.scenarios[0], batch, job.drops[0], drawn, given, row)


def assembled(
    scenario: Scenario,
    batch: Batch,
    drop: int,
    drawn: Drawn,
    gain: Array | None,
    row: Mapping[str, Any],
) -> Episode:
    """An episode from its channel and its results with details. `gain` is its job's."""
    drops, drawn = range(drop, drop + 1), drawn.padded(scenario.most_users)
    assert drawn.mean is not None
    by_user = {name.removeprefix("user_"): row[key].copy() for key, name in USER_DETAILS.items()}
    position_m = site_m = None
    if drawn.position_m is not None:
        position_m = drawn.position_m[0].copy()
        site_m = cell_positions_m(scenario, batch.seed, drops)[0]
    job = Job((scenario,), drops, None if gain is None else gain[None])
    return Episode(
        scenario=scenario,
        mean_gain=drawn.mean[0] / np.array(scenario.power_scale),
        position_m=position_m,
        site_m=site_m,
        present=~np.isnan(by_user["rate_kbps"]),
        metrics={name: row[name].item() for name in recorded("drop", *scenario.kinds)},
        _batch=replace(batch, jobs=(job,), record="drop", metrics={}),
        **by_user,
    )
