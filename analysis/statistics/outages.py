"""Outage, the probability that a user is dropped, and the capacity at a given outage.

Users call these, and so do `plot` and the report.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from analysis.errors import ResultsError
from analysis.statistics.blocks import require_free
from analysis.statistics.moments import upper_tail
from analysis.statistics.summary import summarize, swept_columns


def outage(dataset: xr.Dataset, *, confidence: float = 0.95) -> pd.DataFrame:
    """The probability that a user is dropped.

    The interval is Clopper and Pearson's on an effective number of trials (Korn and Graubard): as
    many independent users as would give the variance seen between drops. With no variance to go by,
    as at zero events, a drop counts as one trial.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    confidence : float
        Of the intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        One row a point: swept parameters, `drops`, `outage`, `outage_low` and `outage_high`.

    Examples
    --------
    >>> dataset = xr.Dataset({"dropped_users": ("drop", [1, 3]), "offered_users": ("drop", [8, 8])})
    >>> outage(dataset)["outage"].tolist()
    [0.25]
    """
    means = summarize(dataset, ["dropped_users", "offered_users"])
    users = means["offered_users_mean"].where(lambda users: users > 0).to_numpy()
    p = np.clip(means["dropped_users_mean"].to_numpy() / users, 0, 1)
    se = means["dropped_users_se"].to_numpy() / users
    drops = means["drops"].to_numpy()
    varies = se > 1e-12
    trials = np.where(varies, p * (1 - p) / np.where(varies, se, 1) ** 2, drops)
    tail = upper_tail(confidence)
    # Few drops give a rough variance, so the trials shrink as Student's t widens.
    widening = special.stdtrit(np.maximum(drops - 1, 1), tail) / special.ndtri(tail)
    trials = np.where(varies, trials / widening**2, trials)
    events = p * trials
    low = np.where(p == 0, 0, special.betaincinv(events, trials - events + 1, 1 - tail))
    high = np.where(p == 1, 1, special.betaincinv(events + 1, trials - events, tail))
    require_free(swept_columns(means), ["outage", "outage_low", "outage_high"])
    table = means[[*swept_columns(means), "drops"]]
    return table.assign(outage=p, outage_low=low, outage_high=high)


def capacity(
    dataset: xr.Dataset, target: float = 0.05, *, confidence: float = 0.95
) -> pd.DataFrame:
    """The most `users_per_cell` on the swept axis up to which the outage stays within a target.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    target : float
        A probability.
    confidence : float
        Of the intervals, between 0 and 1.

    Returns
    -------
    pandas.DataFrame
        One row for each combination of the other parameters: `capacity` in users per cell, its
        bounds `capacity_low` and `capacity_high` from the outage's interval, and `at_axis_end` if
        it may lie beyond the axis. It is NaN if even the fewest users miss the target.

    Examples
    --------
    >>> users = xr.DataArray([[10] * 2, [20] * 2], {"users_per_cell": [10, 20], "drop": [0, 1]})
    >>> dataset = xr.Dataset({"offered_users": users, "dropped_users": users - 10})
    >>> capacity(dataset, target=0.05)["capacity"].tolist()
    [10]
    """
    table = outage(dataset, confidence=confidence).dropna(subset="outage")
    if "users_per_cell" not in table.columns:
        raise ResultsError("capacity needs users_per_cell as an axis, and this sweep has it fixed")
    if not 0 < target < 1:
        raise ResultsError(f"target is {target}, but an outage lies between 0 and 1")
    others = [name for name in swept_columns(table) if name != "users_per_cell"]
    rows = []
    for key, group in table.groupby(others, sort=False) if others else [((), table)]:
        curve = group.set_index("users_per_cell").sort_index()
        met = (curve[["outage", "outage_high", "outage_low"]] <= target).cummin()
        rows.append([*key, *(met.index[met[name]].max() for name in met), met["outage"].all()])
    names = ["capacity", "capacity_low", "capacity_high", "at_axis_end"]
    require_free(others, names)
    return pd.DataFrame(rows, columns=[*others, *names])
