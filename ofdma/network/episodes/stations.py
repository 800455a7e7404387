"""Base stations during episodes. The hub's calls arrive at `perform`, here or at an actor."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.plans import Planner
from ofdma.network.shared_board import ALONE, SharedBoard
from ofdma.network.user_records import descriptions
from ofdma.numerics.arrays import Array, Floats, Ints, side_by_side
from ofdma.own.control import Control
from ofdma.own.policy import PolicyScheduler, control_of
from ofdma.own.scheduler import Mail, OwnScheduler
from ofdma.radio.channel import Channel
from ofdma.radio.doppler import gains_in, moving_fading
from ofdma.radio.rates import targets_kbps
from ofdma.slots.loop import Stretch, take_slots
from ofdma.slots.queues import open_queues
from ofdma.slots.state import USER, new_cells


class Window(NamedTuple):
    """The drops of one scenario that run side by side, by their places in a batch."""

    job: int
    scenario: int
    first: int
    stop: int

    def of(self, batch: Batch) -> Job:
        job, some = batch.jobs[self.job], slice(self.first, self.stop)
        gain = None if job.gain is None else job.gain[some]
        return Job((job.scenarios[self.scenario],), job.drops[some], gain)


class Sharing(NamedTuple):
    """What the hub needs to know of the stations' shared board."""

    threads: int
    one_core: bool


