"""Eq. 1: what each user would get on each PRB, and what it asks for.

Kernels count power in units of the uniform power, so 1 is a PRB's even share of the budget.
"""

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import LANES, Floats, Gains, empty
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, log2
from ofdma.numerics.streams import RATE_CLASS, fill_uniform
from ofdma.numerics.vectors import Vector, load_part, splat, store_part, where
from ofdma.radio.link_curves import CURVES, SHANNON, efficiency, on_curve
from ofdma.scenario import Scenario, parameter_tables

NO_NOISE = 1e-200
"""Stands in for none, so that a PRB on which nothing is sent has an SINR of 0, and not 0 / 0."""

INFINITE_SINR = 1e100
"""Only a link with neither noise nor interference gets above this."""


def relative_noise(scenario: Scenario) -> float:
    return max(scenario.noise_w / scenario.uniform_power_w, NO_NOISE)


@step
def interference_from(gain: Gains, power: Floats, cell: int, noise: float, prb: int) -> Vector:
    """noise + the sum of gain[source, prb] * power[source, prb] over the other cells."""
    noisy = splat(noise)
    for source in range(len(gain)):
        if source != cell:
            noisy += load_part(gain, (source, prb)) * load_part(power, (source, prb))
    return noisy


@step
def interference_on_one_prb(gain: Gains, power: Floats, cell: int, noise: float) -> float:
    """The same bits for a band of a single PRB, where loading parts of vectors would be slow."""
    for source in range(len(gain)):
        noise += gain[source, 0] * power[source, 0] if source != cell else 0.0
    return noise


@step
def interference(gain: Gains, power: Floats, cell: int, noise: float, out: Floats) -> None:
    for prb in range(0, out.size, LANES):
        store_part(out, prb, interference_from(gain, power, cell, noise, prb))


@step
def to_rates(curve: int, scale: float, values: Floats) -> None:
    """Replace each SINR with `scale` times its efficiency."""
    if curve == SHANNON:  # apart, so that it vectorises
        for k in range(values.size):
            values[k] = scale * efficiency(SHANNON, values[k])
    else:
        for k in range(values.size):
            values[k] = scale * efficiency(curve, values[k])


@kernel
def _fill_rates(
    gain: Gains,
    heard: Floats,
    first_cell: int,
    noise: float,
    curve: int,
    prb_khz: float,
    out: Floats,
) -> None:
    """Eq. 1 for out[drop, cell, user, prb], with this cell at uniform power."""
    drops, cells, users, _, prbs = gain.shape
    for d in range(drops):
        for c in range(cells):
            power = heard[d % heard.shape[0], c % heard.shape[1]]
            for user in range(users):
                gains = gain[d, c, user]
                if prbs == 1:
                    alone = interference_on_one_prb(gains, power, first_cell + c, noise)
                    out[d, c, user, 0] = gains[first_cell + c, 0] / alone
                    continue
                for prb in range(0, prbs, LANES):
                    noisy = interference_from(gains, power, first_cell + c, noise, prb)
                    store_part(
                        out, (d, c, user, prb), load_part(gains, (first_cell + c, prb)) / noisy
                    )
        to_rates(curve, prb_khz, out[d].reshape(cells * users * prbs))


def rates_kbps(scenario: Scenario, gain: Gains, cells: range, heard: Floats | None) -> Floats:
    """[drop, cell, user, prb] at uniform own power.

    The others send heard[drop, cell or 1, source, prb], or uniform power if that is None.
    """
    out = empty(gain.shape[:3] + gain.shape[4:])
    power = np.ones((1, 1, *gain.shape[3:])) if heard is None else heard
    radio = (relative_noise(scenario), CURVES.index(scenario.link), scenario.prb_khz)
    _fill_rates(gain, power, cells.start, *radio, out)
    return out


def planned_kbps(scenario: Scenario, sinr: ArrayLike) -> Floats:
    """What an own scheme may expect of a PRB at a linear SINR, once the margin is taken off."""
    return scenario.prb_khz * on_curve(scenario.link, np.divide(sinr, scenario.margin))


def all_sinrs(gain: Floats, power_w: Floats, noise_w: float) -> Floats:
    """[..., cell, user, prb], from gain[..., cell, user, source, prb] and all cells' powers."""
    sinr = np.empty((*gain.shape[:-2], gain.shape[-1]))
    gains = np.ascontiguousarray(gain, float).reshape(-1, *gain.shape[-4:]).view()
    gains.flags.writeable = False  # one type for all callers means one compilation
    powers = np.array(power_w, float, order="C").reshape(-1, *power_w.shape[-2:])
    _fill_sinrs(gains, powers, noise_w, sinr.reshape(len(gains), *sinr.shape[-3:]))
    return sinr


@kernel
def _fill_sinrs(gain: Floats, power_w: Floats, noise_w: float, out: Floats) -> None:
    drops, cells, users, prbs = out.shape
    for d in range(drops):
        for c in range(cells):
            for user in range(users):
                gains = gain[d, c, user]
                for prb in range(0, prbs, LANES):
                    noisy = interference_from(gains, power_w[d], c, 0.0, prb) + noise_w
                    signal = load_part(gains, (c, prb)) * load_part(power_w, (d, c, prb))
                    store_part(out, (d, c, user, prb), where(signal > 0.0, signal / noisy, 0.0))


def wideband_sinr(scenario: Scenario, gain: Gains, cells: range) -> Floats:
    """[drop, cell, user]: signal over interference and noise, each summed over the band."""
    received = gain.mean(axis=-1, dtype=np.float64)
    own = (np.arange(gain.shape[3]) == np.array(cells)[:, None])[:, None]
    others = np.where(own, 0, received).sum(axis=-1)
    return np.asarray(np.where(own, received, 0).sum(axis=-1) / (others + relative_noise(scenario)))


@kernel
def _to_decibels(values: Floats) -> None:
    for k, value in enumerate(values):
        values[k] = log2(max(value, 1e-30)) / OCTAVES_PER_DB


def decibels(ratio: Floats) -> Floats:
    """10 log10, and at least -300. NumPy's own differs in the last bit between processors."""
    values = ratio.flatten()
    _to_decibels(values)
    return values.reshape(ratio.shape)


def targets_kbps(scenario: Scenario, seed: int, drops: range, cells: range, users: int) -> Floats:
    """[drop, cell, user]; infinite in a cell's empty user slots, and 0 under full buffers."""
    target = np.full((len(drops), len(cells), users), scenario.target_rate_kbps)
    if not scenario.has_targets:
        target[:] = 0
    elif scenario.rate_mix_kbps:
        rates, shares = np.transpose(parameter_tables.entries(scenario.rate_mix_kbps))
        fill_uniform(seed, drops.start, RATE_CLASS, np.array(cells), target)
        target = rates[np.searchsorted(np.cumsum(shares)[:-1], target)]
    for c, count in enumerate(scenario.user_counts(cells.stop)[cells.start :]):
        if count < users and scenario.association != "best-server":
            target[:, c, count:] = np.inf
    return target
