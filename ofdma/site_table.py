"""Real sites from a CSV file: a row a cell, as spreadsheets save it."""

import csv
import hashlib
import json
import math
import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from ofdma.text import decoded

_NAMES = {
    "x_m": "x xm east eastm easting eastingm",
    "y_m": "y ym north northm northing northingm",
    "latitude": "lat latitude latdeg latitudedeg",
    "longitude": "lon lng long longitude londeg longitudedeg",
    "bearing_deg": "bearing bearingdeg azimuth azimuthdeg",
    "height_m": "height heightm antennaheight antennaheightm",
    "power_dbm": "power powerdbm txpower txpowerdbm",
}
_BOUNDS = {"latitude": (-85, 85), "longitude": (-180, 360), "bearing_deg": (-360, 360)}
_BOUNDS |= {"height_m": (1, 1000), "power_dbm": (-50, 90), "x_m": (-(10**8), 10**8)}
_BOUNDS["y_m"] = _BOUNDS["x_m"]
_MOST_CELLS, _MARGIN_M = 400, 250.0
_EQUATOR_M, _ECCENTRICITY_2 = 6378137.0, 6.69437999014e-3  # WGS 84


class Row(NamedTuple):
    x_m: float
    y_m: float
    bearing_deg: float | None  # clockwise from north; None for an antenna with no direction
    height_m: float | None
    power_dbm: float | None


class SiteTable(str):
    """A file's name with a digest of its content. The content rides along."""

    rows: list[Row]
    area: list[list[float]]  # [axis, (low, high)] in metres
    notes: list[str]

    def content(self) -> dict[str, Any]:
        return {"rows": [list(row) for row in self.rows], "area": self.area}


def restored(name: str, content: Mapping[str, Any]) -> SiteTable:
    table = SiteTable(name)
    table.rows, table.area, table.notes = (
        [Row(*row) for row in content["rows"]],
        content["area"],
        [],
    )
    return table


def site_table(given: Any) -> str:
    """From a path, or {file, and x_m and y_m or latitude and longitude as [low, high]}."""
    if isinstance(given, SiteTable) or given in ("", "none"):
        return given if isinstance(given, SiteTable) else ""
    keys: Any = {"file": given} if isinstance(given, str | PathLike) else given
    if not isinstance(keys, Mapping) or "file" not in keys or keys.keys() - {"file", "area"}:
        raise ValueError("it must be like {file: sites.csv, area: {x_m: [0, 900], y_m: [0, 600]}}")
    path = Path(keys["file"]).expanduser()
    try:
        records, unused = _records(decoded(path.read_bytes()))
        content = _projected(records, keys.get("area"))
    except (OSError, ValueError, csv.Error) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', None) or error}") from None
    digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:8]
    table = restored(f"{path.stem}-{digest}", content)
    (west, east), (south, north) = table.area
    table.notes.append(
        f"{path.name} has {len(records)} cells; users fall over {east - west:,.0f} m by "
        f"{north - south:,.0f} m. Columns read: {', '.join(records[0])}"
        + f"; not read: {', '.join(unused)}" * bool(unused)
        + "."
    )
    return table


def _column(title: str) -> str | None:
    plain = re.sub("[^a-z]", "", title.lower())
    return next((name for name, spellings in _NAMES.items() if plain in spellings.split()), None)


def _records(text: str) -> tuple[list[dict[str, float | None]], list[str]]:
    """The rows below the first line that names a position, and the columns that are not used."""
    lines = text.split("\n")
    for top, delimiter in ((k, one) for k in range(len(lines)) for one in ",;\t| "):
        reader = csv.reader(lines[top:], delimiter=delimiter, skipinitialspace=True)
        titles = next(reader)
        names = list(map(_column, titles))
        if {"x_m", "y_m"} <= {*names} or {"latitude", "longitude"} <= {*names}:
            break
    else:
        raise ValueError("no line names the columns x_m and y_m, or latitude and longitude")
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise ValueError(f"two columns mean {twice[0]}. Keep one")
    records = []
    for cells in reader:
        line = f"line {top + reader.line_num}"
        if not "".join(cells).strip() or cells[0].lstrip().startswith("#") or cells == titles:
            continue
        if cells[0].strip().lower() in ("total", "sum"):
            raise ValueError(f"{line} is a total, not a cell. Remove it")
        if "".join(cells[len(names) :]).strip():
            raise ValueError(f"{line} has more values than there are columns. A decimal comma?")
        padded = zip(names, [*cells, *[""] * len(names)], strict=False)
        records.append({n: _number(n, cell, delimiter, line) for n, cell in padded if n})
    if not 0 < len(records) <= _MOST_CELLS:
        raise ValueError(f"it has {len(records)} cells, but it must have 1 to {_MOST_CELLS}")
    return records, [
        title.strip() for title, n in zip(titles, names, strict=True) if title.strip() and not n
    ]


