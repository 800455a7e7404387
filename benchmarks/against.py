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
_RATES = {"traffic": "full-buffer", "users_per_cell": 10}
_QUEUES = {"slots": 500, "traffic": "cbr", "deadline_slots": 50}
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
    "MEG": (500, {"allocator": "meg"}),
    "`match`": (300, {"allocator": "match"}),
    "CQI steps": (500, {"link": "cqi"}),
    "a lossy backhaul": (100, {"message_loss": 0.1, "message_delay_rounds": 1}),
    "a Poisson layout": (100, {"layout": "poisson", "association": "strongest"}),
    "full buffers under `pf`": (500, _RATES | {"allocator": "pf", "power": "uniform"}),
    "WMMSE": (50, _RATES | {"allocator": "rr", "power": "wmmse"}),
    "slots under `pf`": (10, _RATES | {"slots": 500}),
    "slots with queues": (10, _QUEUES | {"scheduler": "mlwdf"}),
    "planned slots": (10, _QUEUES | {"scheduler": "planned"}),
}
_WORKER = """
import hashlib, json, sys, time, ofdma
for line in sys.stdin:
    drops, values = json.loads(line)
    try:
        scenario = ofdma.Scenario(**values)
    except ValueError:
        print("null", flush=True)
        continue
    start = time.perf_counter()
    found = ofdma.simulate(scenario, drops)
    took = time.perf_counter() - start
    digests = {name: hashlib.sha256(array.tobytes()).hexdigest() for name, array in found.items()}
    print(json.dumps({"seconds": took, "digests": digests}), flush=True)
"""
_COMMAND = [sys.executable, "-P", "-c", "from sweeps.cli import app; app()"]


def run_in(worker: subprocess.Popen[str], work: tuple[int, dict[str, Any]]) -> Any:
    """The seconds that the work took and a digest of each variable, or None if it was refused."""
    assert worker.stdin
    assert worker.stdout
    print(json.dumps(work), file=worker.stdin, flush=True)
    return json.loads(worker.stdout.readline())


def drops(trees: list[dict[str, str]]) -> None:
    command, pipe = [sys.executable, "-P", "-c", _WORKER], subprocess.PIPE
    this_worker, other_worker = [
        subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True, env=env) for env in trees
    ]
    for name, work in WORK.items():
        first = run_in(other_worker, work)
        if first is None:
            row(name, "not in the other tree")
            continue
        ratios, differing = [], set()
        for _ in range(21):
            this, other = run_in(this_worker, work), run_in(other_worker, work)
            ratios.append(other["seconds"] / this["seconds"])
            for variable, digest in first["digests"].items():  # this tree may have more
                if this["digests"].get(variable) != digest or other["digests"][variable] != digest:
                    differing.add(variable)
        bits = f"OTHER BITS in {', '.join(sorted(differing))}" if differing else "same bits"
        row(name, f"{median(ratios):.2f} x as fast", bits)
    this_worker.communicate()
    other_worker.communicate()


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
