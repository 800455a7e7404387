"""All that some cells keep during the episodes of some drops. None of it grows with the slots.

Throughout this package `d` counts the drops at hand, and `c` the cells. Powers are in units of the
uniform power.
"""

from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Floats, Ints, zeros
from ofdma.numerics.vectors import padded
from ofdma.radio import reuse_mask
from ofdma.radio.link_curves import CURVES
from ofdma.radio.rates import relative_noise
from ofdma.scenario import Scenario
from ofdma.scenario.algorithms import SCHEDULERS

PF, RR, MAX_RATE, MLWDF, PLANNED, OWN, BY_SCORE = range(7)
"""The schedulers in the order of `SCHEDULERS`, a user's own, and an agent that scores each PRB."""

SCHEDULER_NUMBERS = {name: number for number, name in enumerate(SCHEDULERS)}

FULL_BUFFER, PERIODIC, POISSON = range(3)
"""How packets arrive."""

USER = np.dtype(
    [
        ("present", np.bool_),
        # The queue holds the packets from number `oldest` up to, but not including, `coming`.
        ("packet_bits", float),
        ("oldest", np.int64),
        ("oldest_arrival", float),  # in slots, not yet rounded down
        ("oldest_bits", float),  # what is left of it
        ("coming", np.int64),
        ("coming_arrival", float),
        ("queue_bits", float),
        # What the cell has learnt of the user.
        ("average_bits", float),  # delivered in a slot
        ("offset_db", float),  # of the outer loop
        ("backoff", float),  # the factor by which that and the margin lower the planned SINR
        # The present slot.
        ("planned_bits", float),
        ("carried_bits", float),
        ("failed", np.bool_),
        ("arrived_bits", float),
        ("delivered_bits", float),
        ("lost_bits", float),
        # Sums over the measured slots.
        ("sum_delivered_bits", float),
        ("sum_prbs", np.int64),
        ("sum_power", float),
        ("blocks", np.int64),
        ("failed_blocks", np.int64),
        # Sums over the packets that count.
        ("packets", np.int64),
        ("lost_packets", np.int64),
        ("completed_packets", np.int64),
        ("sum_delay_slots", float),
        ("sum_bits_per_slot", float),  # each packet's bits over the time that they took
        # The second half of the measured slots, which shows whether the queue keeps growing.
        ("halfway_bits", float),
        ("halfway_coming", np.int64),
        ("has_emptied", np.bool_),
    ],
    align=True,
)


class Rules(NamedTuple):
    """A scenario, in the form that the kernels take."""

    seed: int
    first_drop: int
    first_cell: int
    prbs: int
    warmup_slots: int
    all_slots: int
    slot_ms: float
    # The radio.
    noise: float
    curve: int
    prb_khz: float
    margin: float
    sinr_cap: float
    delay_slots: int
    # The scheduler and the outer loop.
    scheduler: int
    window_slots: float
    step_up_db: float
    step_down_db: float
    # The traffic.
    arrivals: int
    gap_slots: float  # from one packet to the next; under POISSON, on average
    deadline_slots: int


class Cells(NamedTuple):
    """An axis of PRBs is `padded`. Powers and SINRs are 0 there, and the owner is -1."""

    rules: Rules
    users: Array  # [drop, cell, user] of USER
    user_count: Ints  # [drop, cell]: the places on the user axis that are in use
    known_sinr: Floats  # [drop, cell, slot mod the delay, user, prb], at the uniform own power
    rate_kbps: Floats  # [drop, cell, user, prb]: what the cell expects in this slot
    usual_power: Floats  # [drop, cell, prb]: uniform, or soft reuse's
    mask: Floats  # [drop, cell, prb]: the power of a PRB in use; a plan or an agent may change it
    preference: Floats  # [drop, cell, user]: an agent's factor on the scheduler's weight
    score: Floats  # [drop, cell, user, prb]: an agent's, in place of the weighted rates
    owner: Ints  # [drop, cell, prb]: a user or -1
    power: Floats  # [drop, cell, prb]
    heard: Floats  # [drop, source, prb]: what all cells sent in the last slot
    last_granted: Ints  # [drop, cell]: where round robin stands
    # Scratch space, for each drop since threads work on different drops.
    by_user: Floats  # [drop, user]
    by_prb: Floats  # [drop, prb]


