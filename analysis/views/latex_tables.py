"""A table as LaTeX that needs no package, and fits a page's width. `text_tables` calls this."""

import re
import textwrap
from collections.abc import Iterable

import pandas as pd

from analysis.statistics.summary import swept_columns
from analysis.store.cases import CASE
from analysis.views import latex

_PAGE_PT = 345
"""The text width of LaTeX's article at 10 points, which is less than most journals have."""

_LETTER_PT, _GAP_PT = 5.3, 12
_MOST_LETTERS = 16
"""Of a parameter's value on one line."""


def tabular(table: pd.DataFrame) -> str:
    """From a table of texts. Metrics that do not fit side by side go on in further blocks."""
    swept = swept_columns(table)
    widths = {name: _width_pt(name, table[name], name in swept) for name in table.columns}
    room = _PAGE_PT - sum(widths[name] for name in swept)
    blocks: list[list[str]] = [[]]
    for name in table.columns[len(swept) :]:
        if blocks[-1] and sum(widths[one] for one in [*blocks[-1], name]) > room:
            blocks.append([])
        blocks[-1].append(name)
    parts = [_block(table, swept, results, widths) for results in blocks]
    if len(parts) == 1:
        return parts[0]
    return "\n".join([r"\begin{tabular}{@{}l@{}}", "\n\\\\ \\\\\n".join(parts), r"\end{tabular}"])


def _width_pt(name: str, cells: Iterable[str], is_swept: bool) -> float:
    """A heading breaks between its words, and so does a long value of a parameter."""
    if is_swept:
        cells = [line for cell in cells for line in _lines(cell)]
    return _GAP_PT + _LETTER_PT * max(map(len, [*cells, *name.split("_")]))


def _lines(value: str) -> list[str]:
    return [value] if "$" in value else textwrap.wrap(value, _MOST_LETTERS) or [""]


def _block(
    table: pd.DataFrame, swept: list[str], results: list[str], widths: dict[str, float]
) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    headings = []
    for name in [*swept, *results]:
        letters = round((widths[name] - _GAP_PT) / _LETTER_PT)
        words = [name] if len(name) <= letters else textwrap.wrap(name.replace("_", " "), letters)
        headings.append(_stacked([latex.text(one) for one in words], "l" if name in swept else "r"))
    sides = "l" * len(swept) + "r" * len(results)
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\hline", line(headings), r"\hline"]
    for row in table.to_dict("records"):
        values = [_value(name, row[name]) for name in swept]
        lines.append(line([*values, *(latex.number(row[name]) for name in results)]))
    return "\n".join([*lines, r"\hline", r"\end{tabular}"])


def _value(name: str, value: str) -> str:
    """The mathematics in a case's name stays as it is."""
    if value == "-":
        return "--"
    if name == CASE and "$" in value:
        parts = re.split(r"(\$[^$]+\$)", value)
        return "".join(part if k % 2 else latex.text(part) for k, part in enumerate(parts))
    return _stacked([latex.text(one) for one in _lines(value)], "l")


def _stacked(lines: list[str], side: str) -> str:
    if len(lines) == 1:
        return lines[0]
    return rf"\begin{{tabular}}[t]{{@{{}}{side}@{{}}}}" + r"\\".join(lines) + r"\end{tabular}"
