"""Timing by turns, and printing a row."""

import time
from collections.abc import Callable, Mapping

import numpy as np

_DRAWS = 300


def _draws() -> None:
    rng = np.random.default_rng()
    for _ in range(_DRAWS):
        rng.standard_exponential(28224)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_draws(works: Mapping[str, Callable[[], object]], turns: int = 8) -> dict[str, float]:
    """The least time of each work over the least time of a draw. All take turns with the draw."""
    draw, best = np.inf, dict.fromkeys(works, np.inf)
    for _ in range(turns):
        for name, work in works.items():
            draw = min(draw, seconds(_draws) / _DRAWS)
            best[name] = min(best[name], seconds(work))
    return {name: least / draw for name, least in best.items()}


def row(what: str, value: str, goal: str = "") -> None:
    print(f"{what:<62}{value:>20}  {goal}".rstrip(), flush=True)
