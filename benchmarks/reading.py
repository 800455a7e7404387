"""Reading a large sweep, and the driver's cost of writing it: python -m benchmarks.reading FOLDER.

FOLDER holds results, such as the `fused` ones of benchmarks.scale. The sweep ten times as large is
synthetic: the same values again under later drop numbers.
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from analysis.store.folder import Folder
from analysis.store.shards import Rows
from analysis.store.writer import writing
from benchmarks.timing import row

_STRETCH = 2**14

# Each runs in a fresh process, and prints the seconds after its imports and its peak memory in kB.
_TIMED = """
import glob, re, sys, time
{}
start = time.perf_counter()
{}
print(time.perf_counter() - start)
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""
_OURS = "from analysis import open_results, summarize"
_PLAIN = """
for path in glob.glob(sys.argv[1] + "/shards/*.nc"):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        for name in file.variables.keys() - {"segments", "point", "drop"}:
            file[name][:]
"""
SCRIPTS = {
    "open": _TIMED.format(_OURS, "open_results(sys.argv[1])"),
    "summary": _TIMED.format(_OURS, "summarize(open_results(sys.argv[1]))"),
    "plain": _TIMED.format("import netCDF4", _PLAIN),
}
_QUANTILE = _TIMED.format(_OURS, "summarize(open_results(sys.argv[1]), quantile=0.05)")


def _timed(script: str, path: Path) -> tuple[float, float, float]:
    """Seconds without and with Python's start and the imports, and megabytes."""
    start = time.perf_counter()
    inner, peak = subprocess.check_output([sys.executable, "-c", script, path]).split()
    return float(inner), time.perf_counter() - start, int(peak) / 1e3


def read(path: Path, label: str, turns: int) -> None:
    runs = [{name: _timed(script, path) for name, script in SCRIPTS.items()} for _ in range(turns)]
    best = {name: min(run[name] for run in runs) for name in SCRIPTS}
    (inner, whole, peak), plain = best["summary"], best["plain"]
    row(f"{label}: open_results", f"{best['open'][0]:.2f} s")
    row("  with Python's start and the imports", f"{best['open'][1]:.2f} s")
    row(
        f"  summary of all variables: {inner:.1f} s, over netCDF4 alone",
        f"{inner / plain[0]:.2f} x",
        "at most 2",
    )
    row("  with Python's start and the imports", f"{whole / plain[1]:.2f} x")
    row("  its peak memory", f"{peak:.0f} MB", "under 600")
    if "user_rate_kbps" in Folder(path).variables:
        inner, _, peak = _timed(_QUANTILE, path)
        row("  the 5th percentile of all users' rates", f"{inner:.1f} s; {peak:.0f} MB")


def tenfold(source: Folder, out: Path) -> None:
    launch, points = source.launches[-1], list(source.points)
    drops, spent = min(map(source.done, points)), 0.0
    with writing(out, source.manifest, str(source.path)) as writer:
        writer.add_launch(replace(launch, drops=[10 * drops] * len(launch.ids)))
        for first in range(0, drops, _STRETCH):
            stretch = range(first, min(first + _STRETCH, drops))
            values = {name: source.read(name, points, stretch) for name in source.variables}
            start = time.process_time()
            for copy in range(10):
                later = range(
                    10 * first + copy * len(stretch), 10 * first + (copy + 1) * len(stretch)
                )
                for k, point in enumerate(points):
                    writer.add(Rows(point, later, {name: rows[k] for name, rows in values.items()}))
                writer.flush_if_due()
            spent += time.process_time() - start
    row("driver's time to store a drop", f"{1e6 * spent / (10 * drops * len(points)):.2f} µs")


if __name__ == "__main__":
    real = Folder(Path(sys.argv[1]))
    total = sum(map(real.done, real.points))
    read(real.path, f"{total:,} drops", 3)
    if real.manifest.record == "user":  # ten times as much would not fit on many disks
        sys.exit()
    with tempfile.TemporaryDirectory() as name:
        tenfold(real, Path(name))
        read(Path(name), f"{10 * total:,} synthetic drops", 1)
