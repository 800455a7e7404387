"""What a slot costs, on one core and on both engines, and what a long episode holds in memory.

python -m benchmarks.episodes
"""

import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import mean, median
from typing import Any

import ofdma
from benchmarks.timing import in_draws, row
from benchmarks.watched import watch
from ofdma import CellInSlot, Scenario, simulate

NETWORK: dict[str, Any] = {"users_per_cell": 10, "carrier_ghz": 2, "slots": 1000}
FULL: dict[str, Any] = NETWORK | {"traffic": "full-buffer"}
AT_ONCE: dict[str, Any] = {"csi_delay_slots": 0, "olla_step_db": 0}
STREAMS: dict[str, Any] = NETWORK | {"traffic": "cbr", "deadline_slots": 20}


def _cost_of_a_slot(works: dict[str, tuple[dict[str, Any], int]]) -> dict[str, float]:
    """For scenarios' values, each with a number of drops. The start of an episode is included."""
    calls = {
        name: partial(simulate, Scenario(**one), drops) for name, (one, drops) in works.items()
    }
    cost = in_draws(calls, turns=6)
    return {name: cost[name] / drops / one["slots"] for name, (one, drops) in works.items()}


def slots() -> None:
    plans = STREAMS | {"scheduler": "planned", "sinr_margin_db": 6}
    works = {
        "full buffers, pf": (FULL | AT_ONCE, 10),
        "full buffers, pf, a delay and the outer loop": (FULL, 10),
        "streams with a deadline, pf, a delay and the outer loop": (STREAMS, 10),
        "the same with a plan by MWDG and DPRA every 20 slots": (plans, 40),
        "full buffers, pf, 21 cells on 50 PRBs": (FULL | AT_ONCE | {"sectors": 3, "prbs": 50}, 1),
        "an episode of one slot": (FULL | {"slots": 1}, 100),
    }
    goals = ["at most 0.25", "", "at most 0.45", "", "at most 5", ""]
    for (name, cost), goal in zip(_cost_of_a_slot(works).items(), goals, strict=True):
        row(name, f"{cost:.3g} draws", goal)


def own_scheduler(drops: int = 45) -> None:
    in_function_s = 0.0

    @ofdma.batched
    def proportional_fair(cell: CellInSlot) -> Any:
        nonlocal in_function_s
        rate_kbps, average_kbps = cell.rate_kbps, cell.average_kbps  # making these is our work
        start = time.perf_counter()
        owner = (rate_kbps / average_kbps[..., None]).argmax(axis=-2)
        in_function_s += time.perf_counter() - start
        return owner

    own: dict[str, Any] = FULL | {"scheduler": proportional_fair}
    cost = _cost_of_a_slot({"own": (own, drops), "ours": (FULL, drops)})
    in_function_s, start = 0.0, time.perf_counter()
    simulate(Scenario(**own), drops)
    its_own = cost["own"] * in_function_s / (time.perf_counter() - start)
    row("a batched own pf; of that, its own time", f"{cost['own']:.2f}; {its_own:.2f} draws")
    added = cost["own"] - its_own - cost["ours"]
    row("what it adds to a slot beside its own time", f"{added:.2f} draws", "at most 0.3")


def engines(drops: int = 2000, runs: int = 3) -> None:
    """Each run of `cells` is compared with the runs of `fused` before and after it."""
    pace = []
    for engine in ["fused", *["cells", "fused"] * runs]:
        with tempfile.TemporaryDirectory() as folder:
            spec = {"drops": drops, "parameters": STREAMS}
            pace.append(watch(spec, Path(folder, "out"), engine, memory=False).pace(drops // 4))
    ratios = [pace[k] / mean([pace[k - 1], pace[k + 1]]) for k in range(1, len(pace), 2)]
    spread = f"at least 0.5; from {min(ratios):.2f} to {max(ratios):.2f}"
    row(f"episodes: cells over fused, median of {runs}", f"{median(ratios):.2f} x", spread)


def _print_peak_mb(slots: int) -> None:
    """Of an overloaded network with no deadline, whose queues grow throughout."""
    simulate(Scenario.model_validate(NETWORK | {"slots": slots, "target_rate_kbps": 5000}), 2)
    status = Path("/proc/self/status").read_text()  # `getrusage` would count the parent's peak
    print(int(status.partition("VmHWM:")[2].split()[0]) / 1000)


def memory() -> None:
    peaks = []
    for slots in (1000, 100_000):
        script = f"from benchmarks.episodes import _print_peak_mb; _print_peak_mb({slots})"
        peaks.append(float(subprocess.check_output([sys.executable, "-Wignore", "-c", script])))
    row("peak memory with 1,000 slots; with 100,000", f"{peaks[0]:.0f}; {peaks[1]:.0f} MB")


def main() -> None:
    slots()
    own_scheduler()
    memory()
    engines()


if __name__ == "__main__":
    main()
