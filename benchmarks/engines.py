"""The engines on all cores of this machine: pace, start-up and memory."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import mean, median

import ofdma
from benchmarks.timing import row, seconds
from benchmarks.watched import Watched, watch

_RUNS, _DROPS, _WARM_DROPS = 5, 160_000, 40_000
_BUSY = "import os\nos.sched_setaffinity(0, {min(os.sched_getaffinity(0))})\nwhile True: pass"


def _one_thread() -> float:
    return 20_000 / seconds(lambda: ofdma.simulate(ofdma.Scenario(), 20_000))


def _launch(
    engine: str, drops: int = _DROPS, *, cached: bool = True, memory: bool = False
) -> Watched:
    with tempfile.TemporaryDirectory() as folder:
        env = {} if cached else {"NUMBA_CACHE_DIR": folder}
        return watch({"drops": drops}, Path(folder) / "results", engine, memory=memory, **env)


@contextmanager
def _busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", _BUSY]) as loop:
        try:
            yield
        finally:
            loop.kill()


def _in_turns(what: str, goal: float) -> tuple[list[Watched], list[Watched]]:
    """Each run of `cells` is compared with the runs of `fused` before and after it."""
    runs = [_launch(engine) for engine in ["fused", *["cells", "fused"] * _RUNS]]
    pace = [run.pace(_WARM_DROPS) for run in runs]
    ratios = [pace[k] / mean([pace[k - 1], pace[k + 1]]) for k in range(1, len(runs), 2)]
    spread = f"at least {goal}; from {min(ratios):.2f} to {max(ratios):.2f}"
    row(f"cells over fused, median of {_RUNS}{what}", f"{median(ratios):.2f} x", spread)
    return runs[::2], runs[1::2]


def _over_one_thread() -> None:
    """Each launch is compared with the runs of `simulate` before and after it."""
    alone, ratios = [_one_thread()], []
    for _ in range(_RUNS):
        pace = _launch("fused").pace(_WARM_DROPS)
        alone.append(_one_thread())
        ratios.append(pace / mean(alone[-2:]))
    row("one thread of simulate", f"{median(alone):,.0f} drops/s")
    spread = f"at least 1.9 on 2; from {min(ratios):.2f} to {max(ratios):.2f}"
    row(f"fused on {os.cpu_count()} cores, over that", f"{median(ratios):.2f} x", spread)


def main() -> None:
    ofdma.simulate(ofdma.Scenario(), 1)
    fused, cells = _in_turns("", 0.7)
    with _busy_core():
        _in_turns(", with a busy loop on one core", 0.5)
    _over_one_thread()
    for name, runs, goal in [
        ("fused", fused, 7),
        ("cells", cells, 7),
        ("fused, kernels not cached", [_launch("fused", 1000, cached=False)], 60),
    ]:
        first = median(run.batches[0][0] for run in runs)
        row(f"launch to first batch: {name}", f"{first:.1f} s", f"at most {goal}")
    driver = mean(run.driver_seconds / len(run.batches) for run in fused)
    row("driver's CPU time for a batch under fused", f"{1e3 * driver:.1f} ms")
    worker, team = (_launch(engine, memory=True) for engine in ("fused", "cells"))
    row("memory of a fused worker", f"{worker.worker_bytes / 1e9:.2f} GB", "under 1")
    row("memory of a team of seven and its hub", f"{team.team_bytes / 1e9:.2f} GB", "under 4")


if __name__ == "__main__":
    main()
