"""Finding the value of a parameter that a text from the command line means.

`compare`, `inspect` and the commands' arguments use this.
"""

import math
from collections.abc import Iterable
from typing import Any

_WORDS = {"null": "none", "~": "none", ".inf": "inf", "-.inf": "-inf"}
_TRUTH = {"yes": "true", "on": "true", "no": "false", "off": "false"}


def spelled_like(given: Any, values: Iterable[Any]) -> list[Any]:
    """The values that `given` means. Case and spacing count only where they tell values apart."""
    values = list(values)
    for is_same in (_exactly, _as_number, _loosely):
        if found := [value for value in values if is_same(value, given)]:
            return found
    return []


def _exactly(value: Any, given: Any) -> bool:
    return bool(value == given or str(value) == str(given))


def _as_number(value: Any, given: Any) -> bool:
    return not isinstance(value, bool) and _number(value) == _number(given)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _loosely(value: Any, given: Any) -> bool:
    wanted = _plain(given)
    if isinstance(value, bool):
        wanted = _TRUTH.get(wanted, wanted)
    return _plain(value) == wanted


def _plain(value: Any) -> str:
    """In lower case, without spaces and quotes, and with a tuple written as a list."""
    text = "".join(str(value).lower().split()).replace(",)", ")")
    text = text.translate(str.maketrans("()", "[]", "'\""))
    return _WORDS.get(text, text)
