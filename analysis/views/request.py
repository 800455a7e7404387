"""What a chart is asked to show: its numbers, and the place of each parameter that varies."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError, suggestion
from analysis.statistics.blocks import require_free
from analysis.statistics.distributions import quantiles
from analysis.statistics.outages import outage
from analysis.statistics.percentiles import is_metric, percentile_in
from analysis.statistics.summary import compare, summarize, swept_columns
from analysis.views import curves
from analysis.views.curves import groups
from analysis.views.style import SCHEMES

MOST_COLOURS = 8
_CDF_LEVELS = np.linspace(0, 1, 201)

Limits = Sequence[float | None]


class Request(NamedTuple):
    y: str  # a variable, a percentile of one, or "outage"
    x: str | None = None  # a parameter, or another variable
    by: Sequence[str] = ()
    panels: Sequence[str] = ()
    baseline: Mapping[str, Any] | None = None
    cdf: bool = False
    log: bool | None = None
    width_in: float | None = None
    log_x: bool = False
    xlabel: str | None = None
    ylabel: str | None = None
    xlim: Limits | None = None
    ylim: Limits | None = None
    curves: Mapping[Any, str | None] = {}  # the first ones of the legend, with any new names

    @property
    def centre(self) -> str:
        return "diff" if self.baseline else "mean"

    @property
    def plotted(self) -> str:
        """The column of `numbers` that says whether a mark has a value."""
        return "value" if self.cdf else f"{self.y}_{self.centre}"


class Roles(NamedTuple):
    """The place of each parameter that varies."""

    along: str | None  # a curve
    by: list[str]  # these tell the curves apart
    panels: list[str]
    against_variable: bool  # the horizontal axis shows a second variable


def numbers(dataset: xr.Dataset, request: Request) -> pd.DataFrame:
    """What is plotted: one row for each mark."""
    y = request.y
    second = [str(request.x)] if is_metric(dataset, request.x) else []
    if request.cdf:
        if request.baseline or request.x or y == "outage" or percentile_in(dataset, y):
            raise ResultsError(
                "a CDF takes one variable, and neither --x, --baseline nor --quantile"
            )
        table = quantiles(dataset, y, _CDF_LEVELS)
        require_free(table.columns[:-2], ["probability"])
        drops = summarize(dataset, y)["drops"].repeat(len(_CDF_LEVELS)).to_numpy()
        table.insert(len(table.columns) - 2, "drops", drops)
        return table.rename(columns={"quantile": "probability"})
    if y == "outage" and y not in dataset:
        if request.baseline:
            raise ResultsError("outage has no paired difference. Use --y dropped_users")
        table = outage(dataset).rename(columns={"outage": "outage_mean"})
        if second:  # both tables have a row for each point, in the same order
            others = summarize(dataset, second)
            table = table.join(others.drop(columns=[*swept_columns(others), "drops"]))
        return table
    names = list(dict.fromkeys([y, *second]))
    if request.baseline:
        return compare(dataset, request.baseline, names)
    return summarize(dataset, names)


def roles_of(table: pd.DataFrame, request: Request, variables: list[str]) -> Roles:
    """The places that the request gives, and sensible ones for the other parameters."""
    swept, against_variable = swept_columns(table), request.x in variables
    along = None if against_variable else request.x
    named = [*request.by, *request.panels, *([along] if along else [])]
    for name in named:
        if name not in swept:
            known = swept + variables if name == along else swept
            raise ResultsError(f"`{name}` is not swept; {suggestion(name, known)}")
        if named.count(name) > 1:
            raise ResultsError(f"`{name}` is given twice. Keep it in one of --x, --by and --panels")
    free = [name for name in swept if name not in named and table[name].nunique() > 1]
    if along is None and not request.cdf:
        candidates = [name for name in curves.numeric_axes(table) if name in free]
        if not against_variable:
            candidates += free
        along = candidates[0] if candidates else None
    free = [name for name in free if name != along]
    by, panels = list(request.by), list(request.panels)
    for name in sorted(free, key=lambda name: [*SCHEMES, name].index(name)):
        fits_in = len(by) < 2 and len(groups(table, [*by, name])) <= MOST_COLOURS
        if not by or request.panels or (fits_in and name != "association"):
            by.append(name)
        else:
            panels.append(name)
    return Roles(along, by, panels, against_variable)
