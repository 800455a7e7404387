"""The rows below a site table's header, as numbers. `reading` calls this.

A line is left out only if it is empty, is a comment, repeats the header, or is not picked by
`where`. Anything else is a cell or an error.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ofdma.scenario.site_table.columns import Header
from ofdma.scenario.site_table.quantities import POSITIONS, as_number, as_text, read_value
from ofdma.scenario.site_table.selection import Selection
from ofdma.scenario.site_table.sheets import Line

MOST_CELLS = 400
_SPREADSHEET_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!")


class Record(NamedTuple):
    line: int
    values: dict[str, float | None]  # by quantity, in the model's units
    texts: list[str]  # all cells of the line


class Records(NamedTuple):
    picked: list[Record]
    rows_in_file: int


def read_records(header: Header, selection: Selection) -> Records:
    picked: list[Record] = []
    marked = []  # lines that start with #, and are otherwise like any row
    rows_in_file = 0
    for line in _rows(header):
        rows_in_file += 1
        name = as_text(line.cells[0])
        if name.lower() in ("total", "sum") and selection.picks(line):
            raise ValueError(
                f"line {line.number} is a total, not a cell. Remove it; or if it is a cell, give "
                f"it another name than {name}"
            )
        try:
            if selection.picks(line):
                picked.append(_record(line, header))
                if line.written and line.written[0].lstrip().startswith("#"):
                    marked.append(line)
        except ValueError as error:
            raise ValueError(f"line {line.number}: {error}") from None
        if len(picked) > MOST_CELLS:
            raise ValueError(_too_many(header, line, selection))
    if 0 < len(marked) < len(picked):
        name = as_text(marked[0].cells[0])
        raise ValueError(
            f"line {marked[0].number} starts with #, so it may be a comment or a cell called "
            f'{name}. Delete the line, or write the name in quotes: "{name}"'
        )
    if rows_in_file and not picked:
        raise ValueError(
            f"where picks none of its {rows_in_file:,} rows ({selection.values_seen()})"
        )
    if not picked:
        raise ValueError(f"it has no cells below its header in line {header.line}")
    return Records(picked, rows_in_file)


def _rows(header: Header) -> Iterator[Line]:
    """The lines that describe a cell, each checked to have its values under their titles."""
    width = len(header.titles)
    for line in header.sheet.lines():
        if line.number <= header.line:
            continue
        if len(line.written) > 1:
            _refuse_swallowed_rows(line, header)
        if _is_no_row(line, header):
            continue
        if len(line.cells) > width and header.sheet.delimiter:
            if any(map(as_text, line.cells[width:])):
                raise ValueError(
                    f"line {line.number} has more values than there are columns. A decimal comma?"
                )
        elif len(line.cells) < width and header.sheet.delimiter == " ":
            _refuse_gap(line, header)
        yield line


def _is_no_row(line: Line, header: Header) -> bool:
    first = as_text(line.cells[0]) if line.cells else ""
    if first.startswith("#") and first not in _SPREADSHEET_ERRORS:
        return not _has_a_coordinate(line, header)
    if first == header.titles[0] and [as_text(cell) for cell in line.cells] == header.titles:
        return True
    return not first and not any(map(as_text, line.cells))


def _has_a_coordinate(line: Line, header: Header) -> bool:
    """Whether a line that starts with # may be a row. It cannot if a number should come first."""
    if header.columns[0].position == 0:
        return False
    positions = [one.position for one in header.columns if one.meaning.quantity in POSITIONS]
    coordinates = [line.cells[k] for k in positions if k < len(line.cells)]
    return any(not math.isnan(as_number(value)) for value in coordinates)


def _refuse_swallowed_rows(line: Line, header: Header) -> None:
    """Quotes may hold a line break, but a quote that is left open takes in the next rows."""
    delimiter = header.sheet.delimiter.strip(" ") or None  # None splits at runs of spaces
    pieces = [text.replace('"', "").split(delimiter) for text in line.written]
    expected = 0 if _is_no_row(line, header) else 1
    if sum(header.has_position(cells) for cells in pieces) > expected:
        raise ValueError(
            f"a quote in line {line.number} is closed only in line "
            f"{line.number + len(line.written) - 1} or never, which makes several rows one. "
            "Close it or remove it"
        )


def _refuse_gap(line: Line, header: Header) -> None:
    """Between spaces, a value that is left out moves the later ones under other titles."""
    positions = [one.position for one in header.columns if one.meaning.quantity in POSITIONS]
    if len(list(filter(None, line.cells))) > max(positions) + 1:
        raise ValueError(
            f"line {line.number} has fewer values than there are columns, so it is unclear which "
            "is left out. Write - in its place"
        )


def _record(line: Line, header: Header) -> Record:
    texts = [as_text(cell) for cell in line.cells]
    values = {}
    for column in header.columns:
        value = line.cells[column.position] if column.position < len(line.cells) else ""
        if value == "":
            value = header.sheet.behind_blank(line, column.position)
        values[column.meaning.quantity] = read_value(value, column.meaning, header.sheet.delimiter)
    return Record(line.number, values, texts + [""] * (len(header.titles) - len(texts)))


def _too_many(header: Header, line: Line, selection: Selection) -> str:
    assert header.axes is not None
    ranges = ", ".join(f"{axis}: {{min: LOW, max: HIGH}}" for axis in header.axes)
    how = "where picks" if selection.conditions else "it has"
    return (
        f"{how} more than the limit of {MOST_CELLS} cells by line {line.number}. Cut out an area "
        f"with `where: {{{ranges}}}`, or pick rows by any of {', '.join(header.titles)}"
    )
