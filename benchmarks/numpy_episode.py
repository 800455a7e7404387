"""An episode in plain Python, with a list of packets for each user. The kernels are tested on it.

It takes from an `Episode` only what is random: the gains, the arrivals and the first PRBs.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ofdma import Episode, Scenario
from ofdma.numerics.arrays import Floats
from ofdma.numerics.streams import FIRST_PRB, words
from ofdma.radio.link_curves import on_curve

_ROUNDING = 5e-7


@dataclass
class Packet:
    arrival: int
    size: float
    left: float
    end: int | None = None  # the slot in which it was completed or discarded


@dataclass
class User:
    full_buffer: bool
    average: float = 1.0
    offset_db: float = 0.0
    packets: list[Packet] = field(default_factory=list)

    @property
    def queue(self) -> list[Packet]:
        return [packet for packet in self.packets if packet.end is None]

    @property
    def queue_bits(self) -> float:
        return np.inf if self.full_buffer else sum(packet.left for packet in self.queue)

    def deliver(self, bits: float, slot: int) -> None:
        for packet in self.queue:
            if bits >= packet.left * (1 - _ROUNDING):
                bits, packet.left, packet.end = bits - packet.left, 0.0, slot
            else:
                packet.left -= max(bits, 0.0)
                break


def _sinrs(scenario: Scenario, gain: Floats, power_w: Floats) -> Floats:
    """[cell, user, prb], for one watt of own power."""
    others = np.einsum("cusp,sp,cs->cup", gain, power_w, 1 - np.eye(len(power_w)))
    return np.asarray(np.einsum("cucp->cup", gain) / (others + scenario.noise_w))


def _bits(scenario: Scenario, sinr: Floats) -> Floats:
    efficiency = on_curve(scenario.link, np.minimum(sinr, scenario.sinr_cap))
    return scenario.prb_khz * scenario.slot_ms * efficiency


def _schedule(
    scenario: Scenario, users: list[User], bits: Floats, first_prb: int, last: int, slot: int
) -> tuple[Any, int]:
    """owner[prb], and the user that was last granted a PRB."""
    owner, granted = np.full(scenario.prbs, -1), np.zeros(len(users))
    for prb in np.roll(np.arange(scenario.prbs), -first_prb):
        scores = {}
        for u, user in enumerate(users):
            if granted[u] >= user.queue_bits * (1 - _ROUNDING) or bits[u, prb] == 0:
                continue
            if scenario.scheduler == "rr":
                scores[u] = -float((u - last - 1) % len(users))
            elif scenario.scheduler == "max-rate":
                scores[u] = bits[u, prb]
            elif scenario.scheduler == "pf":
                scores[u] = bits[u, prb] / user.average
            else:
                scores[u] = (slot - user.queue[0].arrival + 1) * bits[u, prb] / user.average
        if scores:
            owner[prb] = last = max(scores, key=scores.__getitem__)
            granted[last] += bits[last, prb]
    return owner, last


def replay(episode: Episode, seed: int, drop: int, mask_w: Floats) -> dict[str, Any]:
    """The traces and the results. mask_w[cell, prb] is the power of a PRB that is in use."""
    scenario, arrived = episode.scenario, np.nan_to_num(episode.traces["arrived_bits"].values)
    delay, slots = scenario.csi_delay_slots, scenario.all_slots
    gain = dict(zip(range(-delay, slots), episode.gain_in(range(-delay, slots)), strict=True))
    cells, places = episode.present.shape
    users = [
        [User(not scenario.has_queues and present) for present in row] for row in episode.present
    ]
    owner = np.empty((slots, cells, scenario.prbs), np.int64)
    delivered, failed, sent = np.zeros((3, slots, cells, places))
    power_w = dict.fromkeys(range(-delay - 1, 0), mask_w)
    last = [-1] * cells
    for slot in range(slots):
        for c, u in np.argwhere(arrived[slot] > 0):
            size = arrived[slot, c, u] if scenario.has_targets else scenario.bits_of_a_packet
            for _ in range(round(arrived[slot, c, u] / size)):
                users[c][u].packets.append(Packet(slot, size, size))
        known = _sinrs(scenario, gain[slot - delay], power_w[slot - max(delay, 1)])
        offset_db = np.array([[user.offset_db for user in row] for row in users])
        backoff = 10 ** (-(offset_db + scenario.sinr_margin_db) / 10)
        planned = _bits(scenario, known * mask_w[:, None] * backoff[..., None])
        for c in range(cells):
            lot = (int(words(seed, drop, FIRST_PRB, c, 0, slot)[0]) + 2**31) % 2**32 / 2**32
            owner[slot, c], last[c] = _schedule(
                scenario, users[c], planned[c], int(lot * scenario.prbs), last[c], slot
            )
        power_w[slot] = mask_w * (owner[slot] >= 0)
        carried = _bits(scenario, _sinrs(scenario, gain[slot], power_w[slot]) * mask_w[:, None])
        for c, u in np.argwhere(episode.present):
            holds = owner[slot, c] == u
            block = min(users[c][u].queue_bits, planned[c, u, holds].sum())
            sent[slot, c, u] = holds.any()
            failed[slot, c, u] = block > carried[c, u, holds].sum() * (1 + 1e-6)
            if not failed[slot, c, u]:
                delivered[slot, c, u] = block
            if holds.any() or (users[c][u].queue_bits > 0 and not planned[c, u].any()):
                _adapt(scenario, users[c][u], bool(holds.any()), bool(failed[slot, c, u]))
            _end_slot(scenario, users[c][u], slot, delivered[slot, c, u])
    measured = slice(scenario.warmup_slots, None)
    everyone = [users[c][u] for c, u in np.argwhere(episode.present)]
    return {
        "owner": owner,
        "delivered_bits": delivered,
        "sum_rate_kbps": delivered[measured].sum() / cells / scenario.slots / scenario.slot_ms,
        "bler": failed[measured].sum() / sent[measured].sum(),
        "utilisation": (owner[measured] >= 0).mean(),
        "tx_power_w": (mask_w * (owner[measured] >= 0)).sum(axis=-1).mean(),
    } | (_of_packets(scenario, everyone) if scenario.has_queues else {})


def _adapt(scenario: Scenario, user: User, has_sent: bool, has_failed: bool) -> None:
    if has_failed:
        user.offset_db += scenario.olla_step_db
    elif has_sent or user.offset_db > 0:
        user.offset_db -= scenario.olla_step_db * scenario.bler_target / (1 - scenario.bler_target)
    user.offset_db = min(max(user.offset_db, -20), 20)


def _end_slot(scenario: Scenario, user: User, slot: int, delivered: float) -> None:
    user.deliver(delivered, slot)
    user.average += (delivered - user.average) / scenario.pf_window_slots
    for packet in user.queue:
        if packet.arrival == slot - scenario.deadline_slots + 1:
            packet.end = slot


def _of_packets(scenario: Scenario, users: list[User]) -> dict[str, Any]:
    last = scenario.all_slots - 1
    delays_ms, losses, perceived_kbps, lost = [], [], [], []
    for user in users:
        packets = [
            packet
            for packet in user.packets
            if scenario.warmup_slots <= packet.arrival <= last - scenario.deadline_slots + 1
        ]
        rates_kbps, is_lost = [], []
        for packet in packets:
            end = last if packet.end is None else packet.end
            time_ms = (end - packet.arrival + 1) * scenario.slot_ms
            rates_kbps.append((packet.size - packet.left) / time_ms)
            is_lost.append(packet.end is not None and packet.left > 0)
            if packet.left == 0:
                delays_ms.append(time_ms)
        lost += is_lost
        losses.append(np.mean(is_lost) if packets else 0.0)
        if packets:
            perceived_kbps.append(np.mean(rates_kbps))
    return {
        "delay_ms": np.mean(delays_ms),
        "packet_loss": np.mean(lost),
        "satisfied_share": np.mean(np.array(losses) < 0.01),
        "perceived_rate_kbps": np.mean(perceived_kbps),
    }
