"""The results format, and the statistics, plots and report that read it.

Names load on first use, so that the command starts without xarray.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# Shards never change, so HDF5's locks protect nothing, and on NFS they fail.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

if TYPE_CHECKING:
    from analysis.dataset import export, open_results
    from analysis.distributions import cdf, quantiles
    from analysis.merging import merge
    from analysis.outages import capacity, outage
    from analysis.page import report
    from analysis.plots import plot_cdf, plot_comparison, plot_curves
    from analysis.summary import compare, summarize

__all__ = [
    "capacity",
    "cdf",
    "compare",
    "export",
    "merge",
    "open_results",
    "outage",
    "plot_cdf",
    "plot_comparison",
    "plot_curves",
    "quantiles",
    "report",
    "summarize",
]

_MODULES = ["dataset", "summary", "distributions", "outages", "merging", "plots", "page"]


def __getattr__(name: str) -> Any:
    for module in _MODULES if name in __all__ else ():
        if found := getattr(import_module(f"{__name__}.{module}"), name, None):
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
