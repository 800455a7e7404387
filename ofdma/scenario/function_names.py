"""How a user's own function is referred to: by the text module:function.

A `Scenario` holds such names. `ofdma.own` finds and calls the functions.
"""

import re
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, Protocol

Function = Callable[..., Any]


class Source(Protocol):
    """An own function together with the modules and files that it needs around it."""

    def opened(self) -> AbstractContextManager[Function]: ...


class Named(str):
    """The name of a function that was given as an object. It keeps that object."""

    function: Function


def is_name(text: str) -> bool:
    return bool(re.fullmatch(r"(?!\d)\w+(\.\w+)*(?<!\.py):(?!\d)\w+", text))


def named(function: Function) -> Named:
    """module:function for any callable. One with no name takes that of its variable.

    >>> named(partial(round, ndigits=2))
    'builtins:round_ndigits_2'
    """
    inner = function.func if isinstance(function, partial) else function
    module = getattr(inner, "__module__", None) or "__main__"
    name = getattr(function, "__name__", "")
    is_nested = "." in getattr(function, "__qualname__", "")
    if is_nested or not name.isidentifier():
        for home in ("__main__", module):
            if variable := _variable_holding(function, home):
                return _with_function(home, variable, function)
    if not name:
        name = getattr(inner, "__name__", type(inner).__name__)
        if isinstance(function, partial):
            name = "_".join([name, *_plain_arguments(function)])
    return _with_function(module, name.strip("<>"), function)


def _variable_holding(function: Function, module: str) -> str | None:
    variables: dict[str, Any] = getattr(sys.modules.get(module), "__dict__", {})
    for name, value in variables.items():
        if value is function and not name.startswith("_"):
            return name
    return None


def _plain_arguments(function: partial[Any]) -> list[str]:
    given = list(function.args)
    for keyword, value in function.keywords.items():
        given += [keyword, value]
    return [str(part) for part in given if isinstance(part, int | float | str)]


def _with_function(module: str, name: str, function: Function) -> Named:
    module = re.sub(r"[^\w.]", "_", module)
    name = re.sub(r"\W", "_", name.replace("-", "m"))
    text = Named(":".join(re.sub(r"^(?=\d)", "_", part) for part in (module, name)))
    text.function = function
    return text
