"""A user's own power scheme: function(cell) -> power_w[prb], or (owner[prb], power_w[prb])."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ofdma import own_code
from ofdma.allocators.custom import checked_owners
from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import Array, Flags, Floats, Ints
from ofdma.numerics.compiled import kernel
from ofdma.power.cell import Cell, CellData, frozen
from ofdma.power.scheme import Chunk, Hub, Scheme, Station, joined, writable
from ofdma.radio import signalling

Mail = dict[tuple[int, int], Mapping[Any, Array]]
"""By a scenario's first run and the sender: its messages by drop, or one for all under None."""


class SchemeError(own_code.OwnCodeError):
    """An own power scheme gave no valid answer."""


class OwnScheme(Scheme):
    def __init__(self, station: Station) -> None:
        super().__init__(station)
        self._groups: list[_Group] = []
        self._mail: dict[int, Mail] = {}  # by the round in which it was sent

    @staticmethod
    def conduct(hub: Hub, runs: Ints) -> None:
        mail: Mail = {}

        def one_round(now: int, runs: Ints, board: Floats, rows: Ints) -> list[Any]:
            nonlocal mail
            answers = hub.ask(OwnScheme.take_round, now, runs, board, rows, mail)
            mail = {key: its for answer in answers for key, its in answer[3].items()}
            return [answer[:3] for answer in answers]

        hub.settle(runs, joined(hub.ask(OwnScheme.begin, runs)), one_round)

    def begin(self, runs: Ints) -> Floats:
        self.links.power[runs] *= self.links.owner[runs] >= 0
        self._groups = [_Group(self.station, chunk) for chunk in self.station.whole_chunks(runs)]
        return self.station.announce_afresh(runs)

    def take_round(
        self, now: int, runs: Ints, board: Floats, rows: Ints, mail: Mail
    ) -> tuple[Floats, Flags, Ints, Mail]:
        station, runs = self.station, writable(runs)
        heard, rows, oldest = station.hear(runs, now, board, rows)
        # A message's arrays may be the transport's, which the next call overwrites.
        self._mail[now - 1] = {
            key: {drop: frozen(it.copy()) for drop, it in its.items()} for key, its in mail.items()
        }
        self._mail.pop(now - 2 - max(group.delay for group in self._groups), None)
        moved, sent = np.zeros(len(runs), np.bool_), Mail()
        for group in self._groups:
            its = slice(*np.searchsorted(runs, [group.chunk.runs.start, group.chunk.runs.stop]))
            if its.stop > its.start:
                due = self._mail.get(now - 1 - group.delay, {})
                moved[its] = group.take_round(now, runs[its], heard, rows[its], due, sent)
        power = self.links.power[runs]
        station.announce(runs, now, power, moved)
        return power, moved, oldest, sent


