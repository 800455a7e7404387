"""Which options an own function takes. `calling` passes them, and specs are checked by this."""

import inspect
from collections.abc import Mapping
from functools import partial
from inspect import Parameter
from typing import Any, NamedTuple

from ofdma.own.roles import Role
from ofdma.scenario.function_names import Function

REQUIRED = Parameter.empty
"""The default of an argument that has none."""

BATCHED, CENTRALIZED = "batched", "_ofdma_centralized"
"""The attributes that mark a scheme."""

FALSE_WORDS = ("false", "no", "off", "n")
TRUE_WORDS = ("true", "yes", "on", "y")


class Signature(NamedTuple):
    """What a function accepts after the arguments of its role."""

    defaults: dict[str, Any]  # of the options that it names
    has_keywords: bool = False  # it has **keywords, and so takes every option
    leading: tuple[str, ...] = ()  # the names of its role's arguments
    wants_rng: bool = False
    is_centralized: bool = False

    def takes(self, option: str) -> bool:
        return option in self.defaults or (self.has_keywords and option not in self.leading)

    def chosen(self, options: Mapping[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in options.items() if self.takes(name)}


def signature_of(function: Function, role: Role) -> Signature:
    defaults, leading, has_keywords = {}, [], False
    for position, parameter in enumerate(parameters_of(function)):
        if parameter.kind is Parameter.VAR_KEYWORD:
            has_keywords = True
        elif parameter.kind is Parameter.POSITIONAL_OR_KEYWORD and position < role.arguments:
            leading.append(parameter.name)
        elif parameter.kind in (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY):
            defaults[parameter.name] = parameter.default
    wants_rng = False
    if role.gets_rng and "rng" in defaults:
        del defaults["rng"]
        wants_rng = not (isinstance(function, partial) and "rng" in function.keywords)
    is_centralized = is_marked(function, CENTRALIZED)
    return Signature(defaults, has_keywords, tuple(leading), wants_rng, is_centralized)


def is_marked(function: Function, mark: str) -> bool:
    """Whether it has the attribute that `ofdma.batched` or `ofdma.centralized` sets.

    An object that is centralized may have both marks on the method that does its work.
    """
    inner = function.func if isinstance(function, partial) else function
    methods = [getattr(inner, name, None) for name in ("forward", "__call__")]
    methods = [method for method in methods if hasattr(method, CENTRALIZED)]
    return any(getattr(one, mark, False) for one in (function, inner, *methods))


def parameters_of(function: Function) -> list[Parameter]:
    """A function that only hands on (*arguments, **keywords) has those of the one behind it."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return []
    kinds = [parameter.kind for parameter in parameters]
    if kinds == [Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD] and (inner := _behind(function)):
        return parameters_of(inner)
    return parameters


def _behind(function: Function) -> Function | None:
    """A PyTorch module's `forward`, or the one function that a decorator's wrapper holds."""
    forward: Function | None = getattr(function, "forward", None)
    if callable(forward):
        return forward
    if inspect.isfunction(function):
        held = inspect.getclosurevars(function).nonlocals.values()
        inner = [value for value in held if inspect.isfunction(value) and value is not function]
        if len(inner) == 1:
            return inner[0]
    return None


def check_truth_value(option: str, value: Any, default: Any) -> None:
    """Any text is true to Python, even "no". Raises ValueError if the function wants a bool."""
    if isinstance(default, bool) and isinstance(value, str) and value.lower() in FALSE_WORDS:
        raise ValueError(
            f"the option {option} is the text {value!r}, which Python takes as true. "
            "Write false, with no quotes"
        )
