"""What happens to a power vector between two cells: rounding, delay and loss.

Each `BaseStations` has a `Backhaul`, through which it announces and hears.

Until it hears otherwise, a cell assumes that the others send at uniform power. DPRA's powers only
fall from there, so a stale or rounded-up vector overstates the interference and harms nobody.
"""

from typing import NamedTuple

import numpy as np

from ofdma.network.plan import Plan
from ofdma.numerics.arrays import Flags, Floats, Ints
from ofdma.numerics.compiled import kernel
from ofdma.numerics.elementary import OCTAVES_PER_DB, exp2, log2
from ofdma.numerics.streams import MESSAGE_LOSS, uniform, words


class BackhaulState(NamedTuple):
    """The state of an imperfect backhaul. A vector's stamp is the round in which it was sent."""

    seed: int
    first_cell: int
    drop: Ints  # [run]
    loss: Floats  # [run]
    delay: Ints  # [run]
    step_db: Floats  # [run]
    sent: Ints  # [run]: vectors announced so far
    queue: Floats  # [run, cell, slot, prb]: a ring of the latest vectors
    heard: Floats  # [run, cell, source, prb]: the last vector that arrived
    stamp: Ints  # [run, cell, source]


class Backhaul:
    """The ends of the lines at `cells`. If all lines are perfect, it copies nothing."""

    def __init__(self, plan: Plan, cells: range) -> None:
        self.sent = np.zeros(plan.runs, np.int64)
        self._state = None
        self.last: Floats | None = None  # [run, cell, prb]: what left the lines, unless perfect
        loss = plan.per_run(lambda scenario: scenario.message_loss)
        delay = plan.per_run(lambda scenario: scenario.message_delay_rounds)
        step_db = plan.per_run(lambda scenario: scenario.power_step_db)
        if loss.any() or delay.any() or step_db.any():
            batch, here = plan.batch, (plan.runs, len(cells))
            self.last = np.empty((*here, batch.prbs))
            self._state = BackhaulState(
                seed=batch.seed,
                first_cell=cells.start,
                drop=plan.drops(),
                loss=loss,
                delay=delay,
                step_db=step_db,
                sent=self.sent,
                queue=np.empty((*here, delay.max() + 2, batch.prbs)),
                heard=np.empty((*here, batch.cells, batch.prbs)),
                stamp=np.empty((*here, batch.cells), np.int64),
            )

    @property
    def perfect(self) -> bool:
        return self._state is None

    def restart(self, runs: Ints) -> None:
        """Forget what was heard, because powers are about to rise."""
        if self._state is not None:
            self._state.queue[runs] = self._state.heard[runs] = 1.0
            self._state.stamp[runs] = -1

    def send(self, runs: Ints, now: int, power: Floats, tolerance: Floats, moved: Flags) -> None:
        """Replace power[i, cell, prb] with what leaves the line in round `now`."""
        self.sent[runs] += 1
        if self._state is not None and self.last is not None:
            _send(self._state, runs, now, power, tolerance, moved)
            self.last[runs] = power

    def receive(self, runs: Ints, now: int, board: Floats, rows: Ints) -> tuple[Floats, Ints, Ints]:
        """Hear what left the lines in the round before `now`, board[rows[i], source, prb].

        Returns heard[row, cell or 0, source, prb], each run's row in it, and its oldest stamp.
        """
        # Arrays from an actor are read-only. One type for both engines means one compilation.
        board = board.view()
        board.flags.writeable = False
        oldest = np.full(len(runs), now - 1)
        if self._state is None:
            return board[:, None], rows, oldest
        _receive(self._state, runs, now, board, rows, oldest)
        heard = self._state.heard.view()
        heard.flags.writeable = False
        return heard, runs, oldest

    def arrived(self, runs: slice, now: int) -> Flags | None:
        """[run, cell, source]: whether the vector due in round `now` came; None if all do."""
        if (state := self._state) is None:
            return None
        due = now - 1 - state.delay[runs, None, None]
        return np.asarray((state.stamp[runs] == due) & (due >= 0))


@kernel
def _send(
    state: BackhaulState, runs: Ints, now: int, power: Floats, tolerance: Floats, moved: Flags
) -> None:
    slots = state.queue.shape[2]
    for i, run in enumerate(runs):
        octaves = state.step_db[run] * OCTAVES_PER_DB
        for c in range(power.shape[1]):
            queue = state.queue[run, c]
            for prb, exact in enumerate(power[i, c]):
                told = exact
                if octaves > 0 and exact > 0:
                    told = max(exact, exp2(np.ceil(log2(exact) / octaves) * octaves))
                # A small move across a step is a large one to the other cells.
                last = queue[(now - 1) % slots, prb]
                moved[i] |= last > told * tolerance[run] or told > last * tolerance[run]
                queue[now % slots, prb] = told
                power[i, c, prb] = queue[(now - state.delay[run]) % slots, prb]


@kernel
def _receive(
    state: BackhaulState, runs: Ints, now: int, board: Floats, rows: Ints, oldest: Ints
) -> None:
    for i, run in enumerate(runs):
        for c in range(state.heard.shape[1]):
            cell = state.first_cell + c
            for source in range(state.heard.shape[2]):
                if source == cell:
                    continue
                lot = words(
                    state.seed, state.drop[run], MESSAGE_LOSS, cell, source, state.sent[run]
                )
                if uniform(lot[0]) > state.loss[run]:
                    state.stamp[run, c, source] = now - 1 - state.delay[run]
                    for prb in range(board.shape[2]):
                        state.heard[run, c, source, prb] = board[rows[i], source, prb]
                oldest[i] = min(oldest[i], state.stamp[run, c, source])
