"""A table of sites once it has been read: what the model uses, and what a results folder keeps."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

READING = 2
"""Rises when a release reads some file differently. Each launch records it."""


class Row(NamedTuple):
    """One cell. A height or power of None stands for the scenario's."""

    x_m: float
    y_m: float
    bearing_deg: float | None  # clockwise from north; None for an antenna with no direction
    height_m: float | None
    power_dbm: float | None


class SiteTable(str):
    """The text is a file's name with a digest of its content. The attributes are that content."""

    rows: list[Row]
    area: list[list[float]]  # [axis, (low, high)] in metres
    tilts_deg: Sequence[float | None] = ()  # by row, or empty if no row has one

    # Only a table that was just read from its file has these.
    file: str = ""
    lines: Sequence[int] = ()  # of each row
    summary: str = ""  # how the file was understood
    cautions: Sequence[str] = ()  # choices that the user should check

    def content(self) -> dict[str, Any]:
        content: dict[str, Any] = {"rows": [list(row) for row in self.rows], "area": self.area}
        if self.tilts_deg:
            content["tilts_deg"] = list(self.tilts_deg)
        return content


def restored(name: str, content: Mapping[str, Any]) -> SiteTable:
    """The table whose `content()` was stored."""
    table = SiteTable(name)
    table.rows = [Row(*row) for row in content["rows"]]
    table.area = content["area"]
    table.tilts_deg = content.get("tilts_deg", ())
    return table
