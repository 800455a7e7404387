"""How MWDG's time grows with users and PRBs, on the paper's graph and in our kernel.

python -m benchmarks.complexity
"""

from functools import partial

import numpy as np

from benchmarks.timing import row, seconds
from ofdma import Scenario, conflict_graph, mwdg_on_graph
from ofdma.allocators.built_in import built_in
from ofdma.allocators.problem import Problem
from ofdma.radio.channel import Channel
from ofdma.radio.rates import rates_kbps


def _measure(users: int, prbs: int, on_graph: bool) -> list[float]:
    """The kernel's seconds at M = 2; then the graph's, and its vertices and edges together.

    PRBs keep their width and power.
    """
    band = {"bandwidth_mhz": 5 * prbs / 24, "tx_power_dbm": 43 + 10 * np.log10(prbs / 24)}
    scenario, drops = (
        Scenario.model_validate({"users_per_cell": users, "prbs": prbs, **band}),
        range(3 if on_graph else 10),
    )
    rates = rates_kbps(
        scenario, Channel(scenario, 1, range(7), len(drops)).draw(drops).gain, range(7), None
    )
    problem = Problem(rates, np.full(rates.shape[:3], 768.0), 2, 1, drops, range(7))
    found = [min(seconds(partial(built_in("mwdg"), problem)) for _ in range(7))]
    if on_graph:
        graphs = [conflict_graph(cell, 768) for cell in rates.reshape(-1, users, prbs)]
        found.append(sum(seconds(partial(mwdg_on_graph, graph)) for graph in graphs))
        found.append(sum(len(graph) + graph.number_of_edges() for graph in graphs))
    return found


def main() -> None:
    for name, on_graph, sizes in [
        ("users 4 to 32, on 16 PRBs", True, [(n, 16) for n in (4, 8, 16, 32)]),
        ("PRBs 8 to 32, for 8 users", True, [(8, n) for n in (8, 12, 16, 24, 32)]),
        ("both 6 to 24", True, [(n, n) for n in (6, 12, 18, 24)]),
        ("users 16 to 256, on 64 PRBs", False, [(n, 64) for n in (16, 32, 64, 128, 256)]),
        ("PRBs 32 to 256, for 24 users", False, [(24, n) for n in (32, 64, 128, 256)]),
        ("both 32 to 256", False, [(n, n) for n in (32, 64, 128, 256)]),
    ]:
        grown = np.log([size[sizes[0][0] == sizes[1][0]] for size in sizes])
        kernel, *graph = np.polyfit(
            grown, np.log([_measure(*size, on_graph) for size in sizes]), 1
        )[0]
        text = (
            "on the graph {:.1f}, its size {:.1f}".format(*graph)
            if graph
            else f"in the kernel {kernel:.1f}"
        )
        row(f"exponent in {name}", text)


if __name__ == "__main__":
    main()
