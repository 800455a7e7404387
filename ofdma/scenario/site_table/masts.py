"""Which rows of a site table are sectors of one site, and which repeat another row.

`reading` calls this. Under `association: nearest` a user joins the facing sector of the nearest
site, so the sectors of a mast must stand at exactly one point. Real lists put them metres apart.
"""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

from ofdma.scenario.site_table.columns import Header
from ofdma.scenario.site_table.records import Record
from ofdma.scenario.site_table.table import Row

SITE_RADIUS_M = 10.0
_ROOF_M = 50.0
"""Sectors that are nearer than this may still share a roof."""

_SAME_PLACE_M, _SAME_BEARING_DEG = 2.0, 10.0


class Cell(NamedTuple):
    row: Row
    record: Record

    def metres_to(self, other: "Cell") -> float:
        return math.dist((self.row.x_m, self.row.y_m), (other.row.x_m, other.row.y_m))

    @property
    def is_sector(self) -> bool:
        return self.row.bearing_deg is not None


def grouped(cells: Sequence[Cell], radius_m: float) -> tuple[list[Cell], list[str]]:
    """The cells with each group of near sectors moved to its middle, and what to say of that."""
    moved = list(cells)
    groups_moved, furthest_m = 0, 0.0
    for group in _near_sectors(cells, radius_m):
        width_m = max(cells[a].metres_to(cells[b]) for a in group for b in group)
        if width_m > 3 * radius_m:
            raise ValueError(
                f"the sectors in {_lines([cells[k] for k in group])} form a chain of "
                f"{width_m:.0f} m, so it is unclear which share a site. Change site_radius_m"
            )
        if width_m == 0:
            continue
        x_m = round(math.fsum(cells[k].row.x_m for k in group) / len(group), 3)
        y_m = round(math.fsum(cells[k].row.y_m for k in group) / len(group), 3)
        for k in group:
            moved[k] = cells[k]._replace(row=cells[k].row._replace(x_m=x_m, y_m=y_m))
            furthest_m = max(furthest_m, moved[k].metres_to(cells[k]))
        groups_moved += 1
    if not groups_moved:
        return moved, []
    return moved, [
        f"sectors within {radius_m:g} m of each other are taken as one site. That moves those of "
        f"{groups_moved} site{'s' if groups_moved > 1 else ''} by up to {furthest_m:.1f} m. "
        "`site_radius_m: 0` leaves them where they are."
    ]


def _near_sectors(cells: Sequence[Cell], radius_m: float) -> list[list[int]]:
    """Groups in which every sector is within the radius of some other."""
    groups: list[list[int]] = []
    for k, cell in enumerate(cells):
        if not cell.is_sector:
            continue
        near = [g for g in groups if any(cell.metres_to(cells[j]) <= radius_m for j in g)]
        groups = [group for group in groups if group not in near]
        groups.append(sorted([k, *(j for group in near for j in group)]))
    return groups


def check_neighbours(cells: Sequence[Cell], radius_m: float, header: Header) -> list[str]:
    """Refuses rows that repeat a cell, and returns cautions for other close pairs."""
    cautions: dict[str, list[Cell]] = {}
    for one, other in combinations(cells, 2):
        if one.metres_to(other) > _ROOF_M:
            continue
        if _is_repeat(one, other, radius_m):
            raise ValueError(_repeat_message(one, other, cells.index(other), header))
        if doubt := _doubt(one, other, radius_m):
            cautions.setdefault(doubt, []).extend([one, other])
    return [text.format(lines=_lines(concerned)) for text, concerned in cautions.items()]


def _apart_deg(one: Cell, other: Cell) -> float:
    """The angle between two boresights: 0 if neither has one, and 180 if only one has."""
    if one.row.bearing_deg is None or other.row.bearing_deg is None:
        return 0.0 if one.is_sector == other.is_sector else 180.0
    return abs((one.row.bearing_deg - other.row.bearing_deg + 180) % 360 - 180)


def _is_repeat(one: Cell, other: Cell, radius_m: float) -> bool:
    heights = (one.row.height_m, other.row.height_m)
    if heights[0] is None or heights[1] is None:
        same_height = heights[0] == heights[1]
    else:
        same_height = abs(heights[0] - heights[1]) <= radius_m
    if radius_m > 0:
        same_aim = _apart_deg(one, other) <= _SAME_BEARING_DEG
    else:
        same_tilt = one.record.values.get("tilt_deg") == other.record.values.get("tilt_deg")
        same_aim = _apart_deg(one, other) == 0 and same_tilt
    return one.metres_to(other) == 0 and same_height and same_aim


def _repeat_message(one: Cell, other: Cell, number: int, header: Header) -> str:
    differences = [
        f"{title} ({a or 'empty'} and {b or 'empty'})"
        for title, a, b in zip(header.titles, one.record.texts, other.record.texts, strict=False)
        if a != b
    ]
    differ = f" They differ in {', '.join(differences)}." if differences else ""
    return (
        f"cell {number} has the place and bearing of an earlier one: line {other.record.line} "
        f"repeats line {one.record.line}, and all cells share one carrier.{differ} Pick one band "
        "with `where`, like {band: 1800}, or name a column of bearings with `columns: "
        "{bearing_deg: TITLE}`. If both are meant, give them different heights or tilts, and "
        "`site_radius_m: 0`"
    )


def _doubt(one: Cell, other: Cell, radius_m: float) -> str:
    """A caution about two cells on one roof, with a blank for their lines; or ""."""
    apart_m = one.metres_to(other)
    if apart_m <= _SAME_PLACE_M and _apart_deg(one, other) <= _SAME_BEARING_DEG:
        return (
            "{lines} repeat a place and bearing. They are kept as cells that interfere with each "
            "other. If they are different bands, pick one with `where`."
        )
    if apart_m <= _SAME_PLACE_M and one.is_sector != other.is_sector:
        return (
            "{lines} put a cell with no bearing among sectors. It sends in all directions, and "
            "`association: nearest` cannot choose sensibly between them."
        )
    if not (one.is_sector and other.is_sector):
        return ""
    if apart_m > 0 and radius_m == SITE_RADIUS_M:
        return (
            f"the sectors in {{lines}} are less than {_ROOF_M:g} m apart, and are taken as "
            "different sites. If they share a roof, raise `site_radius_m`."
        )
    if apart_m == 0 and one.row.height_m != other.row.height_m:
        return (
            "the sectors in {lines} share a place but not a height, so their shadowing is drawn "
            "separately. To share it, give them one height, or write `columns: {{height_m: none}}`."
        )
    return ""


def _lines(cells: Sequence[Cell]) -> str:
    numbers = sorted({cell.record.line for cell in cells})
    more = f" and {len(numbers) - 12} more" if len(numbers) > 12 else ""
    return f"lines {', '.join(map(str, numbers[:12]))}{more}"
