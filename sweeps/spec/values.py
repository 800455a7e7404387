"""From a spec's text to values: numbers, a parameter's value, and axes.

`keys` calls this, and so do the commands for `--set`.
"""

import re
from decimal import Decimal, InvalidOperation
from functools import cache
from typing import Annotated, Any, NamedTuple, get_args

from pydantic import TypeAdapter, ValidationError

from analysis.errors import suggestion
from ofdma.scenario import DECLARED, DEFAULTS, Scenario
from ofdma.scenario.site_table import site_table
from sweeps.errors import SpecError
from sweeps.spec.document import COMMA, Item, parse

MAX_POINTS = 100_000
_RANGE = ("start", "stop", "step")


class Setting(NamedTuple):
    """What a spec says about one parameter."""

    values: list[Any]  # an option's are `Item`s until its functions are known
    is_axis: bool
    where: str
    is_list: bool = False  # an option that was written as a list
    is_option: bool = False
    undecided: Item | None = None  # until `later_names` knows whether it is a parameter


def number(item: Item) -> Decimal:
    """Exact, so that steps of 0.1 end on `stop` and a large seed keeps its digits."""
    text = item.text()
    if re.search(r"\d,\s*\d", text):
        raise item.error(f"{item.key} is {text}, but {COMMA}")
    try:
        value = Decimal(text)
    except InvalidOperation:
        value = Decimal("NaN")
    if not value.is_finite() or abs(value.adjusted()) > 100:
        raise item.error(f"{item.key} is {text!r}, but it must be a finite number, with no unit")
    return value


def whole(item: Item, lowest: int, highest: int) -> int:
    value = number(item)
    if re.fullmatch(r"[1-9]\d{0,2}\.000", item.text()):
        raise item.error(f"{item.key} is {item.text()}: write {value:.0f} or {value * 1000:.0f}")
    if value != value.to_integral_value() or not lowest <= value <= highest:
        raise item.error(
            f"{item.key} is {item.text()}, but it must be a whole number "
            f"from {lowest} to {highest:,}"
        )
    return int(value)


def choice(item: Item, options: list[str] | tuple[str, ...]) -> str:
    text = item.text() if item.text() in options else item.text().lower()
    if text not in options:
        raise item.error(f"{item.key} is {item.text()!r}; {suggestion(text, options)}")
    return text


def setting(item: Item) -> Setting:
    """The values of the parameter or option `item.key`. A list or a range is an axis."""
    if item.key not in DEFAULTS:
        return option_setting(item)
    if item.is_mapping and is_number(item.key):
        values = [_valid(item, value) for value in _steps(item)]
    elif item.is_list:
        if is_number(item.key) and type(DEFAULTS[item.key]) is not int:
            item.refuse_decimal_commas()
        values = [_single(element) for element in item.elements()]
    else:
        return Setting([_single(item)], False, item.where)
    return Setting(list(dict.fromkeys(values)), True, item.where)


def option_setting(item: Item) -> Setting:
    if item.is_list:
        item.refuse_decimal_commas()
        return Setting(item.elements(), True, item.where, is_list=True, is_option=True)
    if item.is_mapping and item.fields().keys() & _RANGE:
        steps = _steps(item)
        are_whole = all(int(step.as_tuple().exponent) >= 0 for step in steps)
        numbers = [int(one) if are_whole else float(one) for one in steps]
        return Setting(numbers, True, item.where, is_option=True)
    return Setting([item], False, item.where, is_option=True)


def assignment(text: str, option: str = "--set") -> Item:
    """KEY=VALUE from a command line; 1,2,3 is a list."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise SpecError(f"{option} {text}: it must be KEY=VALUE, like allocator=mwdg")
    if "," in value and value[0] not in "[{'\"":
        parts = (part.strip() for part in value.split(","))
        value = "[" + ", ".join(p if re.fullmatch(r"[-+.\w]+", p) else repr(p) for p in parts) + "]"
    return parse(value, f"{option} {text}", key, lines=False)


def is_number(name: str) -> bool:
    kind = Scenario.model_fields[name].annotation
    return kind in (int, float) or float in get_args(kind)


def _words_of(name: str) -> list[str]:
    """Those that a numeric parameter also takes, such as auto."""
    kinds = get_args(Scenario.model_fields[name].annotation)
    return [word for kind in kinds for word in get_args(kind)]


def _plain(item: Item, depth: int = 5) -> Any:
    """Mappings, lists and texts. The depth is bounded, because an alias can nest without end."""
    if item.is_mapping and depth:
        return {key: _plain(entry, depth - 1) for key, entry in item.fields().items()}
    if item.is_list and depth:
        return [_plain(element, 0) for element in item.elements()]
    return item.text()


def _single(item: Item) -> Any:
    if item.key == "sites":
        try:
            return site_table(_plain(item))
        except SpecError:
            raise
        except ValueError as error:
            raise item.error(f"sites: {error}") from None
    if is_number(item.key) and item.text().lower() not in _words_of(item.key):
        return _valid(item, number(item))
    if item.is_mapping:
        table = {key: entry.text() for key, entry in item.fields().items()}
        return _valid(item, " ".join(f"{key}:{value}" for key, value in table.items()))
    return _valid(item, item.text())


def _steps(item: Item) -> list[Decimal]:
    fields = item.fields(_RANGE)
    if not {"start", "stop"} <= fields.keys():
        raise item.error(
            f"a range needs start and stop: {item.key}: {{start: 1, stop: 9, step: 2}}"
        )
    start, stop, step = (number(fields[key]) if key in fields else Decimal(1) for key in _RANGE)
    if step == 0 or (stop - start) / step < 0:
        raise item.error(f"{item.key} never gets from {start} to {stop} in steps of {step}")
    if (count := int((stop - start) / step) + 1) > MAX_POINTS:
        raise item.error(f"{item.key} has {count:,} values, and the limit is {MAX_POINTS:,} points")
    return [start + k * step for k in range(count)]


@cache
def checker(name: str) -> TypeAdapter[Any]:
    field = Scenario.model_fields[name]
    declared: Any = Annotated[field.annotation, *field.metadata, None]
    return TypeAdapter(declared)


def _valid(item: Item, value: str | Decimal) -> Any:
    try:
        return checker(item.key).validate_python(
            float(value) if isinstance(value, Decimal) else value
        )
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        problem = re.sub(r"^Input should", "it must", problem)
        meaning = DECLARED[item.key]["help"]
        raise item.error(f"{item.key} is {value}, but {problem} ({item.key}: {meaning})") from None
