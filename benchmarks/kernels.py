"""What a drop costs on one core, where that time goes, and whether the hot loops vectorise."""

import re
import time
from collections import Counter
from functools import partial
from typing import Any
from unittest import mock

import numba
import numpy as np

from benchmarks.timing import in_draws, row, seconds
from ofdma import Scenario
from ofdma.allocators.built_in import built_in
from ofdma.allocators.mwdg import counted_sets
from ofdma.allocators.problem import Problem
from ofdma.network.batch import Batch, Job
from ofdma.numerics import compiled
from ofdma.power import dpra_shared
from ofdma.radio import channel, deployment, rates, rayleigh
from ofdma.scenario import limits
from ofdma.simulation import run_fused

STRONGEST = {"association": "strongest"}
UNIFORM = {"power": "uniform"}
WORK: dict[str, tuple[int, list[dict[str, Any]]]] = {
    "default": (1500, [{}]),
    "M = 3": (400, [{"max_prbs": 3}]),
    "strongest": (1500, [STRONGEST]),
    "J = 2": (800, [{"ipp_rounds": 2}]),
    "J = 3": (800, [{"ipp_rounds": 3}]),
    "strongest, J = 3": (800, [STRONGEST | {"ipp_rounds": 3}]),
    "uniform beside dpra": (1500, [{}, UNIFORM]),
    "J = 1 beside J = 2": (800, [{}, {"ipp_rounds": 2}]),
    "37 cells": (90, [{"rings": 3}]),
    "100 PRBs": (100, [{"prbs": 100, "bandwidth_mhz": 20}]),
    "100 users": (200, [{"users_per_cell": 100}]),
}
STAGES = {
    "deployment": "placement and shadowing",
    "rayleigh": "fading",
    "rates": "rates",
    "counted_sets": "MWDG",
    "dpra_shared": "DPRA",
    "links": "links and audit",
}


def _run(drops: int, points: list[dict[str, Any]]) -> None:
    scenarios = tuple(Scenario(**values) for values in points)
    run_fused(Batch((Job(scenarios, range(drops)),), 1, scenarios[0].cells))


def costs() -> None:
    for _, points in WORK.values():
        _run(1, points)
    total = in_draws({name: partial(_run, *work) for name, work in WORK.items()})
    cost = {name: total[name] / WORK[name][0] for name in WORK}
    for name, goal in [
        ("default", 2.5),
        ("M = 3", 10),
        ("strongest", 4),
        ("J = 3", 8),
        ("strongest, J = 3", 8),
    ]:
        row(f"a drop: {name}", f"{cost[name]:.2f} draws", f"at most {goal}")
    for name, against, ceiling in [
        ("uniform beside dpra", "default", "about 1"),
        ("J = 1 beside J = 2", "J = 2", "about 1"),
        ("37 cells", "default", f"links: {(37 / 7) ** 2:.1f}"),
        ("100 PRBs", "default", f"sets: {limits.subsets(100, 2) / limits.subsets(24, 2):.1f}"),
        ("100 users", "default", f"links and sets: {100 / 24:.1f}"),
    ]:
        row(f"{name}, over {against}", f"{cost[name] / cost[against]:.2f} x", ceiling)


def allocators() -> None:
    gain = channel.Channel(Scenario(), 1, range(7), 300).draw(range(300)).gain
    table = rates.rates_kbps(Scenario(), gain, range(7), None)
    for size in (1, 2, 3):
        problem = Problem(table, np.full(table.shape[:3], 768.0), size, 1, range(300), range(7))
        cost = in_draws({name: partial(built_in(name), problem) for name in ("match", "mwdg")})
        row(
            f"match over MWDG, the allocators alone, M = {size}",
            f"{cost['match'] / cost['mwdg']:.2f} x",
        )


def stages() -> None:
    spent: Counter[str] = Counter()

    def timed(kernel: compiled.Compiled, *arguments: Any) -> Any:
        start, result = time.perf_counter(), kernel.dispatcher(*arguments)
        spent[kernel.py_func.__module__.rpartition(".")[2]] += time.perf_counter() - start  # type: ignore[assignment]
        return result

    with mock.patch.object(compiled.Compiled, "__call__", timed):
        whole = seconds(partial(_run, 10_000, [{}]))
    for module, stage in STAGES.items():
        row(f"share of a default drop: {stage}", f"{spent[module] / whole:.0%}")
    row("share of a default drop: Python and NumPy", f"{1 - spent.total() / whole:.0%}")


def vectors() -> None:
    """Cached code has no assembly to show, so each kernel is compiled again."""
    hot: list[Any] = [
        deployment._deploy,
        rayleigh.add_fading,
        rates._fill_rates,
        counted_sets._solve,
        dpra_shared._take_turns,
    ]
    for kernel in hot:
        fresh = numba.njit(**compiled._OPTIONS)(kernel.py_func)
        fresh.compile(kernel.dispatcher.signatures[0])
        assembly = fresh.inspect_asm(fresh.signatures[0])
        packed = re.findall(
            r"\bv(?:p?(?:add|sub|mul|div|min|max|sqrt|cmp|or|xor))\w*\s.*%[yz]mm", assembly
        )
        name = f"{kernel.py_func.__module__.rpartition('.')[2]}.{kernel.py_func.__name__}"
        row(f"x86 arithmetic of 256 bits or more in {name}", f"{len(packed)} instructions")
