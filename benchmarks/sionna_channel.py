"""A launch on Sionna's own output, checked against plain NumPy on the same array.

python -m benchmarks.sionna_channel [PYTHON]    # a Python that has sionna-no-rt
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import row
from ofdma import Scenario
from sweeps import launch


def main(python: str = sys.executable) -> None:
    with tempfile.TemporaryDirectory() as name:
        example = Path(__file__).parents[1] / "examples/sionna-uma"
        study = shutil.copytree(example, Path(name, "study"))
        subprocess.run([python, "make_channel.py", "20"], cwd=study, check=True)
        mean = (np.abs(np.load(study / "h.npy").squeeze().astype(complex)) ** 2).mean(axis=-1)
        own, scenario = mean.max(axis=-1), Scenario()
        sinr = own / (mean.sum(axis=-1) - own + scenario.noise_w / scenario.uniform_power_w)
        order = np.argsort(mean.argmax(axis=-1), axis=-1, kind="stable")
        expected = 10 * np.log10(np.take_along_axis(sinr, order, axis=-1)).ravel()
        for engine in ("fused", "cells"):
            dataset = launch(study / "sionna-uma.yaml", study / engine, engine=engine, quiet=True)
            found = dataset["user_sinr_db"].sel(allocator="ranked:allocate").values
            error = np.abs(found[~np.isnan(found)] - expected).max()
            row(f"{engine}: largest error of {expected.size:,} SINRs", f"{error:.1e} dB")


if __name__ == "__main__":
    main(*sys.argv[1:])
