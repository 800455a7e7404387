"""One drop in full detail, on the model's channel or on the caller's gains."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdma import limits
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.network.hub import Hub
from ofdma.numerics.arrays import Flags, Floats, Ints
from ofdma.own_code import Source
from ofdma.radio.channel import Channel
from ofdma.radio.external_gains import check_gains, fitted
from ofdma.radio.rates import targets_kbps
from ofdma.radio.sites import site_images
from ofdma.scenario import Scenario


@dataclass(frozen=True)
class Drop:
    """A drop and its outcome, from `run_drop` or `solve`.

    Everything but the rounds is under the final powers. Each field's shape stands beside it, and
    its name ends in its unit.

    Examples
    --------
    >>> drop = run_drop(Scenario(users_per_cell=4))
    >>> drop.gain.shape, drop.owner.shape, drop.served.shape
    ((7, 4, 7, 24), (7, 24), (7, 4))
    """

    scenario: Scenario
    gain: Floats  # [cell, user, source_cell, prb], linear
    owner: Ints  # [cell, prb]: a user or -1
    power_w: Floats  # [cell, prb]
    noise_w: float  # per PRB
    sinr: Floats  # [cell, user, prb]: what the user would get on that PRB
    served: Flags  # [cell, user]
    target_kbps: Floats  # [cell, user]; NaN in a cell's empty user slots
    usable: Flags  # [cell, user]: whether it has a minimal set with all cells at uniform power
    position_m: Floats | None  # [cell, user, xy]; None on the caller's gains
    site_m: Floats | None  # [cell, xy]
    round_load_prbs: Floats  # [round]: mean over cells, from the allocation on
    round_power_w: Floats  # [round]
    metrics: dict[str, float]  # as `simulate` gives them


def run_drop(scenario: Scenario, seed: int = 1, drop: int = 0) -> Drop:
    """One drop of a sweep, in full detail.

    Parameters
    ----------
    scenario : Scenario
    seed : int
        The sweep's.
    drop : int
        The drop's number in it.

    Examples
    --------
    >>> run_drop(Scenario(rings=0, users_per_cell=4), drop=17).metrics["dropped_users"]
    0.0
    """
    return replay(scenario, seed, drop)


def solve(scenario: Scenario, gain: ArrayLike, *, seed: int = 1, drop: int = 0) -> Drop:
    """One drop on gains of your own.

    Parameters
    ----------
    scenario : Scenario
        The gains' shape overrides its cells, users and PRBs.
    gain : array [cell, user, source_cell, prb]
        Linear power gains. A user whose gains are all NaN is absent. One PRB is a large-scale gain,
        to which the scenario's `prbs` and `fading` apply.
    seed, drop : int
        They set what is still random, such as RG's order, the mix of rates and lost messages.

    Examples
    --------
    >>> solve(Scenario(max_prbs=1), [[[[1e-20, 1e-9]], [[1e-9, 1e-20]]]]).owner.tolist()
    [[1, 0]]
    """
    if np.iscomplexobj(gain):
        raise ValueError("gain is complex, but it must be a power gain: pass abs(h) ** 2")
    table = np.array(gain, np.float64)
    scenario = fitted(scenario.changes(), table.shape)
    padding = np.isnan(table).all(axis=(2, 3), keepdims=True)
    check_gains(
        np.where(padding & ~padding.all(), 0, table), ["cell", "user", "source_cell", "prb"]
    )
    return replay(scenario, seed, drop, table)


def replay(
    scenario: Scenario,
    seed: int,
    drop: int,
    gain: Floats | None = None,
    own: Mapping[str, Source] | None = None,
) -> Drop:
    """Run the protocol on one drop, and watch it round by round."""
    seed = limits.check_whole("seed", seed, 0, limits.MAX_SEED)
    drop = limits.check_whole("drop", drop, 0, limits.MAX_DROPS - 1)
    drops, position_m, site_m = range(drop, drop + 1), None, None
    cells, users = range(scenario.cells), scenario.most_users
    channel = Channel(scenario, seed, cells, 1)
    target = targets_kbps(scenario, seed, drops, cells, users)[0]
    job = Job((scenario,), drops, None if gain is None else gain[None].astype(np.float32))
    if job.gain is None:
        drawn, place = channel.draw(drops)
        position_m = place[0, ..., :2]
        site_m = np.repeat(site_images(scenario)[:, 0], scenario.sectors, axis=0)
    else:
        drawn, absent = channel.adopt(drops, job.gain)
        target[absent[0]] = np.inf
    exact = gain is not None and gain.shape[-1] > 1
    gain = np.nan_to_num(gain[:, :users]) if gain is not None and exact else drawn[0].astype(float)
    batch = Batch((job,), seed, len(cells), own=own or {})
    stations = BaseStations(batch, cells)
    links = stations.links
    history: list[list[float]] = []

    def watched(method: Callable[..., Any], arguments: tuple[Any, ...]) -> list[Any]:
        sent, answer = stations.backhaul.sent[0], stations.perform(method, arguments)
        if not history or stations.backhaul.sent[0] > sent:
            history.append([(links.owner >= 0).sum(), links.power.sum() * scenario.uniform_power_w])
        return [answer]

    metrics = Hub(batch, watched).run()[0][0]
    power_w = links.power[0] * scenario.uniform_power_w
    uniform = _sinr(gain, np.full_like(power_w, scenario.uniform_power_w), scenario.noise_w)
    best = np.sort(scenario.prb_khz * np.log2(1 + uniform))[..., -scenario.max_prbs :]
    load, power = np.transpose(history) / len(cells)
    return Drop(
        scenario=scenario,
        gain=gain,
        owner=links.owner[0].astype(np.int64),
        power_w=power_w,
        noise_w=scenario.noise_w,
        sinr=_sinr(gain, power_w, scenario.noise_w),
        served=stations.holdings(np.arange(1), users)[1][0],
        target_kbps=np.where(np.isfinite(target), target, np.nan),
        usable=best.sum(axis=-1) >= target,
        position_m=position_m,
        site_m=site_m,
        round_load_prbs=load,
        round_power_w=power,
        metrics={name: values[0].item() for name, values in metrics.items()},
    )


def _sinr(gain: Floats, power_w: Floats, noise_w: float) -> Floats:
    others = np.einsum("cusp,sp,cs->cup", gain, power_w, 1 - np.eye(len(gain)))
    return np.asarray(np.einsum("cucp,cp->cup", gain, power_w) / (others + noise_w))
