"""A user's own centralized scheme: function(network) -> power_w[cell, prb], perhaps with owners.

The hub runs it as a stage. It needs all cells in one station, so under either engine its batch is
one task.
"""

from functools import partial
from typing import Any

import numpy as np

from ofdma.allocators.problem import Assignment
from ofdma.numerics.arrays import Array, Floats, Ints
from ofdma.own import answers
from ofdma.own.calling import Caller, Place, caller_of
from ofdma.own.network import Network
from ofdma.own.roles import SCHEME
from ofdma.own.view import frozen
from ofdma.power.scheme import Chunk, Hub, Scheme
from ofdma.radio import signalling

_STREAM = -2
"""Of the global generators. It differs from a metric's, a channel model's and that of imports."""


class CentralizedScheme(Scheme):
    @staticmethod
    def coordinate(hub: Hub, runs: Ints) -> None:
        hub.ask(CentralizedScheme.decide, runs)
        hub.note_further_rounds(runs, 1)

    def decide(self, runs: Ints) -> None:
        station = self.station
        for chunk in station.whole_chunks(runs):
            scenario = chunk.scenario
            assert len(station.cells) == scenario.cells
            with caller_of(
                scenario.power, SCHEME, station.own, scenario.options, station.seed
            ) as call:
                owner, power_w = self._ask(call, chunk)
                _check_powers(call, chunk, power_w)
                _check_owners(call, chunk, owner, self.links.owner[chunk.runs])
            no_feedback = np.zeros(1, np.int64)
            power = power_w / _uniform_w(chunk)[:, None]
            station.attach(
                chunk, Assignment(owner.astype(np.int16), no_feedback, power), afresh=True
            )
            gains = np.isfinite(chunk.target_kbps).sum(axis=-1) * scenario.cells * scenario.prbs
            station.centre_bytes[chunk.runs] += signalling.NUMBER_BYTES * gains

    def _ask(self, caller: Caller, chunk: Chunk) -> tuple[Floats, Floats]:
        """The owners and the powers [drop, cell, prb], which are yet to be checked."""
        scenario, drops, uniform_w = chunk.scenario, chunk.drops, _uniform_w(chunk)
        first_owner = self.links.owner[chunk.runs].astype(np.int64)
        by_drop: dict[str, Array] = {
            "gain": chunk.known / np.array(scenario.power_scale)[:, None],
            "target_kbps": np.where(np.isfinite(chunk.target_kbps), chunk.target_kbps, np.nan),
            "owner": first_owner,
            "power_w": (first_owner >= 0) * uniform_w[:, None],
        }
        common: dict[str, Any] = {
            "site_m": None,
            "budget_w": frozen(uniform_w * scenario.prbs),
            "noise_w": scenario.noise_w,
            "prb_khz": scenario.prb_khz,
            "max_prbs": scenario.most_prbs,
            "_scenario": scenario,
            "_seed": self.station.seed,
        }
        if chunk.site_m is not None:
            by_drop["site_m"] = chunk.site_m
        owner, power_w = first_owner.astype(float), np.empty(first_owner.shape)

        def call(at: int | slice, place: Place, drop: int | Ints) -> None:
            fields = common.copy()
            fields.update({name: frozen(values[at]) for name, values in by_drop.items()})
            check = partial(answers.owners_and_powers, power_w[at].shape)
            new_owner, power_w[at] = caller.call(place, check, Network(drop, **fields))
            if new_owner is not None:
                owner[at] = new_owner

        if caller.is_batched:
            call(slice(None), Place(drops[0], stream=_STREAM, last_drop=drops[-1]), np.array(drops))
        else:
            for d, drop in enumerate(drops):
                call(d, Place(drop, stream=_STREAM), drop)
        return owner, power_w


def _uniform_w(chunk: Chunk) -> Floats:
    """[cell]."""
    return np.asarray(np.multiply(chunk.scenario.power_scale, chunk.scenario.uniform_power_w))


def _check_powers(caller: Caller, chunk: Chunk, power_w: Floats) -> None:
    budget_w = _uniform_w(chunk) * chunk.scenario.prbs
    is_within = power_w.clip(0).sum(axis=-1) <= budget_w * (1 + answers.BUDGET_SLACK)
    bad = np.argwhere(~(is_within & (power_w >= 0).all(axis=-1)))
    if len(bad):
        d, cell = bad[0]
        problem = answers.problem_with(power_w[d, cell], budget_w[cell])
        raise caller.invalid(Place(chunk.drops[d], cell), problem)


def _check_owners(caller: Caller, chunk: Chunk, owner: Floats, before: Array) -> None:
    slots, prbs = chunk.target_kbps.shape[-1], chunk.scenario.prbs
    for d, cell in np.argwhere((owner != before).any(axis=-1)):
        place = Place(chunk.drops[d], cell)
        try:
            users = answers.owners(owner[d, cell], slots, prbs, chunk.scenario.most_prbs)
        except answers.BadAnswerError as error:
            raise caller.invalid(place, str(error)) from None
        is_absent = (users >= 0) & np.isinf(chunk.target_kbps[d, cell, users])
        if is_absent.any():
            prb = is_absent.argmax()
            problem = f"PRB {prb} has owner {users[prb]}, which is an empty slot. -1 is nobody"
            raise caller.invalid(place, problem)
