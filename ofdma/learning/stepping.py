"""Some drops that an agent takes through their steps side by side. Every environment holds one.

It runs the sweep's own stations, so an agent's episode has the numbers of a launch.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ofdma.checks import checked
from ofdma.learning import rewards
from ofdma.learning.rewards import Outcome, Reward
from ofdma.network.batch import Batch, Job
from ofdma.network.episodes.hub import metrics_of
from ofdma.network.episodes.stations import Episodes
from ofdma.network.metrics import Metrics
from ofdma.numerics.arrays import Floats, Gains
from ofdma.own import snapshot_agent
from ofdma.own.answers import BadAnswerError
from ofdma.own.cell import Cell, batched
from ofdma.own.channel_model import Shapes
from ofdma.own.control import Control, checked_action, in_rows
from ofdma.own.network import Network, centralized
from ofdma.scenario import Scenario, limits
from ofdma.scenario.function_names import Named
from ofdma.scenario.rules import require_perfect_backhaul
from ofdma.simulation import run_fused
from ofdma.slots import steering
from ofdma.variables import recorded


class Step(NamedTuple):
    """Arrays lead with [drop, cell]."""

    observation: Gains
    reward: Floats
    metrics: Metrics | None  # after the last step: a sweep's results, by drop


class Stepper(ABC):
    def __init__(self, scenario: Scenario, control: Control, reward: Reward, count: int) -> None:
        self.scenario, self.control, self.count = scenario, control, count
        self._reward = reward
        self._seed: int | None = None
        self.drops = range(0)
        self.is_running = False

    def reset(self, seed: int | None, options: dict[str, Any] | None) -> Gains:
        """A seed starts at its drop 0, and without one the next drops follow."""
        first = self.drops.stop
        if seed is not None:
            self._seed, first = limits.check_whole("seed", seed, 0, limits.MAX_SEED), 0
        elif self._seed is None:  # so as not to train on the drops of a sweep's default seed
            self._seed = int(np.random.default_rng().integers(2**32, limits.MAX_SEED))
        if options and "drop" in options:
            first = limits.check_whole("drop", options["drop"], 0, limits.MAX_DROPS - self.count)
        self.drops = range(first, first + self.count)
        job = Job((self.scenario,), self.drops)
        observation = self._begin(Batch((job,), self._seed, self.scenario.cells).with_gains())
        self.is_running = True
        return observation

    def step(self, action: Any, *, by_drop: bool) -> Step:
        """With action[cell, ...] for the only drop, or `by_drop` with action[drop, cell, ...]."""
        if not self.is_running:
            raise RuntimeError("no episode is running. Call reset() first")
        scenario = self.scenario
        shape = (self.count, scenario.cells, *self.control.action_shape(scenario))
        try:
            values = checked_action(shape if by_drop else shape[1:], action).reshape(shape)
        except BadAnswerError as error:
            raise ValueError(f"the agent cannot act: {error}") from None
        observation, outcome, metrics = self._advance(values)
        self.is_running = metrics is None
        by_cell = self.control.agents == "cells"
        return Step(
            observation, rewards.rewards_of(self._reward, scenario, outcome, by_cell), metrics
        )

    @abstractmethod
    def _begin(self, batch: Batch) -> Gains: ...

    @abstractmethod
    def _advance(self, action: Floats) -> tuple[Gains, Outcome, Metrics | None]: ...


def stepper_for(scenario: Scenario, control: Control, reward: Reward, count: int) -> Stepper:
    """Raises ValueError for a scenario in which an agent has no place."""
    scenario = Shapes({}, 1).fit(scenario)
    checked(scenario, None)
    control.require_fit(scenario)
    rewards.require_meaningful(reward, scenario)
    if scenario.is_episode:
        return _InSlots(scenario, control, reward, count)
    if scenario.power not in ("dpra", "uniform") or scenario.sets_own_powers or scenario.central:
        named = scenario.allocator if scenario.power in ("dpra", "uniform") else scenario.power
        raise ValueError(f"the agent sets the powers, so the scenario cannot have {named}")
    if scenario.ipp_rounds > 1:
        raise ValueError("the agent sets the powers once, so the scenario cannot have ipp_rounds")
    require_perfect_backhaul(scenario, "an environment of snapshots")
    return _InSnapshots(scenario, control, reward, count)


class _InSlots(Stepper):
    def _begin(self, batch: Batch) -> Gains:
        self.__dict__.pop("_episodes", None)  # first, so that their memory serves the new ones
        self._episodes = Episodes(batch, batch.jobs[0], range(batch.cells), None, self.control)
        self._batch, self._slot = batch, 0
        self._episodes.open_for_agent(0)
        return steering.observations(self._episodes.cells, 0)

    def _advance(self, action: Floats) -> tuple[Gains, Outcome, Metrics | None]:
        scenario, episodes, cells = self.scenario, self._episodes, self._episodes.cells
        steering.steer(cells, steering.ACTIONS.index(self.control.action), in_rows(action))
        stop = min(self._slot + self.control.slots_per_step, scenario.all_slots)
        slots = range(self._slot, stop)
        users, metrics = cells.users, None
        delivered_bits, lost_bits = np.zeros((2, *users.shape))
        power = np.zeros(users.shape[:2])
        for slot in slots:
            if slot > slots.start:
                episodes.open_for_agent(slot)
            episodes.finish_for_agent(slot)
            delivered_bits += users["delivered_bits"]
            lost_bits += users["lost_bits"]
            power += cells.power.sum(axis=-1)
        absent = np.where(users["present"], 0.0, np.nan)
        outcome = Outcome(
            rate_kbps=absent + delivered_bits / (len(slots) * scenario.slot_ms),
            average_kbps=absent + users["average_bits"] / scenario.slot_ms,
            satisfied=absent + (lost_bits == 0),
            queue_bits=absent + users["queue_bits"],
            power_w=power * (scenario.uniform_power_w / len(slots)) * scenario.power_scale,
        )
        if stop == scenario.all_slots:
            metrics = metrics_of(self._batch, scenario, episodes.report())
        self._slot = stop
        episodes.open_for_agent(stop)  # also after the last, for the value of a truncated episode
        return steering.observations(cells, stop), outcome, metrics


class _InSnapshots(Stepper):
    """The snapshot is run twice, with the agent in the place of a scheme: to look, and to act."""

    def _begin(self, batch: Batch) -> Gains:
        self._batch = batch
        shape = (self.count, batch.cells, *self.control.observation_shape(self.scenario))
        self._observation = np.empty(shape, np.float32)
        self._run(None)
        return self._observation.copy()

    def _advance(self, action: Floats) -> tuple[Gains, Outcome, Metrics | None]:
        results = self._run(action)
        rate_kbps = results["user_rate_kbps"].astype(float)
        satisfied = results.get("user_served", 1 + 0 * rate_kbps).astype(float)
        outcome = Outcome(
            rate_kbps, rate_kbps, satisfied, 0 * rate_kbps, results["cell_tx_power_w"]
        )
        metrics = {name: results[name] for name in recorded("drop", *self.scenario.kinds)}
        return self._observation.copy(), outcome, metrics

    def _run(self, action: Floats | None) -> Metrics:
        control, batch = self.control, self._batch

        @batched
        def scheme(view: Cell | Network) -> Any:
            seen = snapshot_agent.seen_in(view)
            at: Any = np.asarray(view.drop) - self.drops.start
            if isinstance(view, Cell):
                at = (at, view.index)
                view.done()
            if action is None:
                self._observation[at] = snapshot_agent.observation(control, seen)
                return view.power_w
            return snapshot_agent.answer(control, seen, action[at])

        name = Named("ofdma:agent")
        name.function = centralized(scheme) if control.agents == "central" else scheme
        job = batch.jobs[0]._replace(scenarios=(self.scenario.model_copy(update={"power": name}),))
        central = [name] if control.agents == "central" else []
        return run_fused(Batch((job,), batch.seed, batch.cells, "user", centralized=central))[0][0]
