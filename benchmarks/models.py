"""What `joint`, the standard channels, own schemes and own metrics cost."""

import runpy
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.timing import in_draws, row, seconds
from ofdma import Cell, Scenario, batched, simulate

_FOSCHINI = runpy.run_path(str(Path(__file__).parents[1] / "examples/foschini.py"))["control"]
JOINT, WRAPPED = {"allocator": "joint"}, {"association": "strongest", "wrap_around": True}
STANDARD = {"propagation": "uma", "association": "best-server", "fading": "tr38901"}
SIONNAS = {"sectors": 3, "users_per_cell": 10}
WORK: dict[str, tuple[int, dict[str, Any]]] = {
    "the default": (1000, {}),
    "joint": (300, JOINT),
    "joint, strongest": (500, JOINT | {"association": "strongest"}),
    "joint, 7 wrapped cells": (200, JOINT | WRAPPED),
    "joint, 19 wrapped cells": (30, JOINT | WRAPPED | {"rings": 2}),
    "joint, 61 wrapped cells": (3, JOINT | WRAPPED | {"rings": 4}),
    "link: cqi": (500, {"link": "cqi"}),
    "delay_spread_ns: 300": (500, {"delay_spread_ns": 300}),
    "uma, best-server, tr38901": (400, STANDARD),
    "21 cells of 10 users": (200, SIONNAS),
    "21 cells of 10 users: uma, best-server, tr38901": (100, SIONNAS | STANDARD),
    "batched Foschini-Miljanic": (600, {"power": _FOSCHINI, "max_prbs": 1}),
}


def _idle(cell: Cell) -> Any:
    cell.go_on()
    return cell.power_w


def metrics(drops: int = 1500) -> None:
    functions = {
        "does nothing": lambda drop: 0.0,
        "does nothing, batched": batched(lambda many: np.zeros(len(many))),
        "reads the users' rates": lambda drop: drop.rate_kbps.min(),
    }
    works = {
        name: partial(simulate, Scenario(), drops, metrics={"own": function})
        for name, function in functions.items()
    }
    cost = in_draws(works | {"none": partial(simulate, Scenario(), drops)}, turns=5)
    for name, goal in zip(functions, ["at most 1", "at most 0.3", ""], strict=True):
        row(
            f"an own metric that {name}",
            f"{(cost[name] - cost['none']) / drops:.2f} draws more",
            goal,
        )


def main() -> None:
    metrics()
    runs = {
        name: partial(simulate, Scenario.model_validate(it), n) for name, (n, it) in WORK.items()
    }
    cost = {name: total / WORK[name][0] for name, total in in_draws(runs, turns=5).items()}
    for name, draws in cost.items():
        row(f"a drop: {name}", f"{draws:.2f} draws")
    row("the last but one, in seconds", f"{seconds(runs[list(WORK)[-2]]) / 100:.4f} s")
    for name, base, goal in [
        ("joint, 61 wrapped cells", "joint, 7 wrapped cells", f"cubed: {(61 / 7) ** 3:.0f}"),
        ("joint, 61 wrapped cells", "joint, 19 wrapped cells", f"cubed: {(61 / 19) ** 3:.0f}"),
        ("uma, best-server, tr38901", "the default", "at most 4"),
        (list(WORK)[-2], "21 cells of 10 users", "at most 4"),
    ]:
        row(f"{name}, over {base}", f"{cost[name] / cost[base]:.1f} x", goal)
    idle = partial(simulate, Scenario.model_validate({"power": _idle, "dpra_max_rounds": 50}), 100)
    row(
        "a plain scheme's call, all told",
        f"{1e6 * min(seconds(idle) for _ in range(4)) / 35_000:.1f} µs",
        "at most 15",
    )
    large = Scenario.model_validate(
        {"power": _FOSCHINI, "rings": 2, "sectors": 3, "dpra_max_rounds": 5}
    )
    for drops in (20, 80):
        tracemalloc.start()
        simulate(large, drops)
        row(
            f"peak memory of an own scheme on 57 cells, {drops} drops",
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB",
        )
        tracemalloc.stop()


if __name__ == "__main__":
    main()
