"""`Scenario`, the one flat class that users see, and what tells two scenarios apart."""

import hashlib
import json
from collections.abc import Mapping
from operator import attrgetter
from typing import Any, Self

from pydantic import model_validator

from ofdma.scenario import episode_rules, rules
from ofdma.scenario.algorithms import FULL_BUFFER_DEFAULTS
from ofdma.scenario.derived import AllTopics


class Scenario(AllTopics):
    """One point of a study: a network, its traffic and the algorithms that serve it.

    Frozen and validated; a bad value raises ValueError. A default never changes, because a stored
    point is known by the values that differ from the defaults.

    Parameters
    ----------
    **values
        Any parameter of a spec, and `options` as a mapping. Its name ends in its unit, and
        `ofdma-sweep parameters` lists all.

    Examples
    --------
    >>> scenario = Scenario(sectors=3, users_per_cell=10)
    >>> scenario.cells, round(scenario.prb_khz, 1)
    (21, 208.3)
    """

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, values: Any) -> Any:
        """`options` is no field, since in a dataset each option is a coordinate of its own."""
        if not isinstance(values, dict):
            return values
        parameters = dict(values)
        options = parameters.pop("options", {})
        if unknown := parameters.keys() - cls.model_fields.keys():
            raise ValueError(f"{min(unknown)} is no parameter. `ofdma-sweep parameters` lists them")
        if str(parameters.get("traffic")).lower() in ("full-buffer", "ftp3"):
            parameters = FULL_BUFFER_DEFAULTS | parameters
        if not isinstance(options, Mapping):
            raise ValueError("options must be a mapping, like {'step': 0.5}")
        if options:
            parameters["options"] = dict(sorted(options.items()))
        return parameters

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        episode_rules.check_episode(self)
        rules.check_together(self)
        return self

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle from before a parameter existed has its default."""
        whole = {
            "__dict__": DEFAULTS | state["__dict__"],
            "__pydantic_extra__": state.get("__pydantic_extra__") or {},
        }
        super().__setstate__(state | whole)

    @property
    def options(self) -> Mapping[str, Any]:
        """Keyword arguments for the own functions that declare them."""
        options: Mapping[str, Any] = (self.__pydantic_extra__ or {}).get("options", {})
        return options

    def changes(self) -> dict[str, Any]:
        """The parameters that differ from their defaults."""
        values = vars(self)
        changed = {name: values[name] for name in DEFAULTS if values[name] != DEFAULTS[name]}
        if self.options:
            changed["options"] = self.options
        return changed

    def as_snapshot(self) -> Self:
        """What an episode's cells solve for each plan, on gains that have their fading already."""
        changes: dict[str, Any] = {"slots": 0, "fading": "none"}
        if self.traffic == "ftp3":
            changes["traffic"] = "full-buffer"
        if self.traffic == "cbr":
            rate_kbps = self.bits_of_a_packet / (self.period_slots * self.slot_ms)
            changes |= {"traffic": "fixed-rate", "target_rate_kbps": rate_kbps, "rate_mix_kbps": ""}
        return self.model_copy(update=changes)

    def identity(self) -> str:
        """A name for this point that neither spelling nor later parameters change."""
        # Adding 0.0 turns -0.0 into 0.0.
        values = {k: v + 0.0 if isinstance(v, float) else v for k, v in self.changes().items()}
        if self.options:  # JSON would not tell a tuple from a list, nor take every dict
            values["options"] = {
                name: {"python": repr(value)} if isinstance(value, list | tuple | dict) else value
                for name, value in self.options.items()
            }
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:15]


class ExternalScenario(Scenario):
    """A scenario on gains from outside, which have another number of cells than its grid."""

    external_cells: int

    @property
    def cells(self) -> int:
        return self.external_cells

    @property
    def has_grid(self) -> bool:
        return False


class ModelledScenario(Scenario):
    """A scenario with an own channel model, once the shape of the model's gains is known.

    The shape stands in for the parameters of the layout, which keep their values and are idle.
    """

    gain_shape: tuple[int, ...]  # [cell, user, source_cell], and perhaps [prb]
    channel_options: str  # those of its options that the model takes, as text

    @property
    def knows_its_size(self) -> bool:
        return True

    @property
    def cells(self) -> int:
        return self.gain_shape[0]

    @property
    def has_grid(self) -> bool:
        return False

    @property
    def typical_users(self) -> int:
        return self.gain_shape[1]

    @property
    def most_users(self) -> int:
        return self.gain_shape[1]

    def user_counts(self, cells: int) -> list[int]:
        return [self.gain_shape[1]] * cells

    @property
    def gains_come_faded(self) -> bool:
        return len(self.gain_shape) == 4


DEFAULTS: dict[str, Any] = {name: field.default for name, field in Scenario.model_fields.items()}
DECLARED: dict[str, dict[str, Any]] = {
    name: {**field.json_schema_extra, "help": field.description}  # type: ignore[dict-item]
    for name, field in Scenario.model_fields.items()
}


LATER_TOPICS = ("rates", "time")
"""In the order in which they came, after release 0.2."""

LATER_PARAMETERS = [name for name, about in DECLARED.items() if about["topic"] in LATER_TOPICS]
"""Users of an earlier release may have an option or a metric of the same name."""


def names_of(*stages: str) -> list[str]:
    """The parameters whose first effect is in one of these stages."""
    return [name for name, declared in DECLARED.items() if declared["stage"] in stages]


_channel_values = attrgetter(*names_of("channel"))


def channel_key(scenario: Scenario) -> tuple[Any, ...]:
    """Equal for scenarios that have the same gains, on which band and power can have a bearing."""
    band = scenario.bandwidth_mhz if scenario.has_multipath else None
    power_dbm = scenario.tx_power_dbm if scenario.sites else None
    options = scenario.channel_options if isinstance(scenario, ModelledScenario) else None
    return (*_channel_values(scenario), band, power_dbm, options)


# Each gives a scenario's values of one stage's parameters.
allocation_key = attrgetter(*names_of("allocation"))
dpra_key = attrgetter(*names_of("dpra"))
