"""The results format, and the statistics, plots and report that read it.

Names load on first use, so that the command starts without xarray.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

# Our own files are opened without HDF5's locks, which fail on NFS. This spares the user's too.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

if TYPE_CHECKING:
    from analysis.statistics.distributions import cdf, quantiles
    from analysis.statistics.outages import capacity, outage
    from analysis.statistics.summary import compare, summarize
    from analysis.store.dataset import open_results
    from analysis.store.exporting import export
    from analysis.store.merging import merge
    from analysis.views.plots import plot_cdf, plot_comparison, plot_curves
    from analysis.views.plotting import plot
    from analysis.views.report import report

__all__ = [
    "capacity",
    "cdf",
    "compare",
    "export",
    "merge",
    "open_results",
    "outage",
    "plot",
    "plot_cdf",
    "plot_comparison",
    "plot_curves",
    "quantiles",
    "report",
    "summarize",
]

_MODULES = [
    "store.dataset",
    "store.exporting",
    "statistics.summary",
    "statistics.distributions",
    "statistics.outages",
    "store.merging",
    "views.plots",
    "views.plotting",
    "views.report",
]


def __getattr__(name: str) -> Any:
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
