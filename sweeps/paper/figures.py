"""Figs. 3 to 8, each with one panel for each association."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from analysis.plots import draw
from analysis.style import ALLOCATORS, look, save, styled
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


def _ipp() -> list[Curve]:
    readings = [
        ("protected", "protected", "dropped_users", "-"),
        ("paper, really dropped", "paper", "dropped_users", "--"),
        ("paper, as planned", "paper", "planned_dropped_users", ":"),
    ]
    return [
        Curve(f"J = {j}, {words}", metric, {"ipp_rounds": j, "ipp_mode": mode}, f"J = {j}", dashes)
        for j in (2, 3)
        for words, mode, metric, dashes in readings
    ] + [Curve("J = 1 (MWDG, DPRA)", "dropped_users", {}, "mwdg")]


FIGURES = {
    3: ("dropped users per cell, M = 1", _dropped(1), 4),
    4: ("dropped users per cell, M = 2", _dropped(2), 4),
    5: ("PRBs per served user, M = 2", _eta(2), 3),
    6: ("dropped users per cell, M = 3", _dropped(3), 4),
    7: ("PRBs per served user, M = 3", _eta(3), 3),
    8: ("dropped users per cell, M = 2", _ipp(), 3),
}


@styled()
def write_figures(data: Data, out: Path) -> None:
    for number, (y_label, curves, legend_columns) in FIGURES.items():
        figure = Figure(figsize=(7, 3.4))
        panels = dict(zip(ASSOCIATIONS, figure.subplots(1, 2, sharey=True), strict=True))
        tables = []
        for curve in curves:
            table = means(data.get(curve.metric, **curve.point))
            tables.append(table.assign(curve=curve.name, metric=curve.metric))
            style = look(curve.colour_of, ["mwdg", "J = 2", "J = 3"]) | {"linestyle": curve.dashes}
            for name, axes in panels.items():
                own = table[table["association"] == name]
                draw(axes, own, "users_per_cell", "value", curve.name, **style)
                axes.set(title=f"association: {name}", xlabel="users per cell, N")
        panels["nearest"].set_ylabel(y_label)
        entries = panels["nearest"].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=legend_columns, handlelength=3)
        save(figure, out / f"fig{number}")
        numbers = pd.concat(tables).rename(columns=lambda name: name.removeprefix("value_"))
        numbers.set_index(["curve", "metric"]).to_csv(out / f"fig{number}.csv")
