"""A CSV file or an Excel sheet as lines of cells, for `columns` and `records`.

Lines are read as they are asked for, so that a national list is refused at its 401st row.
"""

import csv
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from ofdma.text import decoded_lines, tidied

Value = str | float
"""What a cell holds. Only a workbook tells numbers from text."""

_DELIMITERS = ",;\t| "
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1": "a Parquet file",
    b"%PDF": "a PDF",
}


class Line(NamedTuple):
    number: int  # from 1
    cells: Sequence[Value]
    written: Sequence[str] = ()  # in CSV, its text: several lines if quotes hold a line break


class Sheet(Protocol):
    name: str  # "" in a CSV file
    delimiter: str  # "" in a workbook

    def lines(self, most: int | None = None) -> Iterator[Line]:
        """All lines from the top, or the first `most`."""

    def behind_blank(self, line: Line, column: int) -> Value:
        """What a cell that looks empty stands for."""


class TextSheet:
    """A text file, split at one delimiter."""

    name = ""

    def __init__(self, path: Path, delimiter: str) -> None:
        self._path = path
        self.delimiter = delimiter

    def lines(self, most: int | None = None) -> Iterator[Line]:
        written: list[str] = []

        def noting(texts: Iterator[str]) -> Iterator[str]:
            for text in texts:
                written.append(text)
                yield text

        with closing(decoded_lines(self._path)) as texts:
            source = noting(islice(texts, most))
            reader = csv.reader(source, delimiter=self.delimiter, skipinitialspace=True)
            number = 1
            try:
                for cells in reader:
                    yield Line(number, cells, written)
                    number += len(written)
                    written = []
            except csv.Error as error:
                if most is None:
                    raise ValueError(
                        f"line {number} cannot be read ({error}). Is a quote left open?"
                    ) from None

    def behind_blank(self, line: Line, column: int) -> Value:
        return ""


class ExcelSheet:
    """One sheet of a workbook."""

    delimiter = ""

    def __init__(self, path: Path, sheet: Any) -> None:
        self._path = path
        self._sheet = sheet
        self.name: str = sheet.title
        sheet.reset_dimensions()  # some programs state too few rows, which would hide the rest

    def lines(self, most: int | None = None) -> Iterator[Line]:
        rows = self._sheet.iter_rows(values_only=True)
        for number, values in enumerate(islice(rows, most), start=1):
            yield Line(number, [_value_of(value) for value in values])

    def behind_blank(self, line: Line, column: int) -> Value:
        """Merged cells have the value of their first. A formula with no result is refused."""
        row, column = self._first_of_merged.get(
            (line.number, column + 1), (line.number, column + 1)
        )
        cell = self._with_formulas.cell(row, column)
        if cell.data_type != "f":
            return _value_of(cell.value)
        result = self._with_results.cell(row, column)
        if result.value is None and result.data_type != "str":  # "str" is a result of ""
            raise ValueError(
                f"cell {cell.coordinate} is a formula that has no saved result. Open the workbook "
                "in a spreadsheet program, and save it again"
            )
        return _value_of(result.value)

    @cached_property
    def _with_formulas(self) -> Any:
        return _workbook(self._path)[self.name]

    @cached_property
    def _with_results(self) -> Any:
        return _workbook(self._path, data_only=True)[self.name]

    @cached_property
    def _first_of_merged(self) -> dict[tuple[int, int], tuple[int, int]]:
        first = {}
        for block in self._with_formulas.merged_cells.ranges:
            for place in block.cells:
                first[place] = (block.min_row, block.min_col)
        return first


def _value_of(value: object) -> Value:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return tidied(str(value))


def _workbook(path: Path, **options: Any) -> Any:
    import openpyxl

    try:
        # From an open file, so that the name's ending does not matter.
        return openpyxl.load_workbook(path.open("rb"), **options)
    except Exception as error:  # its parsers raise errors of many kinds
        raise ValueError(
            f"it is no readable Excel workbook ({error}). Save it again as .xlsx, or as CSV"
        ) from None


@contextmanager
def opened_sheets(path: Path) -> Iterator[Sequence[Sheet]]:
    """The sheets of a workbook, or a text file as split at each of the usual delimiters."""
    with path.open("rb") as file:
        start = file.read(8)
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise ValueError(f"it is {kind}. Save it as CSV or .xlsx")
    if not start.startswith(b"PK\x03\x04"):
        yield [TextSheet(path, delimiter) for delimiter in _DELIMITERS]
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it does not know
        with closing(_workbook(path, read_only=True, data_only=True)) as workbook:
            try:
                yield [ExcelSheet(path, sheet) for sheet in workbook.worksheets]
            except (zipfile.BadZipFile, SyntaxError) as error:
                raise ValueError(f"the workbook is damaged ({error})") from None
