"""What a column of a site table can hold: the quantities, their titles, units and bounds."""

import math
import re
from typing import NamedTuple

from ofdma.scenario.site_table.sheets import Value


class Quantity(NamedTuple):
    titles: str  # that name it, in lower case and with letters only
    units: str  # the first is the model's
    low: float  # in the model's unit
    high: float
    hints: str = ""  # parts of other titles that suggest it


QUANTITIES = {
    "x_m": Quantity("x east easting", "m km ft", -1e8, 1e8),
    "y_m": Quantity("y north northing", "m km ft", -1e8, 1e8),
    "latitude": Quantity("lat latitude", "deg", -85, 85),
    "longitude": Quantity("lon lng long longitude", "deg", -180, 360),
    "bearing_deg": Quantity(
        "bearing azimuth", "deg rad", -360, 360, "azi|^az$|bearing|direction|heading|orient"
    ),
    "height_m": Quantity("height antennaheight", "m ft", 1, 1000, "height|hgt|agl|hauteur|altura"),
    "power_dbm": Quantity("power txpower", "dbm dbw w mw kw", -50, 90, "power|pwr|eirp|^erp|^ptx"),
    "tilt_deg": Quantity("tilt downtilt", "deg rad", -90, 90, "tilt"),
}
METRES, DEGREES = ("x_m", "y_m"), ("longitude", "latitude")
POSITIONS = (*METRES, *DEGREES)

_FACTORS = {"km": 1000.0, "ft": 0.3048, "rad": 180 / math.pi}
_MILLIWATTS = {"mw": 1.0, "w": 1e3, "kw": 1e6}
_LONG_UNITS = {"meters": "m", "metres": "m", "feet": "ft", "degrees": "deg", "watts": "w"}
_NOTHING = ("", "-", "na", "n/a", "nan", "none", "null")


class Meaning(NamedTuple):
    quantity: str  # a key of QUANTITIES
    unit: str  # "" if none is stated, and the model's is taken


def _all_meanings() -> dict[str, Meaning]:
    meanings = {}
    for name, quantity in QUANTITIES.items():
        units = quantity.units.split()
        spellings = {"": ""} | {unit: unit for unit in units}
        spellings |= {word: unit for word, unit in _LONG_UNITS.items() if unit in units}
        for title in quantity.titles.split():
            for spelling, unit in spellings.items():
                meanings[title + spelling] = Meaning(name, unit)
    return meanings


_MEANINGS = _all_meanings()


def letters_of(title: Value) -> str:
    return re.sub(r"[\W\d_]", "", str(title).lower().replace("°", "deg"))


def meaning_of(title: Value) -> Meaning | None:
    """What a title such as `Power (W)` or `x_km` names, if anything."""
    return _MEANINGS.get(letters_of(title))


def in_model_unit(value: float, unit: str) -> float:
    """Converted values are rounded, because a logarithm's last bit differs between machines."""
    if unit in _FACTORS:
        return round(value * _FACTORS[unit], 6)
    if unit in _MILLIWATTS:
        return round(10 * math.log10(value * _MILLIWATTS[unit]), 6) if value > 0 else -math.inf
    return value + 30 if unit == "dbw" else value


def as_number(value: Value) -> float:
    """A cell's number, with a decimal point or comma. NaN if it is none."""
    if isinstance(value, float):
        return value
    try:
        return float(value.strip().lstrip("'").replace(",", "."))
    except ValueError:
        return math.nan


def as_text(value: Value) -> str:
    return f"{value:.15g}" if isinstance(value, float) else value.strip()


def read_value(value: Value, meaning: Meaning, delimiter: str) -> float | None:
    """A cell in the model's unit, or None where an optional quantity is left open."""
    name, quantity = meaning.quantity, QUANTITIES[meaning.quantity]
    text = as_text(value).lstrip("'")
    if name not in POSITIONS and text.lower() in (*_NOTHING, "omni"):
        return None
    if isinstance(value, str) and _may_be_thousands(text, meaning, delimiter):
        raise ValueError(
            f"{name} is {text}, which may have a separator of thousands or of decimals. "
            "Write it with neither, or with another number of decimals"
        )
    number = in_model_unit(as_number(value), meaning.unit)
    if not quantity.low <= number <= quantity.high:
        stated = f" {meaning.unit}" if meaning.unit in (*_FACTORS, *_MILLIWATTS, "dbw") else ""
        raise ValueError(
            f"{name} is {text!r}{stated}, but it must be a plain number from "
            f"{quantity.low:.0f} to {quantity.high:.0f}"
        )
    return number


def has_form_of_thousands(text: str, delimiter: str) -> bool:
    """1,200 may be 1200 as well as 1.2. Beside semicolons, so may 1.200."""
    separators = ".," if delimiter == ";" else ","
    if len(text) < 5 or text[-4] not in separators:
        return False
    return re.fullmatch(r"-?[1-9]\d{0,2}.\d{3}", text) is not None


def _may_be_thousands(text: str, meaning: Meaning, delimiter: str) -> bool:
    """Whether the larger reading of such a text is a possible value too."""
    if not has_form_of_thousands(text, delimiter):
        return False
    quantity = QUANTITIES[meaning.quantity]
    return quantity.low <= in_model_unit(as_number(text) * 1000, meaning.unit) <= quantity.high