class EpisodeStations:
    """The base stations of consecutive `cells`, for one batch. They hold one window at a time."""

    def __init__(self, batch: Batch, cells: range) -> None:
        self._batch, self._cells = batch, cells
        self._shared: SharedBoard | None = None
        self._episodes: Episodes | None = None

    @property
    def episodes(self) -> "Episodes":
        assert self._episodes is not None
        return self._episodes

    def perform(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """Call a method of this class, or of the `Episodes` of the present window."""
        is_ours = method.__qualname__.startswith("EpisodeStations.")
        return method(self if is_ours else self.episodes, *arguments)

    def share(self, board: SharedBoard) -> None:
        """Let slots bypass the hub. It is called for all stations of a network, or for none."""
        self._shared = board

    def close(self) -> None:
        self._episodes = None

    def sharing(self) -> Sharing | None:
        if self._shared is None:
            return None
        return Sharing(len(self._shared.barriers), self._shared.one_core)

    def begin(self, window: Window) -> None:
        self.close()  # first, so that the last window's memory serves this one
        self._episodes = Episodes(self._batch, window.of(self._batch), self._cells, self._shared)


class Episodes:
    """A station's cells in the drops of a job that has one scenario.

    With a `control`, an environment's agent steers the scheduler from outside.
    """

    def __init__(
        self,
        batch: Batch,
        job: Job,
        cells: range,
        shared: SharedBoard | None,
        control: Control | None = None,
    ) -> None:
        self._scenario = scenario = job.scenarios[0]
        control = control or control_of(scenario, batch.own)
        self._own_cells, self._shared, drops = cells, shared, job.drops
        drawn = Channel(scenario, batch.seed, cells, len(drops)).of(drops, job.gain)
        if scenario.has_own_scheduler or control:  # what they see must not depend on other drops
            drawn = drawn.padded(scenario.most_users)
        assert drawn.mean is not None
        target_kbps = targets_kbps(scenario, batch.seed, drops, cells, drawn.mean.shape[2])
        if drawn.absent is not None:
            target_kbps[drawn.absent] = np.inf
        self._descriptions: dict[str, Floats] = {}
        if batch.record == "user":
            without_fading = drawn._replace(actual=drawn.mean[..., None])
            self._descriptions = descriptions(scenario, cells, without_fading)
        self.cells = new_cells(scenario, batch.seed, drops, cells, target_kbps)
        self.fading = moving_fading(
            scenario, batch.seed, drops, cells, drawn, self.cells.user_count
        )
        self._planner = Planner(batch, job, cells, shared)
        self._own_scheduler = self._policy = None
        if control is not None:
            rules = self.cells.rules._replace(scheduler=control.scheduler_number)
            self.cells = self.cells._replace(rules=rules)
            self._policy = PolicyScheduler(scenario, batch.own, drops, self.cells, control)
        elif scenario.has_own_scheduler:
            self._own_scheduler = OwnScheduler(scenario, batch.own, drops, self.cells)
        self._board = np.zeros((1, *self.cells.heard.shape))  # for slots that pass the hub
        open_queues(self.cells)
        self._take_alone(Stretch(0, len(drops), -scenario.csi_delay_slots, 0))

    def _take_alone(self, stretch: Stretch) -> None:
        """Steps that wait for no other station."""
        state = (self.cells, self.fading, self._planner.plans)
        take_slots(*state, stretch, self._board, ALONE.wait, ALONE.barriers[0])

    def _take_steps(self, slot: int, **left_out: bool) -> None:
        """Some steps of one slot, in all drops."""
        self._take_alone(Stretch(0, len(self.cells.heard), slot, slot + 1, **left_out))

    def take_directly(self, first_slot: int, stop_slot: int) -> None:
        """Whole slots, in which the stations tell their powers on their shared board."""
        shared, drops = self._shared, len(self.cells.heard)
        assert shared is not None
        if len(self._own_cells) == self._scenario.cells and len(shared.barriers) == 1:
            for d in range(drops):  # one at a time, so that it stays in the processor's cache
                self._take_alone(Stretch(d, d + 1, first_slot, stop_slot))
            return
        (board,) = side_by_side([((2, *self.cells.heard.shape), np.float64)], shared.memory)
        state = (self.cells, self.fading, self._planner.plans)
        threads = len(shared.barriers)

        def take(thread: int) -> None:
            first, stop = drops * thread // threads, drops * (thread + 1) // threads
            if stop > first:
                stretch = Stretch(first, stop, first_slot, stop_slot)
                take_slots(*state, stretch, board, shared.wait, shared.barriers[thread])

        shared.on_threads(take)

    def open_slot(self, slot: int, mail: Mail) -> tuple[Floats, Mail]:
        """Returns power[drop, cell, prb], and the messages of an own scheduler."""
        if self._policy is not None:
            self.open_for_agent(slot)
            self._policy.steer(slot)
            self._take_steps(slot, opens=False, closes=False)
            return self.cells.power, {}
        self._take_steps(slot, closes=False)
        if self._own_scheduler is None:
            return self.cells.power, {}
        return self.cells.power, self._own_scheduler.schedule(slot, mail)

    def close_slot(self, slot: int, sent: Floats) -> None:
        """Under sent[drop, source, prb], the powers of all cells."""
        self._board[0] = sent
        self._take_steps(slot, opens=False, schedules=False)

    def open_for_agent(self, slot: int) -> None:
        """Up to where an agent observes, and may steer."""
        self._take_steps(slot, schedules=False, closes=False)

    def finish_for_agent(self, slot: int) -> None:
        """The rest of that slot, for stations that are the whole network."""
        self._take_steps(slot, opens=False)

    def close_and_open(self, slot: int, sent: Floats, mail: Mail) -> tuple[Floats, Mail]:
        """Close the slot before this one, and open this. One message serves for both."""
        self.close_slot(slot - 1, sent)
        return self.open_slot(slot, mail)

    def begin_plan(self, slot: int) -> None:
        """On the gains that the cells know. Of files, a plan serves those that are waiting."""
        scenario, users = self._scenario, self.cells.users
        gain = gains_in(self.fading, slot - scenario.csi_delay_slots, scenario.prbs)
        takes_part = users["present"]
        if scenario.traffic == "ftp3":
            takes_part = (users["queue_bits"] > 0) | (users["coming_arrival"] < slot + 1)
        gain[~takes_part] = np.nan
        self._planner.begin(slot, gain)

    def step_in_plan(self, method: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        return self._planner.perform(method, arguments)

    def end_plan(self, slot: int, due_slot: Ints) -> None:
        self._planner.end(slot, due_slot)

    def report(self) -> dict[str, Array]:
        """The users' records and descriptions, [drop, cell, user], with a user axis in full."""
        users = self.cells.users
        drops, cells, places = users.shape
        whole = np.zeros((drops, cells, self._scenario.most_users), USER)
        whole[..., :places] = users
        report = {name: whole[name] for name in USER.names or ()}
        for name, values in self._descriptions.items():
            report[name] = np.full(whole.shape, np.nan)
            report[name][..., :places] = np.where(users["present"], values, np.nan)
        return report
