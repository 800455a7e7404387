"""Finding a site table's header, and what each of its columns holds. `reading` calls this."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ofdma.scenario.site_table.quantities import (
    DEGREES,
    METRES,
    QUANTITIES,
    Meaning,
    as_number,
    as_text,
    letters_of,
    meaning_of,
)
from ofdma.scenario.site_table.sheets import Line, Sheet

_SEARCHED_LINES = 500


class Named(NamedTuple):
    """An entry of the spec's `columns`."""

    meaning: Meaning
    title: str | None  # None says that no column is to be read for the quantity


class Column(NamedTuple):
    position: int
    title: str
    meaning: Meaning


class Header(NamedTuple):
    sheet: Sheet
    line: int
    titles: list[str]
    columns: list[Column]  # those that are read

    def column_of(self, quantity: str) -> Column | None:
        return next((one for one in self.columns if one.meaning.quantity == quantity), None)

    @property
    def axes(self) -> tuple[str, str] | None:
        """The two quantities that give a position."""
        for pair in (METRES, DEGREES):
            if all(self.column_of(quantity) for quantity in pair):
                return pair
        return None

    def has_position(self, cells: Sequence[str | float]) -> bool:
        """Whether a line has numbers where a row has its coordinates."""
        for column in self.columns:
            if column.meaning.quantity in (self.axes or ()) and (
                column.position >= len(cells) or math.isnan(as_number(cells[column.position]))
            ):
                return False
        return True

    @property
    def unread(self) -> list[str]:
        read = {column.position for column in self.columns}
        return [title for k, title in enumerate(self.titles) if title and k not in read]


def named_columns(given: Any) -> dict[str, Named]:
    """The spec's `columns`, by quantity."""
    if not isinstance(given, Mapping):
        raise ValueError("columns must be like {latitude: Sitelat, power_w: P}")
    named: dict[str, Named] = {}
    for key, title in given.items():
        meaning = meaning_of(key)
        if meaning is None:
            raise ValueError(f"columns has `{key}`, but it takes {', '.join(_column_keys())}")
        if meaning.quantity in named:
            raise ValueError(f"columns gives {meaning.quantity} twice. Keep one")
        if not isinstance(title, str | int | None):
            raise ValueError(f"columns must give one title for {key}")
        left_out = str(title).lower() in ("none", "null", "~")
        named[meaning.quantity] = Named(meaning, None if left_out else str(title))
    for chosen, other in [(METRES, DEGREES), (DEGREES, METRES)]:
        if any(named[axis].title for axis in chosen if axis in named):
            for axis in other:
                named.setdefault(axis, Named(Meaning(axis, ""), None))
    return named


def _column_keys() -> list[str]:
    keys = []
    for name, quantity in QUANTITIES.items():
        if name in DEGREES:
            keys.append(name)
        else:
            keys += [f"{name.partition('_')[0]}_{unit}" for unit in quantity.units.split()]
    return keys


def positions_of(title: str, titles: Sequence[str]) -> list[int]:
    """The columns with this title. If none has it exactly, case and spacing do not count."""

    def loosely(text: str) -> str:
        return "".join(text.casefold().split()).lstrip("#")

    exact = [k for k, one in enumerate(titles) if one == title]
    return exact or [k for k, one in enumerate(titles) if loosely(one) == loosely(title)]


def find_header(sheets: Sequence[Sheet], named: Mapping[str, Named], wanted: str | None) -> Header:
    """The first line that names a position and has rows below it. `wanted` is a sheet's name."""
    names = [sheet.name for sheet in sheets if sheet.name]
    if wanted is not None:
        if wanted not in names:
            has = f"its sheets are {', '.join(names)}" if names else "it is no workbook"
            raise ValueError(f"sheet is {wanted}, but {has}")
        sheets = [sheet for sheet in sheets if sheet.name == wanted]
    with_rows, without_rows = [], []
    for sheet in sheets:
        header, has_rows = _header_in(sheet, named)
        if header and has_rows:
            with_rows.append(header)
        elif header:
            without_rows.append(header)
    if names and len(with_rows) > 1:
        listed = ", ".join(header.sheet.name for header in with_rows)
        raise ValueError(f"several sheets have sites: {listed}. Choose one with `sheet:`")
    if with_rows:
        header = min(with_rows, key=lambda header: header.line)
    elif without_rows:
        header = without_rows[0]
    else:
        raise ValueError(_no_header(sheets, named))
    _check_columns(header, named)
    return header


