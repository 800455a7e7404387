"""A user's own channel model: function(rng) -> gain[cell, user, source_cell], perhaps by PRB too.

A study, `simulate` and `run_drop` ask `Shapes` how large the network is. A batch then calls `draw`,
and treats the gains like those of a file.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from ofdma.numerics.arrays import Array, Gains
from ofdma.own import seeding
from ofdma.own.answers import BadAnswerError, array_of
from ofdma.own.calling import Caller, Place, caller_of
from ofdma.own.loading import loaded
from ofdma.own.options import Signature, signature_of
from ofdma.own.roles import CHANNEL_MODEL
from ofdma.radio.external_gains import MAX_GAIN, check_gains
from ofdma.scenario import ModelledScenario, Scenario, limits
from ofdma.scenario.function_names import Source

_AXES = ["cell", "user", "source_cell", "prb"]
_WHOLE_NETWORK = 2**32
"""In place of a cell, so that no other function's generator gives the same numbers."""


class Shapes:
    """Finds the shape of a model's gains by drawing drop 0, once for each choice of its options."""

    def __init__(self, sources: Mapping[str, Source], seed: int) -> None:
        self._sources, self._seed = sources, seed
        self._signatures: dict[str, Signature] = {}
        self._shapes: dict[tuple[str, str], tuple[int, ...]] = {}

    def fit(self, scenario: Scenario) -> Scenario:
        """The scenario with its model's cells and users. Any other is returned as it is."""
        if scenario.knows_its_size:
            return scenario
        name = scenario.channel_model
        if name not in self._signatures:
            with loaded(name, self._sources) as function:
                self._signatures[name] = signature_of(function, CHANNEL_MODEL)
        options = repr(self._signatures[name].chosen(scenario.options))
        if (name, options) not in self._shapes:
            with caller_of(
                name, CHANNEL_MODEL, self._sources, scenario.options, self._seed
            ) as call:
                self._shapes[name, options] = _gains_of(call, self._seed, 0, None).shape
        shape, values = self._shapes[name, options], scenario.changes()
        if len(shape) == 4:
            if "prbs" in scenario.model_fields_set and scenario.prbs != shape[3]:
                raise ValueError(
                    f"prbs is {scenario.prbs}, but {name} gives gains for {shape[3]}. Remove the "
                    "key, or give large-scale gains as [cell, user, source_cell]"
                )
            values["prbs"] = shape[3]
        return ModelledScenario(**values, gain_shape=shape, channel_options=options)


def draw(scenario: Scenario, sources: Mapping[str, Source], seed: int, drops: range) -> Gains:
    """[drop, cell, user, source, prb], with a single PRB if the gains are large-scale."""
    assert isinstance(scenario, ModelledScenario)
    name, shape = scenario.channel_model, scenario.gain_shape
    gain = np.empty((len(drops), *shape), np.float32)
    with caller_of(name, CHANNEL_MODEL, sources, scenario.options, seed) as caller:
        for d, drop in enumerate(drops):
            gain[d] = _gains_of(caller, seed, drop, shape)
    return gain if scenario.gains_come_faded else gain[..., None]


def _gains_of(caller: Caller, seed: int, drop: int, shape: tuple[int, ...] | None) -> Array:
    rng = seeding.generator(seed, drop, _WHOLE_NETWORK, 0)
    return caller.call(Place(drop, stream=1), partial(_checked, shape), rng)


def _checked(shape: tuple[int, ...] | None, answer: Any) -> Array:
    """Linear gains, with NaN throughout for a user that is absent."""
    gain = array_of(answer)
    if gain.dtype.kind == "c":
        raise BadAnswerError("it is complex, but it must be a power gain: return abs(h) ** 2")
    if gain.dtype.kind not in "fiu":
        got = "None" if answer is None else gain.dtype
        raise BadAnswerError(f"its gains must be real numbers, not {got}")
    if shape is None:
        _check_first_shape(gain.shape)
    elif gain.shape != shape:
        raise BadAnswerError(
            f"it has shape {gain.shape}, but {shape} in drop 0. Keep to one shape, and give "
            "absent users the gain NaN"
        )
    if not (gain.min() >= 0 and float(gain.max()) <= MAX_GAIN):
        absent = np.isnan(gain).all(axis=tuple(range(2, gain.ndim)), keepdims=True)
        try:
            check_gains(np.where(absent, 0, gain.astype(float)), _AXES[: gain.ndim])
        except ValueError as error:
            raise BadAnswerError(str(error)) from None
    return gain


def _check_first_shape(shape: tuple[int, ...]) -> None:
    if len(shape) not in (3, 4) or shape[0] != shape[2] or 0 in shape:
        advice = ""
        if len(shape) == 2 and shape[0] == shape[1]:
            advice = ". For links, return gain[:, None, :] from gain[receiver, transmitter]"
        raise BadAnswerError(
            f"it has shape {shape}, but it must be [cell, user, source_cell] or [cell, user, "
            f"source_cell, prb], with as many source cells as cells{advice}"
        )
    most = (limits.MAX_CELLS, limits.MAX_USERS, limits.MAX_CELLS, limits.MAX_PRBS)
    for axis, length, limit in zip(_AXES, shape, most, strict=False):
        if length > limit:
            raise BadAnswerError(f"its axis `{axis}` has length {length}, and the limit is {limit}")
