"""One drop in full detail, on the model's channel or on the caller's gains.

Users call `run_drop` and `solve`, `inspect` calls `replay`, and the observer makes `Reported` ones.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ofdma import episode
from ofdma.checks import checked, warn_of_growth
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.network.hub import Hub
from ofdma.network.metrics import Metrics
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.own import channel_model
from ofdma.own.calling import caller_of
from ofdma.own.channel_model import Shapes
from ofdma.own.loading import centralized_among
from ofdma.own.metric import measure
from ofdma.own.roles import METRIC
from ofdma.radio.channel import Channel, Drawn
from ofdma.radio.external_gains import fit_drop
from ofdma.radio.link_curves import on_curve
from ofdma.radio.rates import all_sinrs, targets_kbps
from ofdma.radio.sites import cell_positions_m
from ofdma.scenario import Scenario, limits
from ofdma.scenario.function_names import Source
from ofdma.variables import recorded


@dataclass(frozen=True)
class Drop:
    """A drop and its outcome, from `run_drop` or `solve`.

    Everything but the rounds is under the final powers. Where a cell has fewer users than
    another, its spare places have the target NaN and the gain 0.

    Attributes
    ----------
    scenario : Scenario
    gain : array [cell, user, source_cell, prb]
        The linear power gain from each cell to each user.
    known_gain : array [cell, user, source_cell, prb]
        What the cells planned on, under `csi_correlation`. Otherwise it is None.
    owner : array [cell, prb]
        The user that holds each PRB, or -1.
    power_w : array [cell, prb]
    noise_w : float
        On one PRB.
    sinr : array [cell, user, prb]
        The linear SINR that the user would get on that PRB, before any cap.
    rate_kbps : array [cell, user]
        What the user's PRBs carry.
    target_kbps : array [cell, user]
        It is 0 under full buffers.
    served : array [cell, user]
        Whether the user gets its target; under full buffers, whether it holds a PRB.
    usable : array [cell, user]
        Whether `max_prbs` PRBs could carry its target at uniform power; under `joint`, with the
        other cells silent.
    position_m : array [cell, user, xy]
        None on the caller's gains, and so is `site_m`.
    site_m : array [cell, xy]
    round_load_prbs, round_power_w : array [round]
        The means over the cells, from the first allocation on.
    metrics : dict
        The drop's results, as `simulate` gives them.

    Examples
    --------
    >>> drop = run_drop(Scenario(users_per_cell=4))
    >>> drop.gain.shape, drop.owner.shape, drop.served.shape
    ((7, 4, 7, 24), (7, 24), (7, 4))
    """

    scenario: Scenario
    gain: Floats
    owner: Ints
    power_w: Floats
    noise_w: float
    sinr: Floats
    served: Flags
    target_kbps: Floats
    usable: Flags
    position_m: Floats | None
    site_m: Floats | None
    round_load_prbs: Floats
    round_power_w: Floats
    metrics: dict[str, Any]
    known_gain: Floats | None = None

    @property
    def rate_kbps(self) -> Floats:
        """[cell, user]: what its PRBs carry; NaN in a cell's empty user slots."""
        holds = self.owner[:, None] == np.arange(self.served.shape[1])[:, None]
        scenario = self.scenario
        sinr = np.minimum(self.sinr, scenario.sinr_cap)
        rate = scenario.prb_khz * on_curve(scenario.link, sinr)
        return np.where(np.isnan(self.target_kbps), np.nan, (rate * holds).sum(axis=-1))

    def _repr_png_(self) -> bytes:
        """A notebook shows the picture of `ofdma-sweep inspect`."""
        from sweeps.replay.figure import as_png  # an import upward; see pyproject.toml

        return as_png(self)


def run_drop(
    scenario: Scenario, seed: int = 1, drop: int = 0, *, metrics: Mapping[str, Any] | None = None
) -> Any:
    """One drop of a sweep, in full detail: a `Drop`, or an `Episode` if the scenario has `slots`.

    Parameters
    ----------
    scenario : Scenario
    seed : int
        The sweep's.
    drop : int
        The drop's number in it.
    metrics : mapping
        Own metrics: by name, a function of a `Drop`, or its module:function.

    Examples
    --------
    >>> run_drop(Scenario(rings=0, users_per_cell=4), drop=17).metrics["dropped_users"]
    0.0
    """
    scenario = Shapes({}, limits.check_whole("seed", seed, 0, limits.MAX_SEED)).fit(scenario)
    found = replay(scenario, seed, drop, metrics=checked(scenario, metrics))
    warn_of_growth(scenario, found.metrics)
    return found