def _header_in(sheet: Sheet, named: Mapping[str, Named]) -> tuple[Header | None, bool]:
    """A sheet's header, and whether a row follows. A title above it may name a position too."""
    header = None
    for line in sheet.lines(_SEARCHED_LINES):
        if header:
            if sheet.delimiter == " " and len(line.cells) < len(header.titles):
                header = _without_comment_mark(header, line, named)
            if header.has_position(line.cells):
                return header, True
        titles = [as_text(cell) for cell in line.cells]
        candidate = Header(sheet, line.number, titles, _columns_of(titles, named))
        if candidate.axes and not (header and titles == header.titles):
            header = candidate
    return header, False


def _without_comment_mark(header: Header, line: Line, named: Mapping[str, Named]) -> Header:
    """NumPy writes the header `# x y`, in which the mark is no column."""
    if header.titles[0] != "#" or not line.cells:
        return header
    titles = header.titles[1:]
    return header._replace(titles=titles, columns=_columns_of(titles, named))


def _columns_of(titles: Sequence[str], named: Mapping[str, Named]) -> list[Column]:
    columns = []
    for meaning, title in named.values():
        if title is not None:
            columns += [Column(k, titles[k], meaning) for k in positions_of(title, titles)]
    taken = {column.position for column in columns}
    for position, title in enumerate(titles):
        own = meaning_of(title)
        if own and own.quantity not in named and position not in taken:
            columns.append(Column(position, title, own))
    return sorted(map(_with_unit_of_title, columns))


def _with_unit_of_title(column: Column) -> Column:
    """`columns: {power: Power (W)}` states no unit, but the title does."""
    own = meaning_of(column.title)
    if own and own.quantity == column.meaning.quantity and not column.meaning.unit:
        return column._replace(meaning=own)
    return column


def _no_header(sheets: Sequence[Sheet], named: Mapping[str, Named]) -> str:
    lines = [line.cells for sheet in sheets if sheet.delimiter != " " for line in sheet.lines(20)]
    widest = max(lines, key=len, default=[])
    titles = ", ".join(filter(None, map(as_text, widest)))[:400]
    seen = f" Its titles seem to be: {titles}." if titles.isprintable() and titles else ""
    stated = [one.title for name, one in named.items() if one.title and name in METRES + DEGREES]
    wanted = " and ".join(stated) if len(stated) == 2 else "x_m and y_m, or latitude and longitude"
    return (
        f"no line names the columns {wanted}.{seen} Say which give the position, like "
        "`columns: {latitude: Sitelat, longitude: Sitelng}`"
    )


def _check_columns(header: Header, named: Mapping[str, Named]) -> None:
    for quantity, (_, title) in named.items():
        if title is not None and header.column_of(quantity) is None:
            raise ValueError(
                f"columns names `{title}`, but the titles are {', '.join(header.titles)}"
            )
    for k, column in enumerate(header.columns):
        quantity = column.meaning.quantity
        for other in header.columns[:k]:
            if other.meaning.quantity == quantity:
                raise ValueError(
                    f"two columns mean {quantity}: `{other.title}` and `{column.title}`. Keep "
                    "one, or choose it with `columns`"
                )
            if other.position == column.position:
                raise ValueError(f"columns names `{column.title}` twice")


def overlooked(header: Header, named: Mapping[str, Named]) -> list[str]:
    """A caution for each column that is not read although its title suggests a quantity."""
    cautions = []
    for name, quantity in QUANTITIES.items():
        # A mast may have a mechanical tilt beside its electrical one.
        settled = name in named or (header.column_of(name) and name != "tilt_deg")
        if settled or not quantity.hints:
            continue
        for title in header.unread:
            if re.search(quantity.hints, letters_of(title)):
                keys = [key for key in _column_keys() if key.startswith(name.partition("_")[0])]
                cautions.append(
                    f"the column `{title}` is not read. To read it, write `columns: {{{name}: "
                    f"{title}}}` with its unit ({', '.join(keys)}); to leave it, `{name}: none`."
                )
    return cautions
