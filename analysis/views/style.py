"""One look for all figures. Markers and dashes tell curves apart in grey too.

Whatever draws does so within `styled`.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure

_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#882255", "#56B4E9"]
_MARKERS = "os^D*v+x"
DASHES = ["-", "--", ":", "-."]

ALLOCATORS = {
    "mwdg": "MWDG",
    "meg": "MEG",
    "rg": "RG",
    "ffr-b": "FFR-B",
    "optimal": "optimal",
    "match": "match",
    "joint": "joint",
}

FULL_BUFFER_ALLOCATORS = {"pf": "PF", "rr": "round robin", "max-rate": "max-rate"}

SCHEDULERS = FULL_BUFFER_ALLOCATORS | {"mlwdf": "M-LWDF", "planned": "planned"}

SCHEMES = ("case", "scheduler", "allocator", "power")
"""The first of these that varies picks the colours."""

_POWERS = ["dpra", "uniform", "wmmse", "random", "soft-reuse"]

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "lines.linewidth": 1.2,
    "lines.markersize": 4.5,
    "figure.constrained_layout.use": True,
    "figure.autolayout": False,
    "savefig.bbox": "standard",  # a user's `tight` would change the width that was asked for
    "text.parse_math": False,  # labels hold text from specs
    "text.usetex": False,
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(_SETTINGS):
        yield


def order_of(dataset: xr.Dataset, name: str | None, shown: Iterable[Any]) -> list[Any]:
    """The values of a parameter in the order of their looks, whichever of them are `shown`.

    Built-in schemes have the same places in every study, and other words in all figures of one.
    """
    words = json.loads(dataset.attrs.get("words", "{}")).get(name, [])
    known = [*words, *shown]
    built_in: list[Any] = []
    if name == "allocator":
        for kind in (ALLOCATORS, FULL_BUFFER_ALLOCATORS):
            if kind.keys() & known:
                built_in += kind
    elif name == "scheduler" and SCHEDULERS.keys() & known:
        built_in += SCHEDULERS
    elif name == "power" and set(_POWERS) & set(known):
        built_in += _POWERS
    return list(dict.fromkeys([*built_in, *known]))


def look(value: Any, order: list[Any]) -> dict[str, Any]:
    """The colour and marker of a curve."""
    k = order.index(value)
    marker = _MARKERS[(k + k // len(_COLOURS)) % len(_MARKERS)]
    return {"color": _COLOURS[k % len(_COLOURS)], "marker": marker, "markerfacecolor": "none"}


@styled()
def save(figure: Figure, stem: Path) -> None:
    """Write stem.png and stem.pdf."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(f"{stem}.png", dpi=200)
    figure.savefig(f"{stem}.pdf", metadata={"CreationDate": None})