class Plans(NamedTuple):
    """The plans that may yet hold, from the oldest to the newest."""

    due_slot: Ints  # [plan, drop]
    owner: Ints  # [plan, drop, cell, prb]
    power: Floats  # [plan, drop, cell, prb]


def no_plans(drops: int, cells: int, prbs: int) -> Plans:
    shape = (0, drops, cells, prbs)
    return Plans(np.empty(shape[:2], np.int64), np.empty(shape, np.int64), np.empty(shape))


def new_cells(
    scenario: Scenario, seed: int, drops: range, cells: range, target_kbps: Floats
) -> Cells:
    """Before the first slot. target_kbps[drop, cell, user] is infinite where there is no user."""
    present = np.isfinite(target_kbps)
    users = np.zeros(present.shape, USER)
    users["present"] = present
    users["average_bits"] = 1.0
    users["backoff"] = 1 / scenario.margin
    if scenario.traffic == "fixed-rate":
        users["packet_bits"] = np.where(present, target_kbps * scenario.slot_ms, 0.0)
    else:
        users["packet_bits"] = scenario.bits_of_a_packet
    places = present.shape[2]
    prbs, here = padded(scenario.prbs), present.shape[:2]
    known_sinr, rate_kbps, mask, power, heard, by_user, by_prb = zeros(
        ((*here, max(1, scenario.csi_delay_slots), places, prbs), np.float64),
        ((*here, places, prbs), np.float64),
        ((*here, prbs), np.float64),
        ((*here, prbs), np.float64),
        ((len(drops), scenario.cells, prbs), np.float64),
        ((len(drops), padded(places)), np.float64),
        ((len(drops), prbs), np.float64),
    )
    # Before slot 0, every PRB counts as used.
    heard[..., : scenario.prbs] = 1.0
    if scenario.power == "soft-reuse":
        heard[..., : scenario.prbs] = reuse_mask.mask(scenario, seed, drops)
    mask[:] = heard[:, cells.start : cells.stop]
    return Cells(
        rules=_rules_of(scenario, seed, drops, cells),
        users=users,
        user_count=(present * np.arange(1, places + 1)).max(axis=-1),
        known_sinr=known_sinr,
        rate_kbps=rate_kbps,
        usual_power=mask.copy(),
        mask=mask,
        preference=np.ones(present.shape),
        score=np.zeros(rate_kbps.shape),
        owner=np.full((*here, prbs), -1),
        power=power,
        heard=heard,
        last_granted=np.full(here, -1),
        by_user=by_user,
        by_prb=by_prb,
    )


def _rules_of(scenario: Scenario, seed: int, drops: range, cells: range) -> Rules:
    if scenario.traffic == "full-buffer":
        arrivals, gap_slots = FULL_BUFFER, 0.0
    elif scenario.traffic == "ftp3":
        arrivals, gap_slots = POISSON, 1000 / (scenario.files_per_s * scenario.slot_ms)
    elif scenario.traffic == "cbr":
        arrivals, gap_slots = PERIODIC, float(scenario.period_slots)
    else:
        arrivals, gap_slots = PERIODIC, 1.0
    return Rules(
        seed=seed,
        first_drop=drops.start,
        first_cell=cells.start,
        prbs=scenario.prbs,
        warmup_slots=scenario.warmup_slots,
        all_slots=scenario.all_slots,
        slot_ms=scenario.slot_ms,
        noise=relative_noise(scenario),
        curve=CURVES.index(scenario.link),
        prb_khz=scenario.prb_khz,
        margin=scenario.margin,
        sinr_cap=scenario.sinr_cap,
        delay_slots=scenario.csi_delay_slots,
        scheduler=SCHEDULER_NUMBERS.get(scenario.scheduler, OWN),
        window_slots=scenario.pf_window_slots,
        step_up_db=scenario.olla_step_db,
        step_down_db=scenario.olla_step_db * scenario.bler_target / (1 - scenario.bler_target),
        arrivals=arrivals,
        gap_slots=gap_slots,
        deadline_slots=scenario.deadline_slots,
    )
