"""Figs. 3 to 8, each with one panel for each association. The command `reproduce` calls this."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from analysis.views.curves import draw
from analysis.views.style import ALLOCATORS, look, save, styled
from sweeps.paper.data import Data, means
from sweeps.paper.verdicts import ASSOCIATIONS


class Curve(NamedTuple):
    name: str
    metric: str
    point: dict[str, Any]
    colour_of: str
    dashes: str = "-"


def _dropped(size: int) -> list[Curve]:
    return [
        Curve(ALLOCATORS[name], "dropped_users", {"allocator": name, "max_prbs": size}, name)
        for name in ("mwdg", "meg", "rg", "ffr-b")
    ]


def _eta(size: int) -> list[Curve]:
    return [
        Curve(
            f"{ALLOCATORS[name]}, {words}",
            "prbs_per_user",
            {"allocator": name, "max_prbs": size, "power": power},
            name,
            dashes,
        )
        for name in ("mwdg", "meg", "rg")
        for power, words, dashes in [("uniform", "uniform power", "--"), ("dpra", "DPRA", "-")]
    ]


def _ipp(mode: str, *readings: tuple[str, str, str]) -> list[Curve]:
    return [Curve("J = 1", "dropped_users", {}, "mwdg")] + [
        Curve(f"J = {j}{words}", metric, {"ipp_rounds": j, "ipp_mode": mode}, f"J = {j}", dashes)
        for words, metric, dashes in readings
        for j in (2, 3)
    ]


_REAL, _PLANNED = ("", "dropped_users", "-"), (", as planned", "planned_dropped_users", ":")

FIGURES = {
    3: ("dropped users per cell", {"M = 1": _dropped(1)}),
    4: ("dropped users per cell", {"M = 2": _dropped(2)}),
    5: ("PRBs per served user", {"M = 2": _eta(2)}),
    6: ("dropped users per cell", {"M = 3": _dropped(3)}),
    7: ("PRBs per served user", {"M = 3": _eta(3)}),
    8: (
        "dropped users per cell",
        {
            "protected IPP, M = 2": _ipp("protected", _REAL),
            "the paper's IPP, M = 2": _ipp("paper", _REAL, _PLANNED),
        },
    ),
}
"""By number: the vertical axis, and the curves of each row of panels."""


@styled()
def write_figures(data: Data, out: Path) -> None:
    for number, (y_label, rows) in FIGURES.items():
        figure = Figure(figsize=(7, 0.7 + 2.7 * len(rows)))
        grid = figure.subplots(len(rows), 2, sharey="row", squeeze=False)
        tables = []
        for panels, (row, curves) in zip(grid, rows.items(), strict=True):
            panels[0].set_ylabel(y_label)
            for curve in curves:
                table = means(data.get(curve.metric, **curve.point))
                tables.append(table.assign(panel=row, curve=curve.name))
                style = look(curve.colour_of, [*ALLOCATORS, "J = 2", "J = 3"])
                for axes, name in zip(panels, ASSOCIATIONS, strict=True):
                    own = table[table["association"] == name]
                    draw(
                        axes,
                        own,
                        "users_per_cell",
                        "value",
                        curve.name,
                        linestyle=curve.dashes,
                        **style,
                    )
                    axes.set(title=f"{row}, {name} association", xlabel="users per cell, N")
        handles, names = grid[-1, 0].get_legend_handles_labels()
        columns = len(names) if len(names) < 6 else 3
        figure.legend(handles, names, loc="outside lower center", ncols=columns, handlelength=3)
        save(figure, out / f"fig{number}")
        numbers = pd.concat(tables).rename(columns=lambda name: name.removeprefix("value_"))
        numbers.set_index(["panel", "curve"]).to_csv(out / f"fig{number}.csv")
