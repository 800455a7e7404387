"""The figure of TR 38.901's calibration: python -m benchmarks.calibration FILE.png."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.views.style import styled
from benchmarks.timing import row
from ofdma import simulate
from sweeps.spec.study import load_study

ROOT = Path(__file__).parents[1]
_METRICS = {"user_gain_db": "coupling_gain", "user_sinr_db": "sinr"}


@styled()
def main(out: str) -> None:
    table, figure = pd.read_csv(ROOT / "tests/ofdma/radio/data/calibration.csv"), Figure((7.5, 3))
    panels = dict(zip(_METRICS, figure.subplots(1, 2, sharey=True), strict=True))
    for model, colour in [("UMa", "#0072B2"), ("UMi", "#D55E00")]:
        study = load_study(ROOT / f"examples/{model.lower()}-calibration.yaml")
        found = simulate(next(iter(study.points.values())), study.drops, record="user")
        for name, metric in _METRICS.items():
            rows = table[(table["scenario"] == model) & table["metric"].str.endswith(metric)]
            ours, share = (
                np.nanpercentile(found[name], rows["percentile"]),
                rows["percentile"] / 100,
            )
            band = {
                "alpha": 0.2,
                "color": colour,
                "linewidth": 0,
                "label": f"{model}, 21 companies",
            }
            panels[name].fill_betweenx(share, rows["min_db"], rows["max_db"], **band)
            panels[name].plot(ours, share, color=colour, label=f"{model}, ofdma-sweep")
            row(
                f"{model}, {name}: furthest from the mean",
                f"{np.abs(ours - rows['mean_db']).max():.2f} dB",
            )
    panels["user_gain_db"].set(xlabel="coupling gain (dB)", ylabel="cumulative probability")
    panels["user_sinr_db"].set(xlabel="SINR (dB)")
    panels["user_sinr_db"].legend()
    figure.savefig(out, dpi=130)


if __name__ == "__main__":
    main(*sys.argv[1:])