def solve(
    scenario: Scenario,
    gain: ArrayLike,
    *,
    seed: int = 1,
    drop: int = 0,
    metrics: Mapping[str, Any] | None = None,
) -> Any:
    """One drop on gains of your own: a `Drop`, or an `Episode` if the scenario has `slots`.

    Parameters
    ----------
    scenario : Scenario
        The gains' shape overrides its cells, users and PRBs.
    gain : array [cell, user, source_cell, prb]
        Linear power gains. A user whose gains are all NaN is absent, and so are the spare places in
        the `gain` of the scenario's own `Drop`. With no axis of PRBs they are large-scale, and
        the scenario's `prbs` and `fading` apply. So they are with one PRB, unless `prbs` is 1.
    seed, drop : int
        They set what is still random, such as RG's order, the mix of rates and lost messages.
    metrics : mapping
        Own metrics: by name, a function of a `Drop`, or its module:function.

    Examples
    --------
    >>> solve(Scenario(max_prbs=1), [[[[1e-20, 1e-9]], [[1e-9, 1e-20]]]]).owner.tolist()
    [[1, 0]]
    """
    scenario, table = fit_drop(scenario, gain)
    found = replay(scenario, seed, drop, table, metrics=checked(scenario, metrics))
    warn_of_growth(scenario, found.metrics)
    return found


def replay(
    scenario: Scenario,
    seed: int,
    drop: int,
    gain: Floats | None = None,
    own: Mapping[str, Source] | None = None,
    metrics: Mapping[str, str] | None = None,
) -> Drop | episode.Episode:
    """Run the protocol on one drop, and watch it."""
    seed = limits.check_whole("seed", seed, 0, limits.MAX_SEED)
    drop = limits.check_whole("drop", drop, 0, limits.MAX_DROPS - 1)
    drops, cells = range(drop, drop + 1), range(scenario.cells)
    scale, own = np.array(scenario.power_scale)[:, None], own or {}
    if gain is None and scenario.has_own_channel:
        gain = channel_model.draw(scenario, own, seed, drops)[0].astype(float)
    job = Job((scenario,), drops, None if gain is None else (gain * scale)[None].astype(np.float32))
    central = centralized_among(scenario, own)
    batch = Batch((job,), seed, len(cells), own=own, details=True, centralized=central)
    found: Drop | episode.Episode
    found = episode.run(batch) if scenario.is_episode else _run_snapshot(batch, gain)
    extra = {}
    for name, function_name in (metrics or {}).items():
        with caller_of(function_name, METRIC, batch.own, scenario.options, seed) as caller:
            (extra[name],) = measure(caller, [deepcopy(found)], drops)
    found.metrics.update(extra)
    return found