def _number(name: str, cell: str, delimiter: str, line: str) -> float | None:
    text, optional = cell.strip().lstrip("'"), name in Row._fields[2:]
    if optional and text.lower() in ("", "-", "na", "n/a", "nan", "none", "null", "omni"):
        return None
    grouped = re.fullmatch(
        r"-?[1-9]\d{0,2}" + ("," if delimiter != ";" else "[.,]") + r"\d{3}", text
    )
    if grouped and name in ("x_m", "y_m"):
        raise ValueError(
            f"{line}: {name} is {text}, which may have a separator of thousands or of decimals. "
            f"Write it with neither, or with another number of decimals"
        )
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        value = math.nan
    low, high = _BOUNDS[name]
    if not low <= value <= high:
        raise ValueError(
            f"{line}: {name} is {text!r}, but it must be a plain number from {low} to {high}"
        )
    return value


def _projected(records: list[dict[str, Any]], area: Mapping[str, Any] | None) -> dict[str, Any]:
    """Degrees become metres east and north of the first site, on its tangent plane."""
    axes = ("x_m", "y_m") if {"x_m", "y_m"} <= records[0].keys() else ("longitude", "latitude")
    origin = [records[0][axis] for axis in axes]

    def metres(axis: int, value: float) -> float:
        if axes[0] == "x_m":
            return round(value, 3)
        latitude = math.radians(origin[1])
        bulge = 1 - _ECCENTRICITY_2 * math.sin(latitude) ** 2
        radius = (1 - _ECCENTRICITY_2) / bulge if axis else math.cos(latitude)
        degrees = (value - origin[axis] + 180) % 360 - 180
        return round(math.radians(degrees) * radius * _EQUATOR_M / math.sqrt(bulge), 3)

    rows: list[list[Any]] = [
        [
            *(metres(k, record[axis]) for k, axis in enumerate(axes)),
            *map(record.get, Row._fields[2:]),
        ]
        for record in records
    ]
    for k, row in enumerate(rows):
        if row[:4] in [other[:4] for other in rows[:k]]:
            raise ValueError(f"cell {k} has the place, bearing and height of an earlier one")
    spans = [[min(row[k] for row in rows), max(row[k] for row in rows)] for k in (0, 1)]
    extent = max(high - low for low, high in spans)
    if extent > 2e5 or 0 < extent < 1:
        raise ValueError(f"its sites span {extent:,.3f} m. Are metres and degrees mixed up?")
    if area is None:
        return {"rows": rows, "area": [[low - _MARGIN_M, high + _MARGIN_M] for low, high in spans]}
    try:
        stated = {_column(key): [float(end) for end in ends] for key, ends in area.items()}
        box = [sorted(metres(k, end) for end in stated.pop(axis)) for k, axis in enumerate(axes)]
        sound = not stated and all(0 < high - low < 1e6 for low, high in box)
    except (KeyError, TypeError, ValueError, AttributeError):
        sound = False
    if not sound:
        raise ValueError(f"area must be like {{{axes[0]}: [low, high], {axes[1]}: [low, high]}}")
    if any(
        high < span[0] - 1e4 or low > span[1] + 1e4
        for (low, high), span in zip(box, spans, strict=True)
    ):
        raise ValueError("the area lies more than 10 km from its sites")
    return {"rows": rows, "area": box}
