"""The panels of an episode's picture: who held which PRB, the queues and the rates over time.

`figure` lays them out beside the map.
"""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.ticker import MaxNLocator

from ofdma.episode import Episode

if TYPE_CHECKING:
    import xarray as xr

_MOST_SLOTS = 2000
"""Of a longer episode, the curves show slots at even steps."""

_GRID_SLOTS = 100


def draw_over_time(panels: dict[str, Axes], episode: Episode, cell: int) -> None:
    """Into the panels "owners", "rates" and, if the traffic has any, "queues"."""
    scenario = episode.scenario
    users = np.flatnonzero(episode.present[cell])
    palette = colormaps["tab10" if scenario.most_users <= 10 else "tab20"]
    colours = [palette(user % palette.N) for user in range(max(users, default=0) + 1)]
    first = scenario.warmup_slots + max(0, scenario.slots - _GRID_SLOTS) // 2
    close_up = episode.trace(range(first, min(first + _GRID_SLOTS, scenario.all_slots)))
    _owners(panels["owners"], close_up.sel(cell=cell), ListedColormap(colours))

    step = -(-scenario.all_slots // _MOST_SLOTS)
    traces = episode.trace(range(0, scenario.all_slots, step)).sel(cell=cell)
    if "queues" in panels:
        _queues(panels["queues"], traces, len(colours))
    axes = panels["rates"]
    for user in users:
        axes.plot(
            traces["slot"], traces["average_kbps"][:, user], color=colours[user], linewidth=0.8
        )
    if scenario.warmup_slots:
        axes.axvspan(0, scenario.warmup_slots, color="#eeeeee", zorder=0)
    x_label = "slot (the warm-up is grey)" if scenario.warmup_slots else "slot"
    axes.set(xlabel=x_label, ylabel="average rate (kbit/s)", xlim=(0, scenario.all_slots))
    axes.set_ylim(bottom=0)


def _queues(axes: Axes, traces: "xr.Dataset", users: int) -> None:
    """As shades, because the saw teeth of many users' curves would hide each other."""
    kbit = traces["queue_bits"].values.T[:users] / 1000
    extent = (0, traces["slot"].values[-1] + 1, -0.5, users - 0.5)
    image = axes.imshow(kbit, cmap="Reds", vmin=0, extent=extent, origin="lower", aspect="auto")
    image.set_interpolation("nearest")
    axes.figure.colorbar(image, ax=axes, label="queue (kbit)", pad=0.01)
    axes.set(xlabel="slot", ylabel="user")
    axes.grid(False)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def _owners(axes: Axes, traces: "xr.Dataset", colours: ListedColormap) -> None:
    owner = np.ma.masked_less(traces["owner"].values.T, 0)
    slots, prbs = traces["slot"].values, len(owner)
    image = axes.imshow(
        owner,
        cmap=colours,
        norm=BoundaryNorm(np.arange(colours.N + 1) - 0.5, colours.N),
        extent=(slots[0] - 0.5, slots[-1] + 0.5, -0.5, prbs - 0.5),
        origin="lower",
        aspect="auto",
        interpolation="nearest",
    )
    whole_numbers = MaxNLocator(integer=True, min_n_ticks=1)
    bar = axes.figure.colorbar(image, ax=axes, label="user", ticks=whole_numbers, pad=0.01)
    bar.minorticks_off()
    title = f"cell {traces['cell'].item()}: who holds each PRB (white is idle), and its users below"
    axes.set(xlabel="slot", ylabel="PRB", title=title)
    axes.grid(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
