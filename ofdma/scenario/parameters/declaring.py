"""What the topics declare their parameters with.

The spec's reader, its JSON Schema, the docs' tables and a dataset's units all come from these
declarations.
"""

from contextlib import suppress
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator

Stage = Literal["channel", "allocation", "dpra", "rounds", "slots"]
"""The first step of a drop that a parameter affects. Points share the steps before it."""


class Parameters(BaseModel):
    """The base of every topic. Its only extra key is `options`, which `Scenario` sees to."""

    model_config = ConfigDict(frozen=True, extra="allow", allow_inf_nan=False, defer_build=True)


def _not_a_truth_value(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it must be a number")
    return value


def _in_lower_case(value: object) -> object:
    return value.lower() if isinstance(value, str) else value


Whole = Annotated[int, BeforeValidator(_not_a_truth_value)]
Real = Annotated[float, BeforeValidator(_not_a_truth_value)]
ANY_CASE = BeforeValidator(_in_lower_case)


def real_or(word: str, low: float, high: float, *, also: str | None = None) -> PlainValidator:
    """For a parameter that is a number within bounds, or else a word such as auto."""
    words = (word,) if also is None else (word, also)

    def check(value: Any) -> float | str:
        if str(value).lower() in words:
            return str(value).lower()
        with suppress(TypeError, ValueError):
            if low <= float(value) <= high and not isinstance(value, bool):
                return float(value)
        raise ValueError(f"it must be {', '.join(words)}, or a number from {low:g} to {high:g}")

    bounded = Annotated[float, Field(ge=low, le=high)]
    return PlainValidator(check, json_schema_input_type=bounded | Literal[words])


def declare(stage: Stage, unit: str, meaning: str, topic: str = "paper", **bounds: Any) -> Any:
    """A parameter of the paper's scenario. The `topic` says which page of the docs lists it."""
    about = {"stage": stage, "unit": unit, "topic": topic}
    return Field(description=meaning, json_schema_extra=dict(about), **bounds)


def declare_radio(stage: Stage, unit: str, meaning: str, **bounds: Any) -> Any:
    """A parameter that goes beyond the paper's radio."""
    return declare(stage, unit, meaning, "radio", **bounds)


def declare_rates(stage: Stage, unit: str, meaning: str, **bounds: Any) -> Any:
    """A parameter that came with the studies of rates."""
    return declare(stage, unit, meaning, "rates", **bounds)


def declare_time(unit: str, meaning: str, **bounds: Any) -> Any:
    """A parameter of episodes."""
    return declare("slots", unit, meaning, "time", **bounds)
