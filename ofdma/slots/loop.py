"""The steps of a slot in their order, for many slots in one call. An episode's stations call this.

A cell *opens* a slot with its arrivals, *schedules* by what it expects of its PRBs, and sends.
Once it has heard what all other cells send, it *closes* the slot: blocks, outer loop, deadlines.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ofdma.numerics.arrays import Array, Floats
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.radio.doppler import MovingFading, row_for
from ofdma.slots import queues, transmission
from ofdma.slots.queues import User, Whose
from ofdma.slots.schedulers import plan_in_force, schedule
from ofdma.slots.state import FULL_BUFFER, OWN, Cells, Plans, Rules

_LEAST_AVERAGE = 1e-200
"""Keeps a rate over the average finite, however long a user goes without bits."""

_AS_PLANNED, _AS_CARRIED = True, False


class Stretch(NamedTuple):
    """Some slots of some of the drops at hand, and which steps of each slot to take.

    Slots before 0 give the cells their first, delayed SINRs. Nothing is scheduled in them.
    """

    first_d: int
    stop_d: int
    first_slot: int
    stop_slot: int
    opens: bool = True
    schedules: bool = True
    closes: bool = True


@kernel
def take_slots(
    cells: Cells,
    fading: MovingFading,
    plans: Plans,
    stretch: Stretch,
    board: Floats,
    wait: Callable[[Any], int],
    barrier: Array,
) -> None:
    """The cells tell their powers on board[page, drop, source, prb], and wait for any others.

    Slots take turns on two pages, so one wait in each slot is enough.
    """
    first_cell, own_cells = cells.rules.first_cell, cells.users.shape[1]
    for slot in range(stretch.first_slot, stretch.stop_slot):
        page = board[slot % len(board)]
        if slot >= 0:
            for d in range(stretch.first_d, stretch.stop_d):
                for c in range(own_cells):
                    if stretch.opens:
                        _open(cells, fading, d, c, slot)
                    if stretch.schedules:
                        _schedule(cells, plans, d, c, slot)
                        _copy(cells.power[d, c], page[d, first_cell + c])
            if stretch.schedules and stretch.closes and own_cells < page.shape[1]:
                wait(barrier.ctypes)
        if stretch.closes:
            for d in range(stretch.first_d, stretch.stop_d):
                if slot >= 0:
                    for source in range(page.shape[1]):
                        _copy(page[d, source], cells.heard[d, source])
                for c in range(own_cells):
                    _close(cells, fading, d, c, slot)


@step
def _copy(source: Floats, out: Floats) -> None:
    for prb in range(source.size):
        out[prb] = source[prb]


@step
def _open(cells: Cells, fading: MovingFading, d: int, c: int, slot: int) -> None:
    rules = cells.rules
    if rules.arrivals != FULL_BUFFER:
        for u in range(cells.user_count[d, c]):
            whose = Whose(rules.first_drop + d, rules.first_cell + c, u)
            queues.admit_arrivals(rules, whose, cells.users[d, c, u], slot)
    if rules.delay_slots == 0:  # the cell knows this slot's fading, under the last slot's powers
        transmission.measure(cells, d, c, slot, fading.gain[d, c], row_for(fading, d, c, slot))


@step
def _schedule(cells: Cells, plans: Plans, d: int, c: int, slot: int) -> None:
    """For an own scheduler, this only works out the rates that it will be shown."""
    plan = plan_in_force(plans, d, slot)
    if plan >= 0:
        _copy(plans.power[plan, d, c], cells.mask[d, c])
    transmission.expect_rates(cells, d, c, slot)
    if cells.rules.scheduler != OWN:
        schedule(cells, plans, d, c, slot)


@step
def _close(cells: Cells, fading: MovingFading, d: int, c: int, slot: int) -> None:
    """The planned bits come first, since measuring overwrites the SINRs that the cell knew."""
    if slot >= 0:
        transmission.add_up_bits(cells, d, c, slot, _AS_PLANNED)
    transmission.measure(cells, d, c, slot, fading.gain[d, c], row_for(fading, d, c, slot))
    if slot >= 0:
        transmission.add_up_bits(cells, d, c, slot, _AS_CARRIED)
        _settle_accounts(cells, d, c, slot)


@routine
def _settle_accounts(cells: Cells, d: int, c: int, slot: int) -> None:
    """Send each user's block, and update its offset, average rate, queue and totals."""
    rules, users = cells.rules, cells.users[d, c]
    is_measured = slot >= rules.warmup_slots
    for u in range(cells.user_count[d, c]):
        user, whose = users[u], Whose(rules.first_drop + d, rules.first_cell + c, u)
        user["failed"], user["delivered_bits"], user["lost_bits"] = False, 0.0, 0.0
        block_bits = min(user["queue_bits"], user["planned_bits"])
        if block_bits > 0:
            _send_block(rules, whose, user, slot, block_bits)
        elif user["queue_bits"] > 0 and transmission.is_shut_out(user, cells.rate_kbps[d, c, u]):
            transmission.move_offset(rules, user, -rules.step_down_db)
        change = (user["delivered_bits"] - user["average_bits"]) / rules.window_slots
        user["average_bits"] = max(user["average_bits"] + change, _LEAST_AVERAGE)
        if rules.deadline_slots > 0:
            queues.discard_overdue(rules, whose, user, slot)
        if is_measured:
            user["sum_delivered_bits"] += user["delivered_bits"]
            user["blocks"] += block_bits > 0
            user["failed_blocks"] += user["failed"]
        if rules.arrivals != FULL_BUFFER:
            _watch_queue(rules, user, slot)
    if is_measured:
        for prb, u in enumerate(cells.owner[d, c]):
            if u >= 0:
                users[u]["sum_prbs"] += 1
                users[u]["sum_power"] += cells.power[d, c, prb]


@step
def _send_block(rules: Rules, whose: Whose, user: User, slot: int, block_bits: float) -> None:
    user["failed"] = transmission.has_failed(user, block_bits)
    if not user["failed"]:
        queues.deliver(rules, whose, user, slot, block_bits)
    if rules.step_up_db > 0:
        change_db = rules.step_up_db if user["failed"] else -rules.step_down_db
        transmission.move_offset(rules, user, change_db)


@step
def _watch_queue(rules: Rules, user: User, slot: int) -> None:
    """Note what the results need of a queue: its second half, and what it holds at the end."""
    if slot == (rules.warmup_slots + rules.all_slots - 1) // 2:
        user["halfway_bits"], user["halfway_coming"] = user["queue_bits"], user["coming"]
        user["has_emptied"] = False
    if user["queue_bits"] == 0:
        user["has_emptied"] = True
    elif slot == rules.all_slots - 1:
        queues.count_unfinished(rules, user, slot)
