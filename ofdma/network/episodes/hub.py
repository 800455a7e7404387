"""The hub of a batch of episodes: it takes the stations through the slots, whatever the transport.

Stations that share a board run a stretch of slots by themselves. Otherwise, and for an own
scheduler, each slot is a round in which the hub relays the powers and messages. It sees no gain.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.plans import batch_of_plan
from ofdma.network.episodes.stations import Episodes, EpisodeStations, Sharing, Window
from ofdma.network.hub import Hub, Transport
from ofdma.network.metrics import Metrics
from ofdma.numerics.arrays import Floats, Ints
from ofdma.own.scheduler import Mail
from ofdma.power.scheme import joined
from ofdma.scenario import Scenario, limits
from ofdma.slots.results import results_of
from ofdma.variables import recorded

Progress = Callable[[float], None]
"""Is told of the work done since it was last told, in drops. That is several times a second."""

USER_DETAILS = {
    f"details of {name}": name
    for name in ("user_rate_kbps", "user_delay_ms", "user_packet_loss", "user_perceived_rate_kbps")
}
"""What a batch with `details` also gives, to put an `Episode` together; and from which result."""

_CACHED_BYTES = 2**25
"""The episodes that the threads of one core take side by side."""

_WINDOW_BYTES = 2**27
"""The same where a slot has a fixed cost to share: Python, or a wait for other cores."""

_STRETCH_GAINS = 10**8
"""The gains of a stretch of slots, which makes it last about a tenth of a second."""

_MOST_ROUNDS = 64
"""The slots of a stretch, if each passes through the hub."""


class EpisodeHub:
    def __init__(
        self, batch: Batch, transport: Transport, progress: Progress | None = None
    ) -> None:
        self._batch, self._transport, self._progress = batch, transport, progress
        self._mail: Mail = {}  # what an own scheduler sent in the last slot

    def run(self) -> list[list[Metrics]]:
        """The results of the batch, by job and scenario."""
        sharing: Sharing | None = self._ask(EpisodeStations.sharing)[0]
        results = []
        for j, job in enumerate(self._batch.jobs):
            by_scenario = []
            for k, scenario in enumerate(job.scenarios):
                is_direct = sharing is not None and not scenario.has_own_scheduler
                size, drops = _window_size(scenario, sharing), len(job.drops)
                windows = [Window(j, k, d, min(d + size, drops)) for d in range(0, drops, size)]
                parts = [self._run_window(window, is_direct) for window in windows]
                by_scenario.append(
                    {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
                )
            results.append(by_scenario)
        return results

    def _ask(self, method: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._transport(method, arguments)

    def _run_window(self, window: Window, is_direct: bool) -> Metrics:
        job = window.of(self._batch)
        scenario, drops = job.scenarios[0], len(job.drops)
        gains_in_a_slot = drops * scenario.cells**2 * scenario.typical_users * max(scenario.prbs, 8)
        longest = max(1, _STRETCH_GAINS // gains_in_a_slot)
        if not is_direct:
            longest = min(longest, _MOST_ROUNDS)
        self._ask(EpisodeStations.begin, window)
        self._mail = {}
        plans, plan_delay_slots = 0, np.zeros(drops, np.int64)
        slot = 0
        while slot < scenario.all_slots:
            stop = min(slot + longest, scenario.all_slots)
            if scenario.follows_plans:
                if slot % scenario.replan_slots == 0:
                    plan_delay_slots += self._make_plan(job, slot)
                    plans += 1
                stop = min(stop, plans * scenario.replan_slots)
            if is_direct:
                self._ask(Episodes.take_directly, slot, stop)
            else:
                self._relay_slots(slot, stop)
            if self._progress is not None:
                self._progress(drops * (stop - slot) / scenario.all_slots)
            slot = stop
        reports = self._ask(Episodes.report)
        reported = {name: joined([report[name] for report in reports]) for name in reports[0]}
        reported["plan_delay_ms"] = plan_delay_slots * scenario.slot_ms / max(plans, 1)
        return metrics_of(self._batch, scenario, reported)

    def _relay_slots(self, first: int, stop: int) -> None:
        sent = self._collect(self._ask(Episodes.open_slot, first, self._mail))
        for slot in range(first + 1, stop):
            sent = self._collect(self._ask(Episodes.close_and_open, slot, sent, self._mail))
        self._ask(Episodes.close_slot, stop - 1, sent)

    def _collect(self, replies: list[tuple[Floats, Mail]]) -> Floats:
        """All cells' powers. Their messages are copied, since they may outlast a further call."""
        self._mail = {
            sender: {drop: message.copy() for drop, message in messages.items()}
            for _, mail in replies
            for sender, messages in mail.items()
        }
        return joined([power for power, _ in replies])

    def _make_plan(self, job: Job, slot: int) -> Ints:
        """Returns by drop after how many slots the plan takes effect."""
        scenario = job.scenarios[0]
        self._ask(Episodes.begin_plan, slot)
        hub = Hub(
            batch_of_plan(self._batch, job, slot, gain=None),
            lambda method, arguments: self._ask(Episodes.step_in_plan, method, arguments),
        )
        hub.run()
        exact_slots = (hub.rounds + hub.further_rounds) * scenario.round_ms / scenario.slot_ms
        delay_slots = np.ceil(exact_slots.round(9)).astype(np.int64)  # 3 * 0.1 / 0.1 is 3
        self._ask(Episodes.end_plan, slot, slot + delay_slots)
        return delay_slots


def metrics_of(batch: Batch, scenario: Scenario, reported: Metrics) -> Metrics:
    """The results that the batch asks for, from the reports of all cells."""
    found = reported | results_of(scenario, reported)
    metrics = {}
    for name, variable in recorded(batch.record, *scenario.kinds).items():
        metrics[name] = found[name].astype(np.float32 if variable.record == "user" else float)
    if batch.details:
        nothing = np.full(reported["present"].shape, np.nan)
        meaningful = recorded("user", *scenario.kinds)
        for key, name in USER_DETAILS.items():
            metrics[key] = found[name] if name in meaningful else nothing
    return metrics


def _window_size(scenario: Scenario, sharing: Sharing | None) -> int:
    """How many drops run side by side. The results do not depend on it."""
    if sharing is None or scenario.has_own_scheduler:
        return max(1, _WINDOW_BYTES // scenario.episode_bytes)
    room = _CACHED_BYTES if sharing.one_core and not scenario.follows_plans else _WINDOW_BYTES
    for_all_threads = sharing.threads * max(1, room // scenario.episode_bytes)
    return min(for_all_threads, limits.MAX_EPISODE_BYTES // scenario.episode_bytes)
