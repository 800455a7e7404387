"""The picture of one drop: its users, its PRBs, and its rounds or its slots.

`inspect` calls this, and so does a notebook that shows a drop.
"""

import io
import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle, RegularPolygon
from matplotlib.ticker import MaxNLocator

from analysis.views.style import styled
from analysis.views.text_tables import describe
from ofdma.drop import Drop
from ofdma.episode import Episode
from ofdma.numerics.arrays import Floats
from ofdma.radio.sites import cell_aims
from sweeps.replay.episode_figure import draw_over_time
from sweeps.replay.recompute import FATES, fates

_MOST_RANGE_DB = 100
"""A link that is all but switched off must not stretch the scales."""

_LOOKS = {
    "served": {"marker": "o", "color": "#0072B2", "s": 10},
    "unusable": {"marker": "x", "color": "#D55E00", "s": 24},
    "lost": {"marker": "^", "color": "#000000", "s": 24},
    "short": {"marker": "s", "color": "#E69F00", "s": 20},
}
_LOOKS |= {"weak": _LOOKS["unusable"], "full": _LOOKS["lost"]}
_LOOKS["barred"] = {"marker": "v", "color": "#CC79A7", "s": 24}


@styled()
def draw_drop(drop: Drop | Episode, title: str, cell: int | None = None) -> Figure:
    """Of an episode, one `cell` is followed over time; by default the first that has users."""
    if isinstance(drop, Episode):
        return _draw_episode(drop, title, cell)
    return _draw_snapshot(drop, title)


def _draw_episode(episode: Episode, title: str, cell: int | None) -> Figure:
    figure = Figure(figsize=(11.5, 6.5))
    over_time = (
        ["owners", "queues", "rates"] if episode.scenario.has_queues else ["owners", "rates"]
    )
    layout: Any = [["users", name] for name in over_time]
    panels = figure.subplot_mosaic(layout, width_ratios=[2, 3])
    figure.suptitle(textwrap.fill(title, 130))
    _users(panels["users"], episode)
    if cell is None:
        cell = int(episode.present.any(axis=1).argmax())
    draw_over_time(panels, episode, cell)
    return figure


def _draw_snapshot(drop: Drop, title: str) -> Figure:
    """The load and the power get a panel each if the scheme's rounds change them."""
    figure = Figure(figsize=(11.5, 6))
    series = {
        "allocated PRBs per cell": drop.round_load_prbs,
        "power per cell (W)": drop.round_power_w,
    }
    changing = [name for name, values in series.items() if np.ptp(values) > 0]
    layout: Any = [["users", "grid"]]
    if changing:
        layout = [["users", "grid", "grid"], ["users", changing[0], changing[-1]]]
        panels = figure.subplot_mosaic(layout, width_ratios=[2, 1.1, 1.1], height_ratios=[3, 2])
    else:
        panels = figure.subplot_mosaic(layout, width_ratios=[2, 2.2])
    figure.suptitle(textwrap.fill(title, 130))
    _users(panels["users"], drop)
    _grid(panels["grid"], drop)
    for name in changing:
        _rounds(panels[name], series[name], name)
    return figure


def _rounds(axes: Axes, values: Floats, name: str) -> None:
    axes.plot(values, color="#0072B2", marker="o" if len(values) < 30 else "")
    axes.set(xlabel="step (0 is the first allocation)", ylabel=name)
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if values.max() / 10 ** (_MOST_RANGE_DB / 10) < values.min() < values.max() / 10:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter("")


@styled()
def as_png(drop: Drop | Episode) -> bytes:
    draw_drop(drop, describe(drop.scenario.changes())).savefig(
        file := io.BytesIO(), format="png", dpi=90
    )
    return file.getvalue()


def _users(axes: Axes, drop: Drop | Episode) -> None:
    if drop.position_m is None:
        place = np.moveaxis(np.indices(drop.rate_kbps.shape)[::-1], 0, -1).astype(float)
        axes.set(xlabel="user (given gains have no positions)", ylabel="cell")
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        place = drop.position_m
        _sites(axes, drop)
    axes.grid(False)
    if isinstance(drop, Drop) and drop.scenario.has_targets:
        _mark_fates(axes, drop, place)
    else:
        _mark_rates(axes, drop, place)


