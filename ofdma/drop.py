"""One drop in full detail, on the model's channel or on the caller's gains."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ofdma import limits, protocol
from ofdma.arrays import Flags, Floats, Ints
from ofdma.batch import Batch, Job
from ofdma.channel import Channel
from ofdma.given import check_gains, fitted
from ofdma.layout import site_images
from ofdma.own import Source
from ofdma.rates import targets_kbps
from ofdma.scenario import Scenario
from ofdma.station import Stations


@dataclass(frozen=True)
class Drop:
    """A drop and its outcome. Everything but the rounds is under the final powers."""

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
    """The drop that a sweep with this seed numbers `drop`."""
    return replay(scenario, seed, drop)


def solve(scenario: Scenario, gain: ArrayLike, *, seed: int = 1, drop: int = 0) -> Drop:
    """The same on gain[cell, user, source_cell, prb], whose shape sets cells, users and PRBs.

    A user whose gains are all NaN is absent. One PRB is a large-scale gain, to which the scenario's
    `prbs` and `fading` apply. `seed` and `drop` set what is still random: RG's order, the mix
    of rates and lost messages.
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
    stations = Stations(batch, cells)
    links, history = stations.links, []

    def team(method: str, *arguments: Any) -> list[Any]:
        answer = getattr(stations, method)(*arguments)
        if method in ("allocate", "begin_dpra", "begin_trial", "lower_powers"):
            history.append([(links.owner >= 0).sum(), links.power.sum() * scenario.uniform_power_w])
        return [answer]

    metrics = protocol.run(batch, team)[0][0]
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