def _run_snapshot(batch: Batch, gain: Floats | None) -> Drop:
    """A batch of one drop. `gain` is the job's, as the caller gave it."""
    job, cells = batch.jobs[0], range(batch.cells)
    scenario = job.scenarios[0]
    scale = np.array(scenario.power_scale)[:, None]
    stations = BaseStations(batch, cells)
    links = stations.links
    history: list[tuple[float, float]] = []  # the load and the power after each step

    def watched(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
        sent, answer = stations.backhaul.sent[0], stations.perform(method, arguments)
        if stations.backhaul.sent[0] == 0:  # the first allocation is under way, or has no rounds
            history.clear()
        if not history or stations.backhaul.sent[0] > sent:
            total_w = (links.power * scale).sum() * scenario.uniform_power_w
            history.append(((links.owner >= 0).sum(), total_w))
        return [answer]

    results = Hub(batch, watched).run()[0][0]
    reported = Reported.of(scenario, ChannelOfJob(batch, job, gain), 0, results)
    names = [one.name for one in fields(Drop) if not one.name.startswith("round_")]
    load, power = np.transpose(history) / len(cells)
    found = {name: getattr(reported, name) for name in names}
    return Drop(**found, round_load_prbs=load, round_power_w=power)


class ChannelOfJob:
    """Draws a job's drops again, one at a time. `exact` is its only drop's gains as they came."""

    def __init__(self, batch: Batch, job: Job, exact: Floats | None = None) -> None:
        self.batch, self.job, self._exact = batch, job, exact
        self._last: tuple[int, Drawn] | None = None

    @cached_property
    def _channel(self) -> Channel:
        return Channel(self.job.scenarios[0], self.batch.seed, range(self.batch.cells), 1)

    def given(self, d: int) -> Array | None:
        if self._exact is not None or self.job.gain is None:
            return self._exact
        return self.job.gain[d]  # type: ignore[no-any-return]

    def drawn(self, d: int) -> Drawn:
        """It lasts until another drop is asked for."""
        if self._last is None or self._last[0] != d:
            gain = None if self.job.gain is None else self.job.gain[d : d + 1]
            drawn = self._channel.of(self.job.drops[d : d + 1], gain)
            self._last = (d, drawn.padded(self.job.scenarios[0].most_users))
        return self._last[1]


class Reported(Drop):
    """The drop at place `d` of a job, from its results with details.

    Each field is worked out when it is first asked for, so a metric pays only for what it uses.
    """

    _channel: ChannelOfJob
    _d: int
    _results: Metrics

    @classmethod
    def of(cls, scenario: Scenario, channel: ChannelOfJob, d: int, results: Metrics) -> Self:
        drop = object.__new__(cls)
        vars(drop).update(scenario=scenario, _channel=channel, _d=d, _results=results)
        return drop

    @property
    def _drops(self) -> range:
        return self._channel.job.drops[self._d : self._d + 1]

    @property
    def _scale(self) -> Floats:
        """[cell, 1]: each cell's budget over the scenario's."""
        return np.array(self.scenario.power_scale)[:, None]

    def _in_double(self, drawn_gain: Array) -> Floats:
        given = self._channel.given(self._d)
        if given is not None and given.shape[-1] > 1:  # in the precision in which they came
            return np.nan_to_num(given[:, : self.scenario.most_users]).astype(float)
        if self.scenario.sites:
            return np.asarray(drawn_gain[0] / self._scale)
        return np.asarray(drawn_gain[0], float)

    @cached_property
    def noise_w(self) -> float:
        return self.scenario.noise_w

    @cached_property
    def metrics(self) -> dict[str, Any]:
        names = recorded("drop", *self.scenario.kinds)
        return {name: self._results[name][self._d].item() for name in names}

    @cached_property
    def owner(self) -> Ints:
        return np.asarray(self._results["prb_owner"][self._d], np.int64)

    @cached_property
    def power_w(self) -> Floats:
        return self._sent_w

    @cached_property
    def served(self) -> Flags:
        link_served = self._results["prb_served"][self._d]
        served = np.zeros((self.scenario.cells, self.scenario.most_users), np.bool_)
        cell_of_link, _ = np.nonzero(link_served)
        served[cell_of_link, self._results["prb_owner"][self._d][link_served]] = True
        return served

    @cached_property
    def gain(self) -> Floats:
        return self._in_double(self._channel.drawn(self._d).actual)

    @cached_property
    def known_gain(self) -> Floats | None:
        if not self.scenario.is_stale:
            return None
        return self._in_double(self._channel.drawn(self._d).gain)

    @cached_property
    def sinr(self) -> Floats:
        return all_sinrs(
            self._in_double(self._channel.drawn(self._d).actual), self._sent_w, self.noise_w
        )

    @property
    def _sent_w(self) -> Floats:
        """Like `power_w`, which a metric may have changed in place."""
        power = self._results["prb_power"][self._d]
        return np.asarray(power * self.scenario.uniform_power_w * self._scale)

    @cached_property
    def target_kbps(self) -> Floats:
        scenario, seed = self.scenario, self._channel.batch.seed
        cells, users = range(scenario.cells), scenario.most_users
        target = targets_kbps(scenario, seed, self._drops, cells, users)[0]
        absent = self._channel.drawn(self._d).absent
        if absent is not None:
            target[absent[0]] = np.inf
        return np.where(np.isfinite(target), target, np.nan)

    @cached_property
    def usable(self) -> Flags:
        scenario, known = self.scenario, self._in_double(self._channel.drawn(self._d).gain)
        planned_w = np.full_like(self._sent_w, scenario.uniform_power_w) * self._scale
        if scenario.power == "soft-reuse":
            planned_w = self._sent_w
        if scenario.sets_own_powers:
            sinr = np.einsum("cucp,cp->cup", known, planned_w) / scenario.noise_w
        else:
            sinr = all_sinrs(known, planned_w, scenario.noise_w)
        rate = scenario.prb_khz * on_curve(scenario.link, sinr / scenario.margin)
        return np.asarray(np.sort(rate)[..., -scenario.max_prbs :].sum(axis=-1) >= self.target_kbps)

    @cached_property
    def position_m(self) -> Floats | None:
        position_m = self._channel.drawn(self._d).position_m
        return None if position_m is None else position_m[0].copy()

    @cached_property
    def site_m(self) -> Floats | None:
        if self._channel.given(self._d) is not None:
            return None
        return np.asarray(cell_positions_m(self.scenario, self._channel.batch.seed, self._drops)[0])

    @cached_property
    def _run_again(self) -> Any:
        batch, given = self._channel.batch, self._channel.given(self._d)
        return replay(self.scenario, batch.seed, self._drops[0], given, batch.own)

    @cached_property
    def round_load_prbs(self) -> Floats:
        return np.asarray(self._run_again.round_load_prbs)

    @cached_property
    def round_power_w(self) -> Floats:
        return np.asarray(self._run_again.round_power_w)


_Reported = Reported  # the name in earlier releases' pickles
