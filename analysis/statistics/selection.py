"""Choosing points of a dataset by values that may be text from a command line.

The commands' `--where` comes here.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.errors import ResultsError
from analysis.statistics.blocks import point_table
from analysis.statistics.summary import swept_value


def select(dataset: xr.Dataset, where: Mapping[str, Sequence[Any]]) -> xr.Dataset:
    """The points that have one of the values of each parameter. No dimension is dropped."""
    for name, given in where.items():
        table = point_table(dataset)
        if name in dataset.coords and name not in table.columns:  # fixed, or `cell`
            table = pd.DataFrame({name: np.ravel(dataset[name].values)})
        values = list(dict.fromkeys(swept_value(table, name, value) for value in given))
        if name in dataset.dims:
            dataset = dataset.sel({name: values})
        elif dataset[name].dims:
            (along,) = dataset[name].dims  # the points, or the named cases
            dataset = dataset.isel({along: np.isin(dataset[name].values, values)})
    if where and not len(point_table(dataset)):
        raise ResultsError("no point has all the values that --where asks for")
    return dataset


def with_partners(
    dataset: xr.Dataset, where: Mapping[str, Sequence[Any]], baseline: Mapping[str, Any]
) -> xr.Dataset:
    """The points that `where` asks for, and the baseline's, which they are compared with."""
    partners = {name: [*where[name], value] for name, value in baseline.items() if name in where}
    return select(dataset, {**where, **partners})