class _Group:
    """The drops of one scenario, at one station."""

    def __init__(self, station: Station, chunk: Chunk) -> None:
        self.station, self.chunk, scenario = station, chunk, chunk.scenario
        self.delay, self._name = scenario.message_delay_rounds, scenario.power
        scale, links = np.array(scenario.power_scale), station.links
        present = np.isfinite(chunk.target_kbps)
        # A scheme numbers its users without gaps: slots[drop, cell, its number].
        self._slots = np.argsort(~present, axis=-1, kind="stable")
        numbers = np.cumsum(present, axis=-1) - 1
        self._data, drops = [], np.arange(len(chunk.drops))[:, None]
        for c, index in enumerate(station.cells):
            order, owner = (
                (drops, c, self._slots[:, c]),
                links.owner[chunk.runs, c].astype(np.int64),
            )
            scale_w, known = (
                scale * scenario.uniform_power_w,
                chunk.known[order if not present.all() else (slice(None), c)],
            )
            gain, target, numbered, power_w, link_gain = map(
                frozen,
                (
                    known / scale[:, None],
                    np.where(present, chunk.target_kbps, np.nan)[order],
                    np.where(owner >= 0, numbers[drops, c, owner], -1),
                    links.power[chunk.runs, c] * scale_w[index],
                    links.gain[chunk.runs, c].copy(),
                ),
            )
            self._data.append(
                CellData(
                    scenario,
                    station.seed,
                    chunk.drops,
                    index,
                    scale_w,
                    gain,
                    target,
                    numbered,
                    power_w,
                    link_gain,
                )
            )
        self._cells: list[list[Cell]] = []
        self._heard = np.ones((len(drops), scenario.cells, scenario.prbs))

    def take_round(
        self, now: int, runs: Ints, heard: Floats, rows: Ints, due: Mail, sent: Mail
    ) -> Flags:
        """Call the function for each cell, and return by run whether anything moved."""
        chunk, station, first = self.chunk, self.station, self.chunk.runs.start
        going, moved = runs - first, np.zeros(len(chunk.drops), np.bool_)
        arrived = station.arrived(chunk.runs, now)
        with own_code.opened(self._name, station.own) as function:
            whole = getattr(function, "batched", False) or getattr(
                getattr(function, "func", None), "batched", False
            )
            call = own_code.with_options(function, chunk.scenario.options, 1)
            drops = [None] if whole else range(len(chunk.drops))
            self._cells = self._cells or [[Cell(data, d) for d in drops] for data in self._data]
            for c, data in enumerate(self._data):
                if c == 0 or heard.shape[1] > 1:
                    self._heard[going] = heard[rows, c]
                data.round, data.heard, data.heard_w, data.sent = now - 1, self._heard, None, {}
                data.going_on, data.received = moved, None if arrived is None else arrived[:, c]
                data.mail = {
                    s: its for (run, s), its in due.items() if run == first and s != data.index
                }
                owner, power_w = self._answers(call, c, [None] if whole else going.tolist())
                self._adopt(c, going, owner, power_w, moved)
                for drop, message in data.sent.items():
                    size = signalling.message_bytes(message[0] if drop is None else message)
                    station.backhaul_bytes[runs if drop is None else first + drop, c] += size
                if data.sent:
                    sent[first, data.index] = data.sent
        return np.asarray(moved[going])

    def _answers(
        self, call: Callable[[Cell], Any], c: int, drops: list[Any]
    ) -> tuple[Ints | None, Floats]:
        data, cells = self._data[c], self._cells[c]
        owner, power_w = None, data.power_w.copy()
        shape = power_w.shape[drops != [None] :]
        for d in drops:
            # Under `batched` the global generators cannot be the same for every size of batch.
            own_code.seed_generators(data.seed, data.drops[d or 0], data.index, -2 - data.round)
            try:
                answer = call(cells[d or 0])
            except (Exception, SystemExit) as error:
                raise SchemeError(
                    own_code.failure(self._name, error, self._where(data, d))
                ) from error
            at = slice(None) if d is None else d
            try:
                if isinstance(answer, tuple) and len(answer) == 2 and np.ndim(answer[0]):
                    owner = data.owner.astype(float) if owner is None else owner
                    owner[at], answer = _shaped(answer[0], shape, "owner"), answer[1]
                power_w[at] = _shaped(answer, shape, "power")
            except ValueError as error:
                raise self._invalid(data, d, str(error)) from None
        return owner, power_w

    def _adopt(
        self, c: int, going: Ints, owner: Array | None, power_w: Floats, moved: Flags
    ) -> None:
        data, chunk, links = self._data[c], self.chunk, self.station.links
        unit_w, tolerance = data.scale_w[data.index], self.station.tolerance[chunk.runs.start]
        bad = _take_powers(going, power_w, unit_w, tolerance, links.power[chunk.runs], c, moved)
        for d in [bad] * (bad >= 0):
            for prb in np.flatnonzero(~(np.isfinite(power_w[d]) & (power_w[d] >= 0))):
                raise self._invalid(data, d, f"the power on PRB {prb} is {power_w[d, prb]}")
            budget_w = unit_w * chunk.scenario.prbs
            raise self._invalid(
                data, d, f"its {power_w[d].sum():.10g} W pass the budget of {budget_w:.10g} W"
            )
        # Finished drops keep what they had, so that a batched function sees nothing absurd.
        kept = data.power_w.copy()
        kept[going] = power_w[going]
        data.power_w = frozen(kept)
        changed = [] if owner is None else going[(owner[going] != data.owner[going]).any(axis=1)]
        if owner is not None and len(changed):
            new = data.owner.copy()
            for d in changed:
                try:
                    users = int(np.isfinite(data.target_kbps[d]).sum())
                    new[d] = checked_owners(owner[d], users, new.shape[1], chunk.scenario.max_prbs)
                except ValueError as error:
                    raise self._invalid(data, d, str(error)) from None
            moved[changed], data.owner = True, frozen(new)
            slots = np.where(new >= 0, np.take_along_axis(self._slots[:, c], new, axis=1), -1)
            owners = links.owner[chunk.runs].copy()
            owners[:, c] = slots
            self.station.attach(
                chunk,
                Assignment(owners, np.zeros(1, np.int64), links.power[chunk.runs].copy()),
                afresh=True,
            )
            data.link_gain = frozen(links.gain[chunk.runs, c].copy())

    def _where(self, data: CellData, d: int | None) -> str:
        drops = (
            f"drops {data.drops[0]} to {data.drops[-1]}" if d is None else f"drop {data.drops[d]}"
        )
        return f"in {drops}, cell {data.index}, round {data.round}"

    def _invalid(self, data: CellData, d: int | None, problem: str) -> SchemeError:
        return SchemeError(f"{self._name} gave an invalid answer {self._where(data, d)}: {problem}")


def _shaped(answer: Any, shape: tuple[int, ...], what: str) -> Array:
    values = np.asarray(answer)
    if values.shape != shape or values.dtype.kind not in "fiu":
        got = "None" if answer is None else f"{values.dtype} of shape {values.shape}"
        raise ValueError(f"its {what} must be real numbers of shape {shape}, not {got}")
    return values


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
        if wrong or not total <= power_w.shape[1] * (1 + 1e-6):
            return int(d)
        moved[d] |= far > 0
    return -1
