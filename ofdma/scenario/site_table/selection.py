"""The spec's `where`: conditions that pick rows of a site table. `records` applies them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ofdma.scenario.site_table.columns import Header, positions_of
from ofdma.scenario.site_table.quantities import (
    POSITIONS,
    Meaning,
    as_number,
    as_text,
    has_form_of_thousands,
    in_model_unit,
    meaning_of,
    read_value,
)
from ofdma.scenario.site_table.sheets import Line, Value

_LOWER_ENDS, _UPPER_ENDS = ("min", "start"), ("max", "stop")
_MOST_SEEN = 12


@dataclass
class Condition:
    """What one column must hold: one of some values, or a number within a range."""

    key: str
    position: int
    meaning: Meaning | None  # if the key names a quantity, so that units are converted
    texts: set[str] = field(default_factory=set)
    numbers: set[float] = field(default_factory=set)
    span: tuple[float, float] | None = None  # with both ends
    may_be_span: bool = False  # it was written [a, b]
    seen: dict[str, None] = field(default_factory=dict)  # a few of the column's values
    not_judged: int = 0  # rows that are empty there, or have no number for a range

    def holds(self, value: Value, delimiter: str) -> bool:
        text, number = as_text(value), as_number(value)
        if len(self.seen) < _MOST_SEEN:
            self.seen[text] = None
        if text.casefold() in self.texts:
            return True
        if math.isnan(number):
            if self.span or not text:
                self.not_judged += 1
            return False
        holds = self._admits(number)
        could_differ = isinstance(value, str) and holds != self._admits(1000 * number)
        if could_differ and has_form_of_thousands(text, delimiter):
            if not self.meaning:
                raise ValueError(
                    f"{self.key} is {text}, which may have a separator of thousands or of "
                    "decimals. Write it with neither"
                )
            read_value(value, self.meaning, delimiter)  # which refuses it if both are possible
        return holds

    def _admits(self, number: float) -> bool:
        if self.meaning:
            number = in_model_unit(number, self.meaning.unit)
        return self.span[0] <= number <= self.span[1] if self.span else number in self.numbers

    def refuse_if_between(self, value: Value) -> None:
        """[800, 1800] may be two values or a range. That matters once a row lies between."""
        low, high = sorted(self.numbers)
        if low < as_number(value) < high:
            raise ValueError(
                f"where has {self.key}: [{low:g}, {high:g}], and this row has {as_text(value)}. "
                f"Write {{min: {low:g}, max: {high:g}}} for a range, or "
                f"{{one_of: [{low:g}, {high:g}]}} for the two values"
            )


class Selection:
    """All conditions of `where`. A row is picked if each holds."""

    def __init__(self, where: Any, header: Header) -> None:
        if not isinstance(where, Mapping):
            raise ValueError("where must be like {band: 1800, latitude: {min: 50.1, max: 50.2}}")
        self._sheet = header.sheet
        self.conditions = [_condition(str(key), given, header) for key, given in where.items()]

    def picks(self, line: Line) -> bool:
        undecided = []
        for condition in self.conditions:
            position = condition.position
            value = line.cells[position] if position < len(line.cells) else ""
            if value == "":
                value = self._sheet.behind_blank(line, position)
            if condition.holds(value, self._sheet.delimiter):
                continue
            if not condition.may_be_span:
                return False
            undecided.append((condition, value))
        for condition, value in undecided:
            condition.refuse_if_between(value)
        return not undecided

    def values_seen(self) -> str:
        return "; ".join(
            f"{one.key} has {', '.join(one.seen)}" for one in self.conditions if one.seen
        )

    def cautions(self) -> list[str]:
        return [
            f"where leaves out {one.not_judged:,} rows in which {one.key} is empty or no number."
            for one in self.conditions
            if one.not_judged
        ]


def _condition(key: str, given: Any, header: Header) -> Condition:
    condition, unit = _on_column(key, header)
    is_coordinate = condition.meaning is not None and condition.meaning.quantity in POSITIONS
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    if is_coordinate and is_pair:  # as in `area`
        low, high = sorted(as_number(str(end)) for end in given)
        given = {"min": low, "max": high}
    if isinstance(given, Mapping) and list(given) != ["one_of"]:
        condition.span = _span(key, given, unit)
        return condition
    wanted = given["one_of"] if isinstance(given, Mapping) else given
    for value in wanted if isinstance(wanted, list | tuple | range) else [wanted]:
        condition.texts.add(str(value).strip().casefold())
        number = as_number(str(value))
        if not math.isnan(number):
            condition.numbers.add(in_model_unit(number, unit))
    condition.may_be_span = is_pair and len(condition.numbers) == 2
    return condition


def _on_column(key: str, header: Header) -> tuple[Condition, str]:
    """An empty condition on the column that a key names, and the unit of the key's numbers."""
    positions = positions_of(key, header.titles)
    if len(positions) > 1:
        raise ValueError(f"where has `{key}`, which is the title of two columns. Rename one")
    if positions:
        for column in header.columns:
            if column.position == positions[0] and column.meaning.quantity in POSITIONS:
                return Condition(key, column.position, column.meaning), column.meaning.unit
        return Condition(key, positions[0], None), ""
    meaning = meaning_of(key)
    read = header.column_of(meaning.quantity) if meaning else None
    if meaning is None or read is None:
        raise ValueError(f"where has `{key}`, but the titles are {', '.join(header.titles)}")
    return Condition(key, read.position, read.meaning), meaning.unit or read.meaning.unit


def _span(key: str, given: Mapping[str, Any], unit: str) -> tuple[float, float]:
    low, high = -math.inf, math.inf
    for end, value in given.items():
        if end in _LOWER_ENDS:
            low = in_model_unit(as_number(str(value)), unit)
        elif end in _UPPER_ENDS:
            high = in_model_unit(as_number(str(value)), unit)
        else:
            low = math.nan
            break
    if not (given and low <= high):
        raise ValueError(
            f"where must give a range of {key} like {{min: 1, max: 2}}, lower end first"
        )
    return low, high
