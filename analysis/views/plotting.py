"""`plot`, the one function behind the command of that name and behind a spec's `figures`."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.statistics.selection import with_partners
from analysis.statistics.summary import pooled_names
from analysis.views.chart import chart
from analysis.views.request import Limits, Request
from analysis.views.text_tables import lead
from analysis.widths import inches


def plot(
    dataset: xr.Dataset,
    y: str | None = None,
    *,
    x: str | None = None,
    by: str | Sequence[str] = (),
    panels: str | Sequence[str] = (),
    where: Mapping[str, Any] | None = None,
    baseline: Mapping[str, Any] | None = None,
    cdf: bool = False,
    quantile: float | None = None,
    log: bool | None = None,
    log_x: bool = False,
    xlabel: str | None = None,
    ylabel: str | None = None,
    xlim: Limits | None = None,
    ylim: Limits | None = None,
    curves: Mapping[Any, str | None] | Sequence[Any] = (),
    width: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw one figure, as `ofdma-sweep plot` does.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    y : str
        A variable, or "outage". By default it is the first of the summary.
    x : str
        A swept parameter, or a second variable.
    by, panels : str or list of str
        The parameters whose values get a curve each, and a panel each.
    where : mapping
        Only the points with these values, or with one of a list of values.
    baseline : mapping
        Draw the paired differences from the points with these values.
    cdf : bool
        Draw the distribution of `y`.
    quantile : float
        Draw this quantile over all users of all drops, in place of the mean.
    log, log_x : bool
        Whether the vertical and the horizontal axis have a log scale.
    xlabel, ylabel : str
        Text between two dollar signs is matplotlib's mathematics.
    xlim, ylim : pair of numbers
        Either may be None.
    curves : mapping or list
        From a curve's value, such as "joint", to its name in the legend. These curves come first,
        in this order. A list only orders them.
    width : str
        "single" or "double" for a journal's column, or a length such as "88mm".
    ax : matplotlib.axes.Axes
        Draw into these axes, and not into a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Of the first panel. Its `figure` has `savefig`.

    Examples
    --------
    >>> import sweeps
    >>> spec = {"drops": 50, "parameters": {"max_prbs": [1, 2], "allocator": ["mwdg", "rg"]}}
    >>> axes = plot(sweeps.launch(spec, "two"), xlabel="$M$", curves={"rg": "Random"})
    >>> [text.get_text() for text in axes.figure.legends[0].get_texts()]
    ['Random', 'MWDG']
    """
    choices = {name: value for name, value in locals().items() if name not in ("dataset", "ax")}
    figure, _ = drawn(dataset, choices, ax)
    return ax or figure.axes[0]


def drawn(
    dataset: xr.Dataset, choices: Mapping[str, Any], axes: Axes | None = None
) -> tuple[Figure, pd.DataFrame]:
    """The figure and its numbers, for any of `plot`'s arguments."""
    baseline = dict(choices.get("baseline") or {})
    where = {name: _listed(values) for name, values in (choices.get("where") or {}).items()}
    dataset = with_partners(dataset, where, baseline)
    curves = choices.get("curves") or {}
    request = Request(
        y=metric_of(dataset, choices),
        by=_listed(choices.get("by") or []),
        panels=_listed(choices.get("panels") or []),
        baseline=baseline,
        width_in=inches(choices["width"]) if choices.get("width") else None,
        curves=dict(curves) if isinstance(curves, Mapping) else dict.fromkeys(_listed(curves)),
    )
    plain = ("x", "cdf", "log", "log_x", "xlabel", "ylabel", "xlim", "ylim")
    request = request._replace(**{name: choices[name] for name in plain if name in choices})
    return chart(dataset, request, axes)


def metric_of(dataset: xr.Dataset, choices: Mapping[str, Any]) -> str:
    """What the vertical axis shows, or under `cdf` the horizontal one."""
    if choices.get("quantile") is None:
        return choices.get("y") or lead(dataset, pooled=bool(choices.get("cdf")))
    (name,) = pooled_names(dataset, [choices.get("y") or "user_rate_kbps"], choices["quantile"])
    return name


def _listed(values: Any) -> list[Any]:
    return list(values) if isinstance(values, list | tuple | range) else [values]
