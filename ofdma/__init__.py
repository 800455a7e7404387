"""The radio: scenario, channel, allocators, power control and the protocol between cells.

Names load on first use, so that reading a spec does not wait for numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ofdma.moved import keep_old_names

if TYPE_CHECKING:
    from ofdma.allocation import allocate
    from ofdma.allocators.mwdg.graph import approximation_bound, conflict_graph, mwdg_on_graph
    from ofdma.drop import Drop, run_drop, solve
    from ofdma.episode import Episode
    from ofdma.learning.drawing import draw
    from ofdma.learning.environments import make_env
    from ofdma.own.cell import Cell, batched
    from ofdma.own.cell_in_slot import CellInSlot
    from ofdma.own.network import Network, centralized
    from ofdma.own.policy import policy
    from ofdma.scenario import Scenario
    from ofdma.simulation import simulate

__all__ = [
    "Cell",
    "CellInSlot",
    "Drop",
    "Episode",
    "Network",
    "Scenario",
    "allocate",
    "approximation_bound",
    "batched",
    "centralized",
    "conflict_graph",
    "draw",
    "make_env",
    "mwdg_on_graph",
    "policy",
    "run_drop",
    "simulate",
    "solve",
]

_MODULES = {
    "allocation": ["allocate"],
    "drop": ["Drop", "run_drop", "solve"],
    "allocators.mwdg.graph": ["approximation_bound", "conflict_graph", "mwdg_on_graph"],
    "own.cell": ["Cell", "batched"],
    "episode": ["Episode"],
    "own.cell_in_slot": ["CellInSlot"],
    "learning.drawing": ["draw"],
    "learning.environments": ["make_env"],
    "own.policy": ["policy"],
    "own.network": ["Network", "centralized"],
    "scenario": ["Scenario"],
    "simulation": ["simulate"],
}

keep_old_names()


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
