"""From the value of `sites` to a `SiteTable`. `Scenario` and the spec's reader call this."""

import hashlib
import json
import math
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ofdma.scenario.site_table import columns, masts, plane
from ofdma.scenario.site_table.columns import Header
from ofdma.scenario.site_table.plausibility import check_units
from ofdma.scenario.site_table.quantities import DEGREES, QUANTITIES, as_number
from ofdma.scenario.site_table.records import Record, Records, read_records
from ofdma.scenario.site_table.selection import Selection
from ofdma.scenario.site_table.sheets import opened_sheets
from ofdma.scenario.site_table.table import Row, SiteTable, restored

KEYS = ("file", "area", "columns", "where", "sheet", "site_radius_m")


def site_table(given: Any) -> str:
    """The table of a path, or of a mapping with KEYS. It is "" for no table."""
    if isinstance(given, SiteTable):
        return given
    if given in ("", "none"):
        return ""
    keys = {"file": given} if isinstance(given, str | PathLike) else given
    if not isinstance(keys, Mapping) or not isinstance(keys.get("file"), str | PathLike):
        raise ValueError("it must be like {file: sites.csv, area: {x_m: [0, 900], y_m: [0, 600]}}")
    if unknown := [key for key in keys if key not in KEYS]:
        raise ValueError(f"it has the key `{unknown[0]}`, but it takes {', '.join(KEYS)}")
    path = Path(keys["file"]).expanduser()
    try:
        return _read(path, keys)
    except (OSError, ValueError) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', None) or error}") from None


def _read(path: Path, keys: Mapping[str, Any]) -> SiteTable:
    named = columns.named_columns(keys.get("columns", {}))
    radius_m = as_number(str(keys.get("site_radius_m", masts.SITE_RADIUS_M)))
    if not 0 <= radius_m < math.inf:
        raise ValueError("site_radius_m must be a number, and not negative")
    with opened_sheets(path) as sheets:
        header = columns.find_header(sheets, named, str(keys["sheet"]) if "sheet" in keys else None)
        selection = Selection(keys.get("where", {}), header)
        found = read_records(header, selection)
    records = found.picked
    cautions = [*columns.overlooked(header, named), *selection.cautions()]
    cautions += check_units(header, records)
    plane.check_agreement(header, records)

    assert header.axes is not None
    places = plane.places_of(records, header.axes)
    ground = plane.plane_for(places, header.axes)
    cells = [_cell(record, place, ground) for record, place in zip(records, places, strict=True)]
    cells, moves = masts.grouped(cells, radius_m)
    sites = [plane.Place(cell.row.x_m, cell.row.y_m) for cell in cells]
    area = plane.area_of(keys.get("area"), sites, ground, header)
    cautions += moves + masts.check_neighbours(cells, radius_m, header)

    content: dict[str, Any] = {"rows": [cell.row for cell in cells], "area": area}
    tilts_deg = [record.values.get("tilt_deg") for record in records]
    if any(tilt is not None for tilt in tilts_deg):
        content["tilts_deg"] = tilts_deg
    digest = hashlib.sha256(json.dumps(content).encode()).hexdigest()[:8]
    table = restored(f"{path.stem}-{digest}", content)
    table.file = str(path.absolute())
    table.lines = [record.line for record in records]
    table.summary = _summary(path, table, header, found)
    table.cautions = [f"{path.name}: {caution}" for caution in cautions]
    return table


def _cell(record: Record, place: plane.Place, ground: plane.Plane) -> masts.Cell:
    bearing_deg = record.values.get("bearing_deg")
    if bearing_deg is not None and (north_deg := ground.north_deg(place)):
        bearing_deg += north_deg
    x_m, y_m = ground.metres(place)
    height_m, power_dbm = record.values.get("height_m"), record.values.get("power_dbm")
    return masts.Cell(Row(x_m, y_m, bearing_deg, height_m, power_dbm), record)


def _summary(path: Path, table: SiteTable, header: Header, found: Records) -> str:
    (west, east), (south, north) = table.area
    places = len({(row.x_m, row.y_m) for row in table.rows})
    text = f"{path.name} has {len(table.rows)} cells at {places} site{'s' if places > 1 else ''}"
    if header.sheet.name:
        text += f" in the sheet {header.sheet.name}"
    if found.rows_in_file > len(table.rows):
        text += f", picked from {found.rows_in_file:,} rows"
    read = []
    unread = header.unread
    for column in header.columns:
        quantity, unit = column.meaning
        if quantity in DEGREES and header.axes != DEGREES:
            unread.append(column.title)
        elif column.title == quantity:
            read.append(quantity)
        elif unit in ("", QUANTITIES[quantity].units.split()[0]):
            read.append(f"`{column.title}` as {quantity}")
        else:
            read.append(f"`{column.title}` as {quantity.partition('_')[0]}_{unit}")
    text += f"; users fall over {east - west:,.0f} m by {north - south:,.0f} m."
    text += f" Columns read: {', '.join(read)}"
    return f"{text}; not read: {', '.join(unread)}." if unread else f"{text}."
