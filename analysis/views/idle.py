"""Which swept parameters have no effect on which points. Labels leave those out, and tables too."""

import pandas as pd
import xarray as xr

from analysis.statistics.blocks import point_dims, point_table
from analysis.statistics.summary import swept_columns
from analysis.store.cases import CASE
from analysis.store.dataset import NO_EFFECT


def idle_in(dataset: xr.Dataset | None, table: pd.DataFrame) -> pd.DataFrame:
    """For each row and swept parameter of a summary: whether the parameter has no effect there."""
    swept = swept_columns(table)
    idle = pd.DataFrame(False, table.index, swept)
    if dataset is None or NO_EFFECT not in dataset.coords or not swept:
        return idle
    points = point_table(dataset)
    sizes = {dim: dataset.sizes[dim] for dim in point_dims(dataset)}
    texts = dataset[NO_EFFECT].variable.set_dims(sizes).values.ravel()[points.index]
    rows = pd.MultiIndex.from_frame(points[swept]).get_indexer(
        pd.MultiIndex.from_frame(table[swept])
    )
    for name in swept:
        idle[name] = [name in texts[row].split() for row in rows]
    return idle


def unsaid_in(dataset: xr.Dataset, table: pd.DataFrame) -> pd.DataFrame:
    """The same for labels. A case's name also stands for what does not vary within the case."""
    unsaid = idle_in(dataset, table)
    if CASE in unsaid.columns:
        for name in unsaid.columns.drop(CASE):
            unsaid[name] |= table.groupby(CASE)[name].transform("nunique") == 1
    return unsaid
