"""The channels of many drops as one dataset. Users call `draw`, and the command `dataset_of`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ofdma.checks import checked
from ofdma.network.batch import Batch, Job
from ofdma.numerics.arrays import Array
from ofdma.own.channel_model import Shapes
from ofdma.own.loading import centralized_among
from ofdma.radio.channel import Channel
from ofdma.radio.rates import targets_kbps
from ofdma.scenario import Scenario, limits
from ofdma.simulation import run_fused
from ofdma.variables import recorded

if TYPE_CHECKING:
    import xarray as xr

_CHUNK_BYTES = 2**20
"""The gains that are drawn at once. They should still be in the cache when they are copied."""

_OF_LINKS = ("drop", "cell", "user", "source_cell", "prb")
_OF_USERS, _OF_PRBS = ("drop", "cell", "user"), ("drop", "cell", "prb")


def draw(
    scenario: Scenario, drops: int | range, seed: int = 1, *, outcome: bool = False
) -> "xr.Dataset":
    """The channels of some drops, with the very bits that a sweep of that seed sees.

    Parameters
    ----------
    scenario : Scenario
    drops : int or range
        A count, from drop 0 on, or the numbers of consecutive drops.
    seed : int
    outcome : bool
        Also run the scenario, and add its owners, powers, rates and results as labels.

    Returns
    -------
    xarray.Dataset
        `gain` is linear, over (drop, cell, user, source_cell, prb), and NaN where a cell has no
        user. With `slots` it is the mean gain, and has no axis of PRBs. Under `csi_correlation`,
        `known_gain` is what the cells know. The attributes give `noise_w` on a PRB.

    Examples
    --------
    >>> dataset = draw(Scenario(users_per_cell=4), range(10, 15), outcome=True)
    >>> dataset["gain"].shape, dataset["power_w"].dims
    ((5, 7, 4, 7, 24), ('drop', 'cell', 'prb'))
    """
    seed = limits.check_whole("seed", seed, 0, limits.MAX_SEED)
    if not isinstance(drops, range):
        drops = range(limits.check_whole("drops", drops, 1, limits.MAX_DROPS))
    if not (drops.step == 1 and 0 <= drops.start < drops.stop <= limits.MAX_DROPS):
        raise ValueError(f"drops is {drops}, but it must be consecutive numbers of 0 or more")
    scenario = Shapes({}, seed).fit(scenario)
    checked(scenario, None)
    central = centralized_among(scenario, {}) if outcome else ()
    batch = Batch((Job((scenario,), drops),), seed, scenario.cells, centralized=central)
    return dataset_of(batch, outcome=outcome)


def dataset_of(batch: Batch, *, outcome: bool) -> "xr.Dataset":
    """For a batch of one job, which has one scenario."""
    import xarray as xr

    batch = batch.with_gains()
    job = batch.jobs[0]
    scenario, cells = job.scenarios[0], range(batch.cells)
    gains = _gains_of(job, batch.seed)
    variables: dict[str, Any] = {
        name: (_OF_LINKS[: gain.ndim], gain, {"units": "linear"}) for name, gain in gains.items()
    }
    is_absent = np.isnan(gains["gain"].reshape(*gains["gain"].shape[:3], -1)[..., 0])
    if scenario.traffic == "fixed-rate":
        target_kbps = targets_kbps(scenario, batch.seed, job.drops, cells, scenario.most_users)
        variables["target_kbps"] = (_OF_USERS, np.where(is_absent, np.nan, target_kbps))
    budget_w = np.array(scenario.power_scale) * scenario.uniform_power_w * scenario.prbs
    variables["budget_w"] = ("cell", budget_w)
    if outcome:
        variables |= _outcome_of(batch)
    about = {"seed": batch.seed, "first_drop": job.drops.start, "noise_w": scenario.noise_w}
    dataset = xr.Dataset(variables, attrs=about | {"prb_khz": scenario.prb_khz})
    numbers = {dim: np.arange(size) for dim, size in dataset.sizes.items()}
    return dataset.assign_coords(numbers | {"drop": np.array(job.drops)})


def _gains_of(job: Job, seed: int) -> dict[str, Array]:
    """By variable. They have the simulator's single precision, unless sites' powers differ."""
    scenario = job.scenarios[0]
    scale = np.array(scenario.power_scale)
    is_scaled = (scale != 1).any()
    shape: tuple[int, ...] = (scenario.cells, scenario.most_users, scenario.cells)
    if not scenario.is_episode:
        shape, scale = (*shape, scenario.prbs), scale[:, None]
    names = ["gain", "known_gain"] if scenario.is_stale else ["gain"]
    dtype = np.float64 if is_scaled else np.float32
    gains = {name: np.empty((len(job.drops), *shape), dtype) for name in names}
    size = max(1, _CHUNK_BYTES // gains["gain"][0].nbytes)
    channel = Channel(scenario, seed, range(scenario.cells), min(size, len(job.drops)))
    for k, few in enumerate(job.sliced(size)):
        drawn = channel.of(few.drops, few.gain).padded(scenario.most_users)
        sources = {"gain": drawn.mean if scenario.is_episode else drawn.actual}
        sources["known_gain"] = drawn.gain
        for name, gain in gains.items():
            part = gain[k * size : (k + 1) * size]
            part[...] = sources[name]
            if drawn.absent is not None:
                part[drawn.absent] = np.nan
    for gain in gains.values():
        if scenario.users_by_cell:
            counts = np.array(scenario.user_counts(scenario.cells))
            gain[:, np.arange(scenario.most_users) >= counts[:, None]] = np.nan
        elif scenario.users_per_cell == 0 and job.gain is None:
            gain[...] = np.nan
        if is_scaled:
            gain /= scale
    return gains


def _outcome_of(batch: Batch) -> dict[str, Any]:
    """An episode has no one owner or power for a PRB, and so gives only its rates and results."""
    scenario = batch.jobs[0].scenarios[0]
    results = run_fused(replace(batch, record="user", details=True, metrics={}))[0][0]
    variables: dict[str, Any] = {"rate_kbps": (_OF_USERS, results["user_rate_kbps"])}
    if not scenario.is_episode:
        uniform_w = scenario.uniform_power_w * np.array(scenario.power_scale)[:, None]
        variables["owner"] = (_OF_PRBS, results["prb_owner"])
        variables["power_w"] = (_OF_PRBS, results["prb_power"] * uniform_w)
    for name, variable in recorded("drop", *scenario.kinds).items():
        about = {"units": variable.units, "long_name": variable.long_name}
        variables[name] = ("drop", results[name].astype(float), about)
    return variables
