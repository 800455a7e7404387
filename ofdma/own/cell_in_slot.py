"""What an own scheduler sees of its cell. `ofdma.own.scheduler` makes one for each cell."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.own.view import ALL_DROPS, View, ViewData, frozen
from ofdma.slots.state import Cells


@dataclass(kw_only=True)
class SlotData(ViewData):
    """Cell `c` of `cells`, in all their drops."""

    cells: Cells
    c: int
    slot: int = 0
    shown: dict[str, Array] = field(default_factory=dict)  # what was asked for in this slot

    def of_users(self, name: str) -> Array:
        """[drop, user]: a field of the users' records."""
        return self.cells.users[name][:, self.c]

    def on_prbs(self, array: Floats) -> Floats:
        """[drop, ..., prb]: this cell's part of an array of `cells`."""
        return array[:, self.c, ..., : self.scenario.prbs]


def _shown(compute: Callable[[SlotData], Array], by_user: bool = True) -> property:
    """An attribute of the view. It is computed when it is first asked for in a slot.

    Each is a new array, so a scheduler may keep it in its `state`.
    """

    def get(view: "CellInSlot") -> Array:
        data = view._data
        if compute.__name__ not in data.shown:
            data.shown[compute.__name__] = frozen(compute(data))
        return data.shown[compute.__name__][view._users if by_user else view._at]  # type: ignore[no-any-return]

    return property(get)


def _rate_kbps(data: SlotData) -> Floats:
    return data.on_prbs(data.cells.rate_kbps).copy()


def _sinr(data: SlotData) -> Floats:
    known = data.on_prbs(data.cells.known_sinr)
    at_mask = known[:, data.slot % known.shape[1]] * data.on_prbs(data.cells.mask)[:, None]
    return np.asarray(at_mask * data.of_users("backoff")[..., None])


def _power_w(data: SlotData) -> Floats:
    return np.asarray(data.on_prbs(data.cells.mask) * data.uniform_w[data.index])


def _queue_bits(data: SlotData) -> Floats:
    return data.of_users("queue_bits").copy()


def _age_slots(data: SlotData) -> Ints:
    has_packets = data.of_users("coming") > data.of_users("oldest")
    arrival = data.of_users("oldest_arrival").astype(np.int64)
    return np.where(has_packets, data.slot - arrival + 1, 0)


def _average_kbps(data: SlotData) -> Floats:
    return data.of_users("average_bits") / data.scenario.slot_ms


def _failed(data: SlotData) -> Flags:
    return data.of_users("failed").copy()


def _present(data: SlotData) -> Flags:
    return data.of_users("present").copy()


class CellInSlot(View[SlotData]):
    """A base station's view of one slot, for an own scheduler. It is read-only.

    Under `batched`, arrays have a leading axis of drops.

    Attributes
    ----------
    index, slot : int
        The cell's number, and the slot's, both from 0. The warm-up comes first.
    drop : int
        The drop's number in the sweep. Under `batched` it is an array.
    rate_kbps : array [user, prb]
        What the cell expects each PRB to carry at `power_w`. A kbit/s is a bit in a millisecond.
    sinr : array [user, prb]
        The linear SINR behind that rate: the known one, less the user's offset and any margin.
    power_w : array [prb]
        What a used PRB carries unless you return powers: uniform power, or soft reuse's mask.
    queue_bits : array [user]
        What is waiting, with this slot's arrivals. It is infinite under full buffers.
    age_slots : array [user]
        Of the oldest packet: 1 in the slot in which it arrives, and 0 if there is none.
    average_kbps : array [user]
        The delivered rate, averaged over `pf_window_slots`. It is always above 0.
    failed : array [user]
        Whether the user's block failed in the last slot.
    present : array [user]
        False where drops differ in their users and one is missing. It has no rate and no queue.
    budget_w, prb_khz, slot_ms
        The most power in all, a PRB's width and a slot's length.
    state : dict
        Yours, for as long as the episode lasts.
    rng : numpy.random.Generator
        It depends only on the seed, the drop and the cell.
    inbox : mapping
        By sender, the arrays that have arrived in this slot. A slot is a round of messages.

    Examples
    --------
    >>> import ofdma
    >>> def best_rate(cell):
    ...     return cell.rate_kbps.argmax(axis=0)
    >>> scenario = ofdma.Scenario(slots=20, traffic="full-buffer", scheduler=best_rate)
    >>> ofdma.run_drop(scenario).metrics["utilisation"]
    1.0
    """

    __slots__ = ()

    def __init__(self, data: SlotData, drop: int | None) -> None:
        users = 0 if drop is ALL_DROPS else int(data.cells.user_count[drop, data.c])
        super().__init__(data, drop, users)

    slot = property(lambda self: self._data.slot)
    slot_ms = property(lambda self: self._data.scenario.slot_ms)
    rate_kbps = _shown(_rate_kbps)
    sinr = _shown(_sinr)
    power_w = _shown(_power_w, by_user=False)
    queue_bits = _shown(_queue_bits)
    age_slots = _shown(_age_slots)
    average_kbps = _shown(_average_kbps)
    failed = _shown(_failed)
    present = _shown(_present)
