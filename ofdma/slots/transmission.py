"""From SINRs to blocks: what a cell expects of its PRBs, what they carry, and the outer loop.

`loop` calls these.
"""

from ofdma.numerics.arrays import LANES, Floats, Gains
from ofdma.numerics.compiled import routine, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, exp2
from ofdma.numerics.vectors import load, minimum, prefetch, splat, store
from ofdma.radio.rates import to_rates
from ofdma.slots.queues import User
from ofdma.slots.state import Cells, Rules

_MOST_OFFSET_DB = 20.0
_TOLERANCE = 1e-6
"""A block fails if it passes what its PRBs carry by more than this share."""


@step
def _row_of(cells: Cells, slot: int) -> int:
    """The row of `known_sinr` that a slot is planned with, until the slot's own replace them."""
    return int(slot % cells.known_sinr.shape[2])


@routine
def measure(cells: Cells, d: int, c: int, slot: int, gain: Gains, row: int) -> None:
    """Every user's SINRs at the uniform own power, under `heard` and gain[user, row]."""
    own, heard = cells.rules.first_cell + c, cells.heard[d]
    sinr = cells.known_sinr[d, c, _row_of(cells, slot)]
    sources, prbs = heard.shape
    for u in range(cells.user_count[d, c]):
        for prb in range(0, prbs, LANES):
            noisy = splat(cells.rules.noise)
            for source in range(sources):
                prefetch(gain, (u + 3, row, source, prb))  # users' rows lie far apart
                if source != own:
                    noisy += load(gain, (u, row, source, prb)) * load(heard, (source, prb))
            store(sinr, (u, prb), load(gain, (u, row, own, prb)) / noisy)


@routine
def _to_kbps(rules: Rules, sinrs: Floats) -> None:
    to_rates(rules.curve, rules.prb_khz, sinrs)


@step
def expect_rates(cells: Cells, d: int, c: int, slot: int) -> None:
    """Fill `rate_kbps` from the known SINRs, less each user's offset and the margin."""
    sinr = cells.known_sinr[d, c, _row_of(cells, slot)]
    rate_kbps, count = cells.rate_kbps[d, c], cells.user_count[d, c]
    places, prbs = rate_kbps.shape
    for u in range(count):
        backoff = cells.users[d, c, u]["backoff"]
        for prb in range(0, prbs, LANES):
            expected = load(sinr, (u, prb)) * load(cells.mask, (d, c, prb)) * backoff
            store(rate_kbps, (u, prb), minimum(expected, splat(cells.rules.sinr_cap)))
    _to_kbps(cells.rules, rate_kbps.reshape(places * prbs)[: count * prbs])


@routine
def add_up_bits(cells: Cells, d: int, c: int, slot: int, as_planned: bool) -> None:
    """Each user's `planned_bits`, or its `carried_bits`, on the PRBs and at the powers it has."""
    rules, users, owner = cells.rules, cells.users[d, c], cells.owner[d, c]
    sinr, values = cells.known_sinr[d, c, _row_of(cells, slot)], cells.by_prb[d]
    for prb, u in enumerate(owner):
        values[prb] = 0.0
        if u >= 0:
            backoff = users[u]["backoff"] if as_planned else 1.0
            values[prb] = min(sinr[u, prb] * cells.power[d, c, prb] * backoff, rules.sinr_cap)
    _to_kbps(rules, values)
    for u in range(cells.user_count[d, c]):
        if as_planned:
            users[u]["planned_bits"] = 0.0
        else:
            users[u]["carried_bits"] = 0.0
    for prb, u in enumerate(owner):
        if u >= 0 and as_planned:
            users[u]["planned_bits"] += values[prb] * rules.slot_ms
        elif u >= 0:
            users[u]["carried_bits"] += values[prb] * rules.slot_ms


@step
def has_failed(user: User, block_bits: float) -> bool:
    return bool(block_bits > user["carried_bits"] * (1 + _TOLERANCE))


@step
def move_offset(rules: Rules, user: User, change_db: float) -> None:
    """The outer loop."""
    offset_db = min(max(user["offset_db"] + change_db, -_MOST_OFFSET_DB), _MOST_OFFSET_DB)
    user["offset_db"] = offset_db
    user["backoff"] = exp2(-OCTAVES_PER_DB * offset_db) / rules.margin


@step
def is_shut_out(user: User, rate_kbps: Floats) -> bool:
    """Whether the user has an offset, and expects nothing of any PRB.

    That happens on a link curve that has a floor. The user would never send another block, and so
    its offset would never fall again.
    """
    if user["offset_db"] <= 0:
        return False
    for rate in rate_kbps:  # noqa: SIM110, as a kernel has no generators
        if rate > 0:
            return False
    return True
