"""The engines on all cores of this machine: pace, start-up and memory."""

import os
import tempfile
from pathlib import Path
from statistics import mean

import ofdma
from benchmarks.timing import row, seconds
from benchmarks.watched import watch


def _one_thread() -> float:
    return 20_000 / seconds(lambda: ofdma.simulate(ofdma.Scenario(), 20_000))


def main() -> None:
    """Each engine runs between two runs of what it is compared with."""
    ofdma.simulate(ofdma.Scenario(), 1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        alone = [_one_thread()]
        fused = [watch({"drops": 130_000}, folder / "a", "fused")]
        alone.append(_one_thread())
        cells = watch({"drops": 240_000}, folder / "b", "cells")
        fused.append(watch({"drops": 130_000}, folder / "c", "fused"))
        alone.append(_one_thread())
        cold = watch({"drops": 1000}, folder / "d", "fused", NUMBA_CACHE_DIR=name)
    pace = mean(run.pace(10_000) for run in fused)
    row("one thread of simulate", f"{mean(alone):,.0f} drops/s")
    row(
        f"fused on {os.cpu_count()} cores, over that",
        f"{pace / mean(alone):.2f} x",
        "at least 1.7 on 2",
    )
    row("cells, over fused", f"{cells.pace(40_000) / pace:.2f} x", "at least 0.7")
    row(
        "launch to first batch: fused",
        f"{mean(run.batches[0][0] for run in fused):.1f} s",
        "at most 10",
    )
    row("launch to first batch: cells", f"{cells.batches[0][0]:.1f} s", "at most 10")
    row(
        "launch to first batch: fused, kernels not cached",
        f"{cold.batches[0][0]:.1f} s",
        "at most 60",
    )
    driver = mean(run.driver_seconds / len(run.batches) for run in fused)
    row("driver's CPU time for a batch under fused", f"{1e3 * driver:.1f} ms")
    row("memory of a fused worker", f"{fused[0].worker_bytes / 1e9:.2f} GB", "under 1")
    row("memory of a team of seven and its hub", f"{cells.team_bytes / 1e9:.2f} GB", "under 4")
