"""An option's value: from its spelling in a spec, and to and from the form that a folder keeps.

An option has no declared type. Where its spelling has two readings, the default in the function's
signature decides; if that does not, the spec is refused. `own_options` and `inspect` call this.
"""

import ast
import math
import re
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from ofdma.own.options import FALSE_WORDS, TRUE_WORDS, check_truth_value
from sweeps.spec.document import COMMA, TUPLE, Item

_NUMBER = re.compile(r"[-+]?\.?\d[\d_.,]*([eE][-+]?\d+)?")
_INFINITY = re.compile(r"([-+]?)(\.inf|inf|infinity)", re.IGNORECASE)
_WORDS = {"true": True, "false": False, "null": None, "~": None}
_DEEPEST, _MOST_ELEMENTS = 6, 10_000

COMPOUND = (list, tuple, dict)
"""The values that are kept in a folder as their text."""


def option_value(item: Item, defaults: Sequence[Any]) -> Any:
    """The value that an item spells, for functions that have these defaults for the option."""
    if item.is_list or item.is_mapping:
        return _compound(item, _DEEPEST, [])
    if not item.is_quoted:
        return _unquoted(item, defaults)
    for default in defaults:
        try:
            check_truth_value(item.key, item.node.value, default)
        except ValueError as error:
            raise item.error(str(error)) from None
    return item.node.value


def needs_quotes(text: str) -> bool:
    """Whether a text could be read as something else."""
    words = (*_WORDS, *FALSE_WORDS, *TRUE_WORDS, "none", ".nan")
    return text.lower() in words or any(form.fullmatch(text) for form in (_NUMBER, _INFINITY))


def _compound(item: Item, depth: int, seen: list[Item]) -> Any:
    seen.append(item)
    if depth == 0 or len(seen) > _MOST_ELEMENTS:
        raise item.error(f"{item.key} is too large for an option. Let the function read a file")
    if item.is_mapping:
        pairs = item.pairs()
        keys = [option_value(key, [""]) if key.is_scalar else key.text() for key, _ in pairs]
        if len(set(keys)) < len(keys):
            raise item.error(f"{item.key} has a key twice. Keep one")
        return dict(zip(keys, [_compound(one, depth - 1, seen) for _, one in pairs], strict=True))
    if item.is_list:
        if not item.node.value:
            return () if item.node.tag == TUPLE else []
        item.refuse_decimal_commas()
        elements = [_compound(one, depth - 1, seen) for one in item.elements()]
        return tuple(elements) if item.node.tag == TUPLE else elements
    return option_value(item, [])


def _unquoted(item: Item, defaults: Sequence[Any]) -> Any:
    text = item.text()
    word = text.lower()
    wants_text = bool(defaults) and all(isinstance(one, str) and one for one in defaults)
    if word in _WORDS:
        return _WORDS[word]
    if _NUMBER.fullmatch(text):
        return _number(item, defaults)
    if word == ".nan":
        raise item.error(f"{item.key} is NaN, which equals no other value. Use null for none")
    if word == "none":
        if text in defaults:
            return text
        if any(isinstance(one, str) for one in defaults):
            raise item.error(_two_readings(item, "null for Python's None"))
        return None
    if infinity := _INFINITY.fullmatch(text):
        if wants_text and "." not in text:
            return text
        if "." in text or any(type(one) in (int, float) for one in defaults):
            return -math.inf if infinity[1] == "-" else math.inf
        raise item.error(_two_readings(item, f"{infinity[1]}.inf for infinity"))
    if word in (*FALSE_WORDS, *TRUE_WORDS):
        if defaults and all(isinstance(one, bool) for one in defaults):
            return word in TRUE_WORDS
        if not wants_text and len(word) > 1:  # y and n are more often names
            raise item.error(_two_readings(item, "true" if word in TRUE_WORDS else "false"))
    return text


def _two_readings(item: Item, other: str) -> str:
    return f'{item.key} is {item.text()}. Write {other}, or "{item.text()}" in quotes for the text'


def _number(item: Item, defaults: Sequence[Any]) -> int | float:
    """As in Python, 2 is an int and 2.0 a float. 1e3 is an int unless the default is a float."""
    text = item.text()
    if "," in text:
        raise item.error(f"{item.key} is {text}, but {COMMA}")
    try:
        exact = Decimal(text)
    except InvalidOperation:
        raise item.error(
            f"{item.key} is {text}, which is no number. Put a text in quotes"
        ) from None
    if not math.isfinite(exact):
        raise item.error(f"{item.key} is {text}, which is too large. Write .inf for infinity")
    if "e" not in text.lower():
        return float(exact) if "." in text else int(exact)
    kinds = {type(default) for default in defaults}
    is_whole = int(exact.as_tuple().exponent) >= 0 and abs(exact) < 10**16
    return int(exact) if is_whole and float not in kinds else float(exact)


def stored_form(value: Any) -> Any:
    """A coordinate of a dataset is a single value, so a list is kept as its text."""
    return repr(value) if isinstance(value, COMPOUND) else value


class _Infinities(ast.NodeTransformer):
    def visit_Name(self, node: ast.Name) -> ast.expr:
        return ast.Constant(math.inf) if node.id == "inf" else node


def from_stored_form(text: str) -> Any:
    """The list, tuple or dict whose text this is. No code runs."""
    return ast.literal_eval(_Infinities().visit(ast.parse(text, mode="eval")))
