"""The built-in schedulers: who gets each PRB of a cell in one slot. `loop` calls `schedule`.

A cell visits its PRBs in cyclic order, from a random first one. A user is *eligible* for a PRB that
is expected to carry something, until the bits granted to it in this slot would empty its queue.
"""

from ofdma.numerics.arrays import Floats
from ofdma.numerics.compiled import routine, step
from ofdma.numerics.streams import FIRST_PRB, uniform, words
from ofdma.slots.queues import ENOUGH, User, age_slots
from ofdma.slots.state import BY_SCORE, MLWDF, PF, PLANNED, RR, Cells, Plans


@step
def _weight(scheduler: int, user: User, slot: int) -> float:
    """What a scheduler multiplies the user's rates by. With 0 the user is not eligible."""
    if user["queue_bits"] == 0:
        return 0.0
    if scheduler == PF:
        return float(1 / user["average_bits"])
    if scheduler == MLWDF:
        return float(age_slots(user, slot) / user["average_bits"])
    return 1.0


@step
def _highest(rate_kbps: Floats, weight: Floats, users: int, prb: int) -> int:
    """The user with the highest weighted rate, or -1. Ties go to the lowest."""
    best, best_score = -1, 0.0
    for u in range(users):
        score = weight[u] * rate_kbps[u, prb]
        if score > best_score:
            best, best_score = u, score
    return best


@step
def _next_in_turn(rate_kbps: Floats, weight: Floats, users: int, prb: int, last: int) -> int:
    u = last
    for _ in range(users):
        u = u + 1 if u + 1 < users else 0
        if weight[u] * rate_kbps[u, prb] > 0:
            return u
    return -1


@step
def plan_in_force(plans: Plans, d: int, slot: int) -> int:
    """The newest plan that is due, or -1 before the first."""
    for plan in range(len(plans.due_slot) - 1, -1, -1):
        if plans.due_slot[plan, d] <= slot:
            return plan
    return -1


@routine
def schedule(cells: Cells, plans: Plans, d: int, c: int, slot: int) -> None:
    """Fill the cell's `owner` and `power`."""
    rules, count = cells.rules, cells.user_count[d, c]
    users, rate_kbps, weight = cells.users[d, c], cells.rate_kbps[d, c], cells.by_user[d]
    for u in range(count):
        weight[u] = _weight(rules.scheduler, users[u], slot) * cells.preference[d, c, u]
        users[u]["planned_bits"] = 0.0
    plan = plan_in_force(plans, d, slot)
    lots = words(rules.seed, rules.first_drop + d, FIRST_PRB, rules.first_cell + c, 0, slot)
    prb = int(uniform(lots[0]) * rules.prbs)
    for _ in range(rules.prbs):
        if rules.scheduler == RR:
            chosen = _next_in_turn(rate_kbps, weight, count, prb, cells.last_granted[d, c])
        elif rules.scheduler == PLANNED:
            chosen = plans.owner[plan, d, c, prb] if plan >= 0 else -1
            if chosen >= 0 and weight[chosen] * rate_kbps[chosen, prb] == 0:
                chosen = -1
        elif rules.scheduler == BY_SCORE:
            chosen = _highest(cells.score[d, c], weight, count, prb)
            if chosen >= 0 and rate_kbps[chosen, prb] == 0:
                chosen = -1
        else:
            chosen = _highest(rate_kbps, weight, count, prb)
        cells.owner[d, c, prb] = chosen
        cells.power[d, c, prb] = 0.0
        if chosen >= 0:
            cells.power[d, c, prb] = cells.mask[d, c, prb]
            cells.last_granted[d, c] = chosen
            user = users[chosen]
            user["planned_bits"] += rate_kbps[chosen, prb] * rules.slot_ms
            if user["planned_bits"] >= ENOUGH * user["queue_bits"]:
                weight[chosen] = 0.0
        prb = prb + 1 if prb + 1 < rules.prbs else 0
