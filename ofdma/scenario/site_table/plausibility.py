"""Columns whose titles state no unit: do their values fit the unit that the model takes?

`reading` calls this. Values that do not fit are refused, and doubtful ones get a caution.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from ofdma.scenario.site_table.columns import Header
from ofdma.scenario.site_table.quantities import METRES
from ofdma.scenario.site_table.records import Record


class Test(NamedTuple):
    taken_as: str
    might_be: str
    keys: tuple[str, ...]  # of `columns`, which settle the matter
    is_implausible: Callable[[list[float]], bool]
    is_doubtful: Callable[[list[float]], bool] = lambda values: False


def _might_be_watts(powers: list[float]) -> bool:
    """Macro cells have 41 to 49 dBm, which nobody would rate an amplifier at in watts."""
    return not (40 < max(powers) < 50 and min(powers) >= 20)


def _might_be_radians(bearings: list[float]) -> bool:
    distinct = set(bearings)
    varied = len(distinct) > 1 or any(value % 1 for value in distinct)
    return varied and max(map(abs, distinct)) < 2 * math.pi + 0.01


def _is_odd_tilt(tilts: list[float]) -> bool:
    all_upward = max(tilts) <= 0 and min(tilts) < 0
    return all_upward or max(map(abs, tilts)) > 30 or 0 < max(map(abs, tilts)) < 0.5


_TESTS = {
    "power_dbm": Test(
        "dBm",
        "watts",
        ("power_dbm", "power_w"),
        is_implausible=lambda powers: min(powers) < 10 or max(powers) > 60,
        is_doubtful=_might_be_watts,
    ),
    "height_m": Test(
        "metres above the ground",
        "feet, or heights above the sea",
        ("height_m", "height_ft"),
        is_implausible=lambda heights: max(heights) > 300,
        is_doubtful=lambda heights: max(heights) > 60,
    ),
    "bearing_deg": Test(
        "degrees", "radians", ("bearing_deg", "bearing_rad"), is_implausible=_might_be_radians
    ),
    "tilt_deg": Test(
        "degrees below the horizon",
        "radians, tenths of a degree, or negative for down",
        ("tilt_deg", "tilt_rad"),
        is_implausible=_is_odd_tilt,
    ),
}

_SURELY_NOT_METRES, _MOST_KILOMETRES = 50, 200


def check_units(header: Header, records: list[Record]) -> list[str]:
    """Raises ValueError for an implausible column, and returns cautions for doubtful ones."""
    cautions = _check_extent(header, records)
    for column in header.columns:
        quantity = column.meaning.quantity
        if column.meaning.unit or quantity not in _TESTS:
            continue
        values = [value for record in records if (value := record.values[quantity]) is not None]
        if not values:
            continue
        test = _TESTS[quantity]
        facts = f"`{column.title}` states no unit, and has {min(values):g} to {max(values):g}"
        choices = " or ".join(f"`columns: {{{key}: {column.title}}}`" for key in test.keys)
        if test.is_implausible(values):
            raise ValueError(
                f"{facts}, which as {test.taken_as} is implausible. They may be {test.might_be}. "
                f"Write {choices}"
            )
        if test.is_doubtful(values):
            cautions.append(
                f"{facts}. They are taken as {test.taken_as}, but may be {test.might_be}. "
                f"Write {choices}."
            )
    return cautions


def _check_extent(header: Header, records: list[Record]) -> list[str]:
    x, y = (header.column_of(axis) for axis in METRES)
    if x is None or y is None:
        return []
    units = {x.meaning.unit or "m", y.meaning.unit or "m"}
    if x.meaning.unit and y.meaning.unit:
        return []
    if len(units) > 1:
        raise ValueError(f"only one of `{x.title}` and `{y.title}` states its unit. State both")
    extent = 0.0
    for axis in METRES:
        values = [record.values[axis] or 0.0 for record in records]
        extent = max(extent, max(values) - min(values))
    facts = f"`{x.title}` and `{y.title}` state no unit, and span only {extent:g}"
    remedy = f"Write `columns: {{x_km: {x.title}, y_km: {y.title}}}`, or likewise x_m and y_m"
    if 0 < extent < _SURELY_NOT_METRES:
        raise ValueError(
            f"{facts}. Are they kilometres, or are metres and degrees mixed up? {remedy}, or "
            "longitude and latitude"
        )
    if 0 < extent <= _MOST_KILOMETRES:
        return [f"{facts}. They are taken as metres, but may be kilometres. {remedy}."]
    return []
