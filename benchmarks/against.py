"""This tree against another, in turns within one run. Both must give the same bits.

python -m benchmarks.against TREE      # such as a checkout of an earlier release
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.timing import row, seconds

_WRAPPED = {"association": "strongest", "wrap_around": True}
_STANDARD = {"propagation": "uma", "association": "best-server", "fading": "tr38901"}
WORK: dict[str, tuple[int, dict[str, Any]]] = {
    "the default drop": (1500, {}),
    "M = 3": (400, {"max_prbs": 3}),
    "three rounds of protected IPP": (500, {"ipp_rounds": 3}),
    "UMa on 21 cells": (100, {"propagation": "uma", "sectors": 3, "association": "best-server"}),
    "`joint`": (100, {"allocator": "joint"}),
    "`joint` on 19 wrapped cells": (40, {"allocator": "joint", "rings": 2} | _WRAPPED),
    "a delay spread": (500, {"delay_spread_ns": 300}),
    "UMa with its own fading": (400, _STANDARD),
    "FFR-B": (500, {"allocator": "ffr-b", "power": "uniform"}),
    "100 PRBs": (100, {"prbs": 100, "bandwidth_mhz": 20}),
    "273 PRBs, 100 users": (5, {"prbs": 273, "bandwidth_mhz": 100, "users_per_cell": 100}),
}
_WORKER = """
import hashlib, json, sys, time, ofdma
for line in sys.stdin:
    drops, values = json.loads(line)
    start = time.perf_counter()
    found = ofdma.simulate(ofdma.Scenario(**values), drops)
    took, bits = time.perf_counter() - start, found["tx_power_w"] + found["feedback_bytes"]
    print(took, hashlib.sha256(bits).hexdigest(), flush=True)
"""
_COMMAND = [sys.executable, "-P", "-c", "from sweeps.cli import app; app()"]


def drops(trees: list[dict[str, str]]) -> None:
    command, pipe = [sys.executable, "-P", "-c", _WORKER], subprocess.PIPE
    workers = [
        subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) for env in trees
    ]
    for name, work in WORK.items():
        times, bits = [], set()
        for worker in workers * 21:
            assert worker.stdin
            assert worker.stdout
            print(json.dumps(work), file=worker.stdin, flush=True)
            took, digest = worker.stdout.readline().split()
            times.append(float(took))
            bits.add(digest)
        ratio = median(other / this for this, other in zip(times[::2], times[1::2], strict=True))
        row(name, f"{ratio:.2f} x as fast", "same bits" if len(bits) == 1 else "OTHER BITS")
    for worker in workers:
        worker.communicate()


def commands(trees: list[dict[str, str]]) -> None:
    for name, words, cold, turns in [
        ("--help", "--help", False, 10),
        ("a launch of 10 drops under cells", "launch --drops 10 --engine cells", False, 3),
        ("`make run` with no kernel cached", "launch", True, 2),
    ]:
        best = [float("inf")] * 2
        for k, env in [*enumerate(trees)] * turns:
            with tempfile.TemporaryDirectory() as folder:
                options: Any = {
                    "cwd": folder,
                    "env": env | {"NUMBA_CACHE_DIR": folder} if cold else env,
                }
                run = partial(
                    subprocess.run,
                    [*_COMMAND, *words.split()],
                    capture_output=True,
                    check=True,
                    **options,
                )
                best[k] = min(best[k], seconds(run))
        row(name, f"{best[0]:.2f} s", f"against {best[1]:.2f} s")


if __name__ == "__main__":
    both = [
        os.environ | {"PYTHONPATH": str(Path(tree).absolute())}
        for tree in (Path(__file__).parents[1], sys.argv[1])
    ]
    drops(both)
    commands(both)
