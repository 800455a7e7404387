"""What an agent observes of a snapshot, and the answer of a power scheme that its action means.

The environments and a policy in a sweep both call these, and so see the same numbers. All work on a
`Cell` or a `Network`, with or without an axis of drops.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Flags, Floats, Gains, Ints
from ofdma.own.cell import Cell
from ofdma.own.control import Control
from ofdma.own.network import Network
from ofdma.radio.link_curves import on_curve
from ofdma.radio.rates import decibels
from ofdma.scenario import Scenario
from ofdma.slots.steering import powers_and_weights

_SNR_RANGE_DB = 100.0


class Seen(NamedTuple):
    """Arrays lead with the axes of the view: perhaps drops, and for a network its cells."""

    scenario: Scenario
    snr: Floats  # [..., user, source, prb] at uniform power; the sources count from the own cell
    present: Flags  # [..., user]
    owner: Ints  # [..., prb]
    uniform_w: Floats  # [..., 1]


def seen_in(view: Cell | Network) -> Seen:
    scenario = view._data.scenario if isinstance(view, Cell) else view._scenario
    uniform_w = np.array(scenario.power_scale) * scenario.uniform_power_w
    # With no noise, the thermal noise still serves as the unit.
    noise_w = scenario.noise_w or 10**-17.4 * scenario.prb_khz
    snr = view.gain * (uniform_w / noise_w)[:, None]
    present = ~np.isnan(view.target_kbps)
    if isinstance(view, Cell):
        snr, own_w = np.roll(snr, -view.index, axis=-2), uniform_w[view.index, None]
    else:
        for cell in range(1, scenario.cells):
            snr[..., cell, :, :, :] = np.roll(snr[..., cell, :, :, :], -cell, axis=-2)
        own_w = uniform_w[:, None]
    if missing := scenario.most_users - present.shape[-1]:  # one cell of one drop has no padding
        snr = np.pad(snr, [(0, missing), (0, 0), (0, 0)])
        present = np.pad(present, (0, missing))
    return Seen(scenario, snr, present, view.owner, own_w)


def observation(control: Control, seen: Seen) -> Gains:
    """SNRs from -1 to 1, in hundreds of dB. If the action is the powers, those of the owners."""
    snr = seen.snr
    if control.action == "power":
        owner = seen.owner[..., None, None, :]
        snr = (np.take_along_axis(snr, np.maximum(owner, 0), axis=-3) * (owner >= 0))[..., 0, :, :]
    return np.clip(decibels(snr) / _SNR_RANGE_DB, -1, 1).astype(np.float32)


def answer(control: Control, seen: Seen, action: Floats) -> tuple[Ints, Floats]:
    """(owner, power_w), for an action that has been checked."""
    scenario = seen.scenario
    if control.action == "power":
        owner, power = seen.owner, powers_and_weights(action).power
    elif control.action == "weights":
        noise = 1.0 if scenario.noise_w else 1e-30
        sinr = seen.snr[..., 0, :] / (seen.snr[..., 1:, :].sum(axis=-2) + noise)
        rate = on_curve(scenario.link, np.minimum(sinr / scenario.margin, scenario.sinr_cap))
        owner = _highest(seen, rate * powers_and_weights(action).weight[..., None])
        power = np.ones(owner.shape)
    else:
        owner = _highest(seen, 1 + action[..., :-1, :])
        power = powers_and_weights(action[..., -1, :]).power
    return owner, power * seen.uniform_w * (owner >= 0)


def _highest(seen: Seen, score: Floats) -> Ints:
    """Each PRB goes to the highest score[..., user, prb] above 0. A user keeps its best PRBs."""
    score = score * seen.present[..., None]
    wins = score.argmax(axis=-2)[..., None, :] == np.arange(score.shape[-2])[:, None]
    won = score * wins
    rank = np.argsort(np.argsort(-won, axis=-1, kind="stable"), axis=-1)
    keeps = (won > 0) & (rank < seen.scenario.most_prbs)
    return np.where(keeps.any(axis=-2), keeps.argmax(axis=-2), -1)
