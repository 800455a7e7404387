"""The sweeps behind `reproduce`. They are ordinary specs on the ordinary launch path.

The command `reproduce` calls this.
"""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from analysis import summarize
from analysis.store.dataset import dataset_of
from sweeps.run.launching import run
from sweeps.run.options import Options
from sweeps.spec.document import parse
from sweeps.spec.keys import SHIPPED
from sweeps.spec.study import load_study

_USUAL = {
    "allocator": "mwdg",
    "max_prbs": 2,
    "power": "dpra",
    "ipp_rounds": 1,
    "ipp_mode": "protected",
}


class Data(NamedTuple):
    curves: xr.Dataset
    optimum: xr.Dataset

    def get(self, metric: str, **point: Any) -> xr.DataArray:
        """A metric by association, load and drop; by default of MWDG with DPRA at M = 2."""
        if point.get("allocator") == "ffr-b":
            point["power"] = "uniform"
        return self.curves[metric].sel(_USUAL | point).reset_coords(drop=True)

    def weight(self, allocator: str) -> xr.DataArray:
        """Of each cell's independent set: PRBs * users served - PRBs used."""
        one = self.optimum.sel(allocator=allocator)
        served = one["offered_users"] - one["cell_dropped_users"]
        return (one["prbs"] * served - one["cell_load_prbs"]).reset_coords(drop=True)


def means(values: xr.DataArray, name: str = "value") -> pd.DataFrame:
    return summarize(values.to_dataset(name=name), name)


def gather(out: Path, drops: str | None, options: Options) -> Data:
    """The exact optimum is slow, so with `drops` given it gets a tenth of them."""
    datasets = []
    for name in ("figures", "optimum"):
        given = [] if drops is None else [parse(drops, "--drops", "drops", lines=False)]
        study = load_study(SHIPPED / f"{name}.yaml", given)
        datasets.append(dataset_of(run(study, out / "sweeps" / name, options)))
        drops = drops and str(max(2, study.drops // 10))
    return Data(*datasets)
