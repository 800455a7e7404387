"""One drop in full detail, on the model's channel or on the caller's gains.

Users call `run_drop` and `solve`, `inspect` calls `replay`, and the observer `assembled`.
"""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdma import episode
from ofdma.checks import checked, warn_of_growth
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.network.hub import Hub
from ofdma.network.metrics import DETAILS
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
            extra[name] = measure(caller, deepcopy(found), drop)
    found.metrics.update(extra)
    return found


def _run_snapshot(batch: Batch, gain: Floats | None) -> Drop:
    """A batch of one drop. `gain` is the job's, as the caller gave it."""
    job, seed, cells = batch.jobs[0], batch.seed, range(batch.cells)
    scenario, drops = job.scenarios[0], job.drops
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

    row = {name: values[0] for name, values in Hub(batch, watched).run()[0][0].items()}
    drawn = Channel(scenario, seed, cells, 1).of(drops, job.gain)
    load, power = np.transpose(history) / len(cells)
    fields = _fields(scenario, seed, drops[0], drawn, gain, row)
    return Drop(**fields, round_load_prbs=load, round_power_w=power)


def assembled(
    scenario: Scenario,
    batch: Batch,
    drop: int,
    drawn: Drawn,
    gain: Array | None,
    row: Mapping[str, Any],
) -> Drop:
    """A drop from its channel and its results with details. Its rounds are replayed on demand."""
    found = object.__new__(_Reported)
    again = partial(replay, scenario, batch.seed, drop, gain, batch.own)
    vars(found).update(_fields(scenario, batch.seed, drop, drawn, gain, row), _again=cache(again))
    return found


class _Reported(Drop):
    """A drop for an own metric. It is run again only if the metric asks for its rounds."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("round_"):
            return getattr(self._again(), name)
        raise AttributeError(f"a Drop has no attribute {name!r}")


def _fields(
    scenario: Scenario,
    seed: int,
    drop: int,
    drawn: Drawn,
    given: Array | None,
    row: Mapping[str, Any],
) -> dict[str, Any]:
    """A `Drop`'s fields but for its rounds, from its channel and its `row` of results."""
    users, scale = scenario.most_users, np.array(scenario.power_scale)[:, None]
    drawn = drawn.padded(users)
    known, gain = (one[0] / scale for one in (drawn.gain, drawn.actual))
    if given is not None and given.shape[-1] > 1:  # in the precision in which they came
        known = gain = np.nan_to_num(given[:, :users]).astype(float)
    target = targets_kbps(scenario, seed, range(drop, drop + 1), range(len(gain)), users)[0]
    if drawn.absent is not None:
        target[drawn.absent[0]] = np.inf
    owner, power, link_served = (row[name] for name in DETAILS)
    power_w = power * scenario.uniform_power_w * scale
    served = np.zeros(target.shape, np.bool_)
    cell_of_link, _ = np.nonzero(link_served)
    served[cell_of_link, owner[link_served]] = True
    planned_w = np.full_like(power_w, scenario.uniform_power_w) * scale
    if scenario.power == "soft-reuse":
        planned_w = power_w
    if scenario.sets_own_powers:
        sinr = np.einsum("cucp,cp->cup", known, planned_w) / scenario.noise_w
    else:
        sinr = all_sinrs(known, planned_w, scenario.noise_w)
    rate = scenario.prb_khz * on_curve(scenario.link, sinr / scenario.margin)
    position_m = site_m = None
    if drawn.position_m is not None:
        position_m = drawn.position_m[0].copy()
        site_m = cell_positions_m(scenario, seed, range(drop, drop + 1))[0]
    return {
        "scenario": scenario,
        "gain": gain,
        "owner": owner.astype(np.int64),
        "power_w": power_w,
        "noise_w": scenario.noise_w,
        "sinr": all_sinrs(gain, power_w, scenario.noise_w),
        "served": served,
        "target_kbps": np.where(np.isfinite(target), target, np.nan),
        "usable": np.sort(rate)[..., -scenario.max_prbs :].sum(axis=-1) >= target,
        "position_m": position_m,
        "site_m": site_m,
        "metrics": {name: row[name].item() for name in recorded("drop", *scenario.kinds)},
        "known_gain": known if scenario.is_stale else None,
    }
