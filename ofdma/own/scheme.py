"""A user's own power scheme: function(cell) -> power_w[prb], or (owner[prb], power_w[prb]).

The hub runs `OwnScheme` as it would a built-in scheme. In each round every station calls the
function for each of its cells, checks the answers, and announces the new powers.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.numerics.compiled import kernel
from ofdma.own import answers
from ofdma.own.answers import BUDGET_SLACK
from ofdma.own.calling import Caller, Place, caller_of
from ofdma.own.cell import Cell, CellData
from ofdma.own.roles import SCHEME
from ofdma.own.view import ALL_DROPS, Messages, frozen
from ofdma.power.scheme import Announcement, Chunk, Hub, Scheme, Station, joined, writable
from ofdma.radio import signalling


class Sender(NamedTuple):
    first_run: int  # of the scenario, which tells the scenarios of a batch apart
    cell: int


Mail = dict[Sender, Messages]


class Answer(NamedTuple):
    owner: Array | None  # None if the owners stay
    power_w: Array


class OwnScheme(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._scenarios: list[_ScenarioAtStation] = []
        self._mail: dict[int, Mail] = {}  # by the round in which it was sent

    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        mail: Mail = {}

        def one_round(now: int, runs: Ints, board: Floats, rows: Ints) -> list[Announcement]:
            nonlocal mail
            replies = hub.ask(OwnScheme.take_round, now, runs, board, rows, mail)
            mail = {}
            for _, sent in replies:
                mail |= sent
            return [announcement for announcement, _ in replies]

        hub.settle(runs, joined(hub.ask(OwnScheme.begin, runs)), one_round)

    def begin(self, runs: Ints) -> Floats:
        """Start at uniform power on the allocated PRBs."""
        self.links.power[runs] *= self.links.owner[runs] >= 0
        chunks = self.station.whole_chunks(runs)
        self._scenarios = [_ScenarioAtStation(self.station, chunk) for chunk in chunks]
        return self.station.announce_afresh(runs)

    def take_round(
        self, now: int, runs: Ints, board: Floats, rows: Ints, mail: Mail
    ) -> tuple[Announcement, Mail]:
        """One round at this station. Returns its announcement, and the messages that it sends."""
        station, runs = self.station, writable(runs)
        heard, rows, oldest = station.hear(runs, now, board, rows)
        self._keep(mail, now - 1)
        moved, done = np.zeros((2, len(runs)), np.bool_)
        sent: Mail = {}
        for one in self._scenarios:
            here = slice(*np.searchsorted(runs, [one.chunk.runs.start, one.chunk.runs.stop]))
            if here.stop > here.start:
                due = self._mail.get(now - 1 - one.delay, {})
                moved[here], done[here] = one.take_round(
                    now, runs[here], heard, rows[here], due, sent
                )
        power = self.links.power[runs]
        station.announce(runs, now, power, moved)
        return Announcement(power, moved, oldest, done), sent

    def _keep(self, mail: Mail, round_sent: int) -> None:
        """Hold messages until they are due. They are copied, as the transport reuses its arrays."""
        self._mail[round_sent] = {
            sender: {drop: frozen(message.copy()) for drop, message in messages.items()}
            for sender, messages in mail.items()
        }
        longest_delay = max(one.delay for one in self._scenarios)
        self._mail.pop(round_sent - 1 - longest_delay, None)


class _ScenarioAtStation:
    """The drops of one scenario at one station. `c` counts the station's cells, `d` the drops."""

    def __init__(self, station: Station, chunk: Chunk) -> None:
        self.chunk = chunk
        self.delay = chunk.scenario.message_delay_rounds
        self._station = station
        self._present = np.isfinite(chunk.target_kbps)
        # A scheme numbers its users without gaps. This gives their slots: [d, c, user's number].
        self._slots = np.argsort(~self._present, axis=-1, kind="stable")
        self._data = [self._data_of(c) for c in range(len(station.cells))]
        self._cells: list[list[Cell]] = []  # [c][d], or one for all drops of a batched function
        self._heard = np.ones((len(chunk.drops), chunk.scenario.cells, chunk.scenario.prbs))

    def _data_of(self, c: int) -> CellData:
        chunk, links, present = self.chunk, self._station.links, self._present[:, c]
        index = self._station.cells[c]
        scale = np.array(chunk.scenario.power_scale)
        uniform_w = scale * chunk.scenario.uniform_power_w
        each_drop = np.arange(len(chunk.drops))[:, None]
        gain = chunk.known[:, c]
        target_kbps = np.where(present, chunk.target_kbps[:, c], np.nan)
        if not present.all():
            gain = gain[each_drop, self._slots[:, c]]
            target_kbps = target_kbps[each_drop, self._slots[:, c]]
        slot = links.owner[chunk.runs, c].astype(np.int64)
        number_of_slot = np.cumsum(present, axis=-1) - 1
        return CellData(
            scenario=chunk.scenario,
            seed=self._station.seed,
            drops=chunk.drops,
            index=index,
            uniform_w=uniform_w,
            gain=frozen(gain / scale[:, None]),
            target_kbps=frozen(target_kbps),
            owner=frozen(np.where(slot >= 0, number_of_slot[each_drop, slot], -1)),
            power_w=frozen(links.power[chunk.runs, c] * uniform_w[index]),
            link_gain=frozen(links.gain[chunk.runs, c].copy()),
            site_m=None if chunk.site_m is None else frozen(chunk.site_m[:, index]),
        )

    def take_round(
        self, now: int, runs: Ints, heard: Floats, rows: Ints, due: Mail, sent: Mail
    ) -> tuple[Flags, Flags]:
        """Call the function for each cell. Returns by run whether any moved, and all are done."""
        chunk, station, scenario = self.chunk, self._station, self.chunk.scenario
        first_run = chunk.runs.start
        going = runs - first_run  # the drops that have not settled
        going_on, moved = np.zeros((2, len(chunk.drops)), np.bool_)
        all_done = np.ones(len(chunk.drops), np.bool_)
        arrived = station.arrived(chunk.runs, now)
        mail = {one.cell: messages for one, messages in due.items() if one.first_run == first_run}
        with caller_of(scenario.power, SCHEME, station.own, scenario.options, station.seed) as call:
            for c, data in enumerate(self._data):
                if c == 0 or heard.shape[1] > 1:  # on a perfect backhaul all cells hear the same
                    self._heard[going] = heard[rows, c]
                received = None if arrived is None else arrived[:, c]
                data.begin_round(now - 1, self._heard, received, mail, going_on)
                answer = self._ask(call, c, going)
                changed = np.zeros(len(chunk.drops), np.bool_)
                self._adopt_powers(call, c, going, answer.power_w, changed)
                if answer.owner is not None:
                    self._adopt_owners(call, c, going, answer.owner, changed)
                moved |= changed & ~data.done
                all_done &= data.done
                if data.sent:
                    self._count_messages(c, runs)
                    sent[Sender(first_run, data.index)] = data.sent
        return (moved | going_on)[going], (all_done & ~going_on)[going]

    def _ask(self, caller: Caller, c: int, going: Ints) -> Answer:
        """A cell's answers in all drops. Those that have settled keep what they had."""
        data = self._data[c]
        if len(self._cells) == c:
            drops = [ALL_DROPS] if caller.is_batched else range(len(data.drops))
            self._cells.append([Cell(data, d) for d in drops])
        cells = self._cells[c]
        if caller.is_batched:
            place = _place(data, 0)._replace(last_drop=data.drops[-1])
            owner, given_w = caller.call(
                place, partial(answers.owners_and_powers, data.power_w.shape), cells[0]
            )
            power_w = data.power_w.copy()
            power_w[going] = given_w[going]
            return Answer(owner, power_w)
        check = partial(answers.owners_and_powers, data.power_w.shape[1:])
        owner, power_w = None, data.power_w.copy()
        for d in going.tolist():
            new_owner, power_w[d] = caller.call(_place(data, d), check, cells[d])
            if new_owner is not None:
                if owner is None:
                    owner = data.owner.astype(float)
                owner[d] = new_owner
        return Answer(owner, power_w)

    def _adopt_powers(
        self, caller: Caller, c: int, going: Ints, power_w: Floats, moved: Flags
    ) -> None:
        data, runs, station = self._data[c], self.chunk.runs, self._station
        unit_w, tolerance = data.uniform_w[data.index], station.tolerance[runs.start]
        bad = _take_powers(going, power_w, unit_w, tolerance, station.links.power[runs], c, moved)
        if bad >= 0:
            budget_w = unit_w * data.scenario.prbs
            raise caller.invalid(_place(data, bad), answers.problem_with(power_w[bad], budget_w))
        data.power_w = frozen(power_w)

    def _adopt_owners(
        self, caller: Caller, c: int, going: Ints, owner: Array, moved: Flags
    ) -> None:
        data, chunk, links = self._data[c], self.chunk, self._station.links
        changed = going[(owner[going] != data.owner[going]).any(axis=1)]
        if len(changed) == 0:
            return
        new = data.owner.copy()
        for d in changed:
            users = int(self._present[d, c].sum())
            try:
                new[d] = answers.owners(owner[d], users, new.shape[1], data.scenario.most_prbs)
            except answers.BadAnswerError as error:
                raise caller.invalid(_place(data, d), str(error)) from None
        moved[changed] = True
        data.owner = frozen(new)
        slots = links.owner[chunk.runs].copy()
        slots[:, c] = np.where(new >= 0, np.take_along_axis(self._slots[:, c], new, axis=1), -1)
        no_feedback = np.zeros(1, np.int64)
        assignment = Assignment(slots, no_feedback, links.power[chunk.runs].copy())
        self._station.attach(chunk, assignment, afresh=True)
        data.link_gain = frozen(links.gain[chunk.runs, c].copy())

    def _count_messages(self, c: int, runs: Ints) -> None:
        sent_bytes = self._station.backhaul_bytes
        for d, message in self._data[c].sent.items():
            if d is ALL_DROPS:
                sent_bytes[runs, c] += signalling.message_bytes(message[0])
            else:
                sent_bytes[self.chunk.runs.start + d, c] += signalling.message_bytes(message)


def _place(data: CellData, d: int) -> Place:
    """A scheme's streams are negative, to differ from an allocator's and from that of imports."""
    return Place(data.drops[d], data.index, -2 - data.round, data.round)


@kernel
def _take_powers(
    going: Ints,
    power_w: Floats,
    unit_w: float,
    tolerance: float,
    power: Floats,
    c: int,
    moved: Flags,
) -> int:
    """Put power_w[drop] into power[drop, c]. Returns the first drop with a bad answer, or -1."""
    for d in going:
        total, wrong, far = 0.0, 0, 0
        for prb in range(power_w.shape[1]):
            new, old = power_w[d, prb] / unit_w, power[d, c, prb]
            total += new
            wrong += not new >= 0
            far += (new > old * tolerance) | (old > new * tolerance)
            power[d, c, prb] = new
        if wrong or not total <= power_w.shape[1] * (1 + BUDGET_SLACK):
            return int(d)
        moved[d] |= far > 0
    return -1