def _sites(axes: Axes, drop: Drop | Episode) -> None:
    """Each cell's number with a line to each of its users, and the area in which users fall."""
    scenario, outline = drop.scenario, {"fill": False, "color": "#bbbbbb"}
    assert drop.site_m is not None
    assert drop.position_m is not None
    corner_m = scenario.site_distance_m / np.sqrt(3)
    if scenario.sites:
        (west, east), (south, north) = scenario.site_table.area
        axes.add_patch(Rectangle((west, south), east - west, north - south, **outline))  # type: ignore[arg-type]
        corner_m = max(east - west, north - south) / 8
    elif scenario.is_poisson:
        side_m = scenario.torus_side_m
        axes.add_patch(Rectangle((-side_m / 2, -side_m / 2), side_m, side_m, **outline))  # type: ignore[arg-type]
    box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "linewidth": 0.5}
    for cell, (site, aim) in enumerate(zip(drop.site_m, cell_aims(scenario), strict=True)):
        x, y = tip = site + aim * corner_m / 3
        axes.plot(*np.transpose([site, tip]), color="#666666", linewidth=0.8)
        users = drop.position_m[cell][~np.isnan(drop.rate_kbps[cell])]
        lines = [(tip, user) for user in users]
        axes.add_collection(LineCollection(lines, color=f"C{cell}", linewidth=0.5, alpha=0.4))
        if scenario.has_grid:
            axes.add_patch(RegularPolygon(site, 6, radius=corner_m, **outline))  # type: ignore[arg-type]
        axes.text(x, y, str(cell), ha="center", va="center", fontsize=7, bbox=box, zorder=5)
    axes.set(aspect="equal", xlabel="m; a line joins each user to its cell", ylabel="m")


def _mark_fates(axes: Axes, drop: Drop, place: Floats) -> None:
    fate = fates(drop)
    for key, look in _LOOKS.items():
        if (these := fate == key).any():
            axes.scatter(*place[these].T, zorder=4, label=f"{FATES[key]} ({these.sum()})", **look)  # type: ignore[arg-type]
    if (fate != "").any():
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)


def _mark_rates(axes: Axes, drop: Drop | Episode, place: Floats) -> None:
    rate_kbps = drop.rate_kbps
    if (has_rate := rate_kbps > 0).any():
        x, y = place[has_rate].T
        dots = axes.scatter(x, y, c=rate_kbps[has_rate], s=22, cmap="viridis", vmin=0, zorder=4)
        axes.figure.colorbar(
            dots, ax=axes, label="user rate (kbit/s)", location="bottom", shrink=0.7, pad=0.02
        )
    if (starved := rate_kbps == 0).any():
        x, y = place[starved].T
        axes.scatter(x, y, label=f"no rate ({starved.sum()})", zorder=4, **_LOOKS["unusable"])  # type: ignore[arg-type]
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1))


def _grid(axes: Axes, drop: Drop) -> None:
    dbm = 30 + 10 * np.log10(np.where(drop.power_w > 0, drop.power_w, np.nan))
    uniform_dbm = 30 + 10 * np.log10(drop.scenario.uniform_power_w * max(drop.scenario.power_scale))
    top = max([uniform_dbm, *dbm[np.isfinite(dbm)]])
    lowest = min([top - 10, *dbm[np.isfinite(dbm)]])
    bottom = max(lowest, top - _MOST_RANGE_DB)
    image = axes.imshow(dbm, aspect="auto", cmap="viridis", vmin=bottom, vmax=top)
    extend = "min" if lowest < bottom else "neither"
    axes.figure.colorbar(image, ax=axes, label="power (dBm); white is off", extend=extend)
    axes.set(xlabel="PRB", ylabel="cell", title="final powers")
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    cells, prbs = drop.owner.shape
    if cells > 21 or prbs > 32:  # the users' numbers would not fit
        return
    axes.set_title("final powers, and each PRB's user")
    for cell, prb in np.argwhere(drop.owner >= 0):
        colour = "white" if dbm[cell, prb] < (top + bottom) / 2 else "black"
        user = str(drop.owner[cell, prb])
        axes.text(prb, cell, user, ha="center", va="center", fontsize=7, color=colour)
