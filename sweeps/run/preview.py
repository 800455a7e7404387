"""What a launch would do, without doing it. `--dry-run` prints this."""

import shutil
from collections.abc import Iterator
from pathlib import Path

from rich.filesize import decimal

from analysis.wording import by_number
from ofdma.scenario.site_table import Row, SiteTable
from sweeps.spec.study import Study

_LISTED = 200
_WIDTHS = (6, 9, 6, 13, 13, 13, 11, 11, 10)

_BYTES = {"drop": 28, "cell": 16, "user": 13}
"""On disk for each drop, cell and user recorded, as measured on the paper's scenario."""


def preview(study: Study, out: Path) -> Iterator[str]:
    left = dict.fromkeys(study.points, study.drops)
    if (out / "manifest.json").exists():
        from analysis.store.folder import Folder
        from sweeps.run import compatibility
        from sweeps.run.missing_drops import MissingDrops

        compatibility.fit(study, folder := Folder(out))
        needs = MissingDrops(study, folder)
        needs.missing()
        left = {point: needs.left(point, wanted) for point, wanted in needs.wanted().items()}

    if study.gains is not None:
        from sweeps.spec.channel_files.parameters import describe

        yield from describe(study.gains, next(iter(study.points.values())))
    for table in study.site_tables():
        yield from _listing(table)
    for point in list(study.points)[:_LISTED]:
        yield f"{left[point]:>12,} drops to run: {study.describe(point)}"
    if len(study.points) > _LISTED:
        yield f"... and {len(study.points) - _LISTED:,} more points"
    yield from study.notices
    size = 0
    for point, scenario in study.points.items():
        per_cell = {"drop": 0, "cell": _BYTES["cell"]}.get(
            study.spec.record, _BYTES["cell"] + _BYTES["user"] * scenario.most_users
        )
        size += left[point] * (_BYTES["drop"] + per_cell * scenario.cells)
    free = shutil.disk_usage(next(p for p in [out, *out.absolute().parents] if p.exists())).free
    most = "at most " if study.spec.precision else ""
    points = len(study.points)
    yield (
        f"{points:,} {by_number(points, 'point', 'points')} of {most}{study.drops:,} drops: "
        f"{most}{points * study.drops:,} drops, {sum(left.values()):,} of them still to run."
    )
    yield f"Disk needed: about {decimal(size)} in {out}, where {decimal(free)} are free."


def _listing(table: SiteTable) -> Iterator[str]:
    """A site table as the model has it. A dash stands for the scenario's value, or no bearing."""

    def line(*cells: float | str | None) -> str:
        texts = (
            "-" if one is None else f"{one:.9g}" if type(one) is float else one for one in cells
        )
        return "".join(f"{text:>{width}}" for text, width in zip(texts, _WIDTHS, strict=True))

    yield f"Sites: {table.file}"
    yield line("cell", "line", "site", *Row._fields, "tilt_deg")
    places = list(dict.fromkeys((row.x_m, row.y_m) for row in table.rows))
    for cell, row in enumerate(table.rows):
        tilt_deg = table.tilts_deg[cell] if table.tilts_deg else None
        yield line(cell, table.lines[cell], places.index((row.x_m, row.y_m)), *row, tilt_deg)
