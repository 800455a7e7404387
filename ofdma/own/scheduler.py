"""A user's own scheduler: function(cell) -> owner[prb], or (owner[prb], power_w[prb]).

In each slot an episode's station has `OwnScheduler` call the function for each of its cells, and
check the answers.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.numerics.compiled import kernel
from ofdma.numerics.streams import MESSAGE_LOSS, uniform, words
from ofdma.own import answers
from ofdma.own.answers import BUDGET_SLACK
from ofdma.own.calling import Caller, Place, caller_of
from ofdma.own.cell_in_slot import CellInSlot, SlotData
from ofdma.own.roles import SCHEDULER
from ofdma.own.view import ALL_DROPS, Messages, frozen
from ofdma.scenario import Scenario
from ofdma.scenario.function_names import Source
from ofdma.slots.state import Cells

Mail = dict[int, Messages]
"""By the cell that sends."""


class Answers(NamedTuple):
    """Those of a station's cells, as they were given. Arrays lead with [cell, drop]."""

    owner: Floats  # [..., prb]
    power: Floats  # [..., prb], in units of the uniform power
    has_powers: Flags
    users: Ints  # how many the function was shown


class OwnScheduler:
    """For the drops and cells of `cells`."""

    def __init__(
        self, scenario: Scenario, sources: Mapping[str, Source], drops: range, cells: Cells
    ) -> None:
        self._scenario, self._sources, self._drops, self._cells = scenario, sources, drops, cells
        uniform_w = np.array(scenario.power_scale) * scenario.uniform_power_w
        self._data = [
            SlotData(
                scenario=scenario,
                seed=cells.rules.seed,
                drops=drops,
                index=cells.rules.first_cell + c,
                uniform_w=uniform_w,
                cells=cells,
                c=c,
            )
            for c in range(cells.users.shape[1])
        ]
        self._views: dict[tuple[int, int | None], CellInSlot] = {}
        self._mail: dict[int, Mail] = {}  # by the slot in which it was sent
        shape = (len(self._data), len(drops), scenario.prbs)
        self._answers = Answers(
            owner=np.full(shape, -1.0),
            power=np.zeros(shape),
            has_powers=np.zeros(shape[:2], np.bool_),
            users=cells.user_count.T.copy(),
        )

    def schedule(self, slot: int, last_mail: Mail) -> Mail:
        """Fill the cells' `owner` and `power`. Returns the messages that they send."""
        scenario, cells = self._scenario, self._cells
        # Messages are copied, as the transport reuses its arrays.
        self._mail[slot - 1] = {
            sender: {drop: frozen(message.copy()) for drop, message in messages.items()}
            for sender, messages in last_mail.items()
        }
        due = self._mail.pop(slot - 1 - scenario.message_delay_rounds, {})
        name, seed = scenario.scheduler, cells.rules.seed
        with caller_of(name, SCHEDULER, self._sources, scenario.options, seed) as caller:
            for data in self._data:
                data.slot, data.shown = slot, {}
                data.take_mail(due, self._received(data))
                if caller.is_batched:
                    self._ask(caller, data, ALL_DROPS)
                else:
                    for d in np.flatnonzero(cells.user_count[:, data.c]).tolist():
                        self._ask(caller, data, d)
            c, d = _adopt(*self._answers, cells.users, cells.mask, cells.owner, cells.power)
            if c >= 0:
                raise caller.invalid(_place(self._data[c], d), self._problem_with(c, d))
        return {data.index: data.sent for data in self._data if data.sent}

    def _received(self, data: SlotData) -> Flags | None:
        scenario = self._scenario
        if not (scenario.message_loss or scenario.message_delay_rounds):
            return None
        received = np.zeros((len(self._drops), scenario.cells), np.bool_)
        if data.slot > scenario.message_delay_rounds:
            first_drop, loss = self._drops.start, scenario.message_loss
            _draw_arrivals(data.seed, first_drop, data.index, data.slot, loss, received)
        return received

    def _ask(self, caller: Caller, data: SlotData, d: int | None) -> None:
        given, c = self._answers, data.c
        if (c, d) not in self._views:
            self._views[c, d] = CellInSlot(data, d)
        at: Any
        if d is ALL_DROPS:
            at, place = c, _place(data, 0)._replace(last_drop=self._drops[-1])
            given.users[c] = self._cells.users.shape[2]
        else:
            at, place = (c, d), _place(data, d)
        check = partial(_owners_and_powers, given.owner[at].shape)
        given.owner[at], power_w = caller.call(place, check, self._views[c, d])
        given.has_powers[at] = power_w is not None
        if power_w is not None:
            given.power[at] = power_w / data.uniform_w[data.index]

    def _problem_with(self, c: int, d: int) -> str:
        """Why an answer, which is known to be bad, cannot be used."""
        given, data, prbs = self._answers, self._data[c], self._scenario.prbs
        try:
            answers.owners(given.owner[c, d], int(given.users[c, d]), prbs, max_prbs=prbs)
        except answers.BadAnswerError as error:
            return str(error)
        unit_w = data.uniform_w[data.index]
        return answers.problem_with(given.power[c, d] * unit_w, unit_w * prbs)


def _place(data: SlotData, d: int) -> Place:
    return Place(data.drops[d], data.index, stream=-2 - data.slot, slot=data.slot)


def _owners_and_powers(shape: tuple[int, ...], answer: Any) -> tuple[Array, Array | None]:
    """Two bare numbers are the owners of two PRBs."""
    if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
        owner, power_w = answer
        return (
            answers.real_numbers(owner, shape, "owner"),
            answers.real_numbers(power_w, shape, "power"),
        )
    return answers.real_numbers(answer, shape, "owner"), None


@kernel
def _adopt(
    given_owner: Floats,
    given_power: Floats,
    has_powers: Flags,
    shown_users: Ints,
    users: Array,
    mask: Floats,
    owner: Ints,
    power: Floats,
) -> tuple[int, int]:
    """Take on `Answers`. A PRB stays idle if it has no power, or its owner has nothing queued.

    Returns the cell and the drop of the first bad answer, or -1 for both.
    """
    own_cells, drops, prbs = given_owner.shape
    for c in range(own_cells):
        for d in range(drops):
            total = 0.0
            for prb in range(prbs):
                given = given_owner[c, d, prb]
                sent = given_power[c, d, prb] if has_powers[c, d] else mask[d, c, prb]
                if not (-1 <= given < shown_users[c, d] and given == int(given) and sent >= 0):
                    return c, d
                total += sent
                u = int(given)
                if u >= 0 and sent > 0 and users[d, c, u]["queue_bits"] > 0:
                    owner[d, c, prb], power[d, c, prb] = u, sent
                else:
                    owner[d, c, prb], power[d, c, prb] = -1, 0.0
            if not total <= prbs * (1 + BUDGET_SLACK):
                return c, d
    return -1, -1


@kernel
def _draw_arrivals(
    seed: int, first_drop: int, cell: int, slot: int, loss: float, received: Flags
) -> None:
    """received[drop, source]: whether the message that is due at a cell gets through."""
    for d in range(len(received)):
        for source in range(received.shape[1]):
            lots = words(seed, first_drop + d, MESSAGE_LOSS, cell, source, slot)
            received[d, source] = uniform(lots[0]) > loss
