"""A user's first-in-first-out queue: arrivals, deliveries and deadlines. `loop` calls these.

No packet is stored. The gap before each packet is a function of its number, so the queue needs
only its two ends, however long it grows.
"""

from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import LN2, log2
from ofdma.numerics.streams import PACKET_GAP, uniform, words
from ofdma.slots.state import FULL_BUFFER, PERIODIC, Cells, Rules

User = Any
"""One record of `state.USER`."""

ENOUGH = 1 - 5e-7
"""This share of a packet counts as all of it. Power control ends exactly on a user's target, so
rounding must not hold a packet back for another slot."""


class Whose(NamedTuple):
    """The numbers that a user's random arrivals depend on."""

    drop: int
    cell: int
    user: int


@routine
def _gap_before(rules: Rules, whose: Whose, packet: int) -> float:
    """In slots. Exponential gaps give each slot a Poisson number of arrivals."""
    if rules.arrivals == PERIODIC and packet > 0:
        return rules.gap_slots
    lot = uniform(words(rules.seed, whose.drop, PACKET_GAP, whose.cell, whose.user, packet)[0])
    if rules.arrivals == PERIODIC:
        return float(np.floor(lot * rules.gap_slots))
    return -LN2 * log2(lot) * rules.gap_slots


@step
def _counts(rules: Rules, arrival: float) -> bool:
    """Whether a packet arrives after the warm-up, and has any deadline within the episode."""
    slot = int(arrival)
    return slot >= rules.warmup_slots and slot + rules.deadline_slots <= rules.all_slots


@step
def _add_up_queue(user: User) -> None:
    waiting = user["coming"] - user["oldest"]
    if waiting == 0:
        user["queue_bits"] = 0.0
    else:
        user["queue_bits"] = user["oldest_bits"] + (waiting - 1) * user["packet_bits"]


@step
def _remove_oldest(rules: Rules, whose: Whose, user: User) -> None:
    user["oldest"] += 1
    user["oldest_arrival"] += _gap_before(rules, whose, user["oldest"])
    user["oldest_bits"] = user["packet_bits"]


@kernel
def open_queues(cells: Cells) -> None:
    """Before the first slot: full buffers are infinite, and other queues are empty."""
    rules = cells.rules
    drops, own_cells, places = cells.users.shape
    for d in range(drops):
        for c in range(own_cells):
            for u in range(places):
                user = cells.users[d, c, u]
                user["coming_arrival"] = np.inf
                if not user["present"]:
                    continue
                if rules.arrivals == FULL_BUFFER:
                    user["queue_bits"] = np.inf
                else:
                    whose = Whose(rules.first_drop + d, rules.first_cell + c, u)
                    user["coming_arrival"] = _gap_before(rules, whose, 0)
                    user["oldest_arrival"] = user["coming_arrival"]
                    user["oldest_bits"] = user["packet_bits"]


@step
def admit_arrivals(rules: Rules, whose: Whose, user: User, slot: int) -> None:
    user["arrived_bits"] = 0.0
    while user["coming_arrival"] < slot + 1:
        user["packets"] += _counts(rules, user["coming_arrival"])
        user["arrived_bits"] += user["packet_bits"]
        user["coming"] += 1
        user["coming_arrival"] += _gap_before(rules, whose, user["coming"])
        _add_up_queue(user)


@step
def age_slots(user: User, slot: int) -> int:
    """Of the oldest packet of a queue that has one: 1 in the slot in which it arrives."""
    return slot - int(user["oldest_arrival"]) + 1


@step
def deliver(rules: Rules, whose: Whose, user: User, slot: int, bits: float) -> None:
    """Take a block that has got through from the front of the queue."""
    if rules.arrivals == FULL_BUFFER:
        user["delivered_bits"] = bits
        return
    while bits > 0 and user["oldest"] < user["coming"]:
        if bits < ENOUGH * user["oldest_bits"]:
            user["oldest_bits"] -= bits
            user["delivered_bits"] += bits
            break
        bits -= user["oldest_bits"]
        user["delivered_bits"] += user["oldest_bits"]
        if _counts(rules, user["oldest_arrival"]):
            user["completed_packets"] += 1
            user["sum_delay_slots"] += age_slots(user, slot)
            user["sum_bits_per_slot"] += user["packet_bits"] / age_slots(user, slot)
        _remove_oldest(rules, whose, user)
    _add_up_queue(user)


@step
def count_unfinished(rules: Rules, user: User, slot: int) -> None:
    """The oldest packet gets no further. It counts with its bits so far, over the time so far."""
    if _counts(rules, user["oldest_arrival"]):
        so_far = user["packet_bits"] - user["oldest_bits"]
        user["sum_bits_per_slot"] += so_far / age_slots(user, slot)


@step
def discard_overdue(rules: Rules, whose: Whose, user: User, slot: int) -> None:
    while user["oldest"] < user["coming"] and age_slots(user, slot) >= rules.deadline_slots:
        user["lost_bits"] += user["oldest_bits"]
        user["lost_packets"] += _counts(rules, user["oldest_arrival"])
        count_unfinished(rules, user, slot)
        _remove_oldest(rules, whose, user)
        _add_up_queue(user)
