"""Figs. 1 and 2: the toy graph of three users and four PRBs, before and after MWDG's first pick.

The command `reproduce` calls this.
"""

from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.views.style import save, styled
from ofdma.allocators.mwdg.graph import Vertex, conflict_graph, weighted_degrees

RATES: list[list[float]] = [[1, 1, 0, 1], [1, 0.7, 0.4, 0.4], [1, 0.6, 0.6, 1]]


def write_figures(out: Path) -> None:
    graph = conflict_graph(RATES, target_rate=1, max_prbs=2)
    # Round a circle, with a gap between one user's clique and the next.
    order = sorted(graph)
    angles = {v: np.pi / 2 - np.pi / 6 * (k + v[0] - 1) for k, v in enumerate(order)}
    names = {v: (v[0] + 1, k % 3 + 1) for k, v in enumerate(order)}
    _write(graph, angles, names, out / "fig1")
    _, first = min((degree, v) for v, degree in weighted_degrees(graph).items())
    graph.remove_nodes_from([first, *graph[first]])
    _write(graph, angles, names, out / "fig2")


@styled()
def _write(
    graph: nx.Graph, angles: dict[Vertex, float], names: dict[Vertex, tuple[int, int]], stem: Path
) -> None:
    degrees = weighted_degrees(graph)
    least = min(degrees.values())
    place = {v: (np.cos(angles[v]), np.sin(angles[v])) for v in graph}
    figure = Figure(figsize=(4.8, 4.8))
    axes = figure.subplots()
    for same, dashes, words in [(True, "-", "same user"), (False, "--", "shared PRB")]:
        edges = [(a, b) for a, b in graph.edges if (a[0] == b[0]) == same]
        for a, b in edges:
            bend = f"arc3,rad={0.45 if same and abs(names[a][1] - names[b][1]) > 1 else 0}"
            line = {
                "arrowstyle": "-",
                "linestyle": dashes,
                "color": "#555555",
                "connectionstyle": bend,
            }
            axes.annotate("", place[max(a, b)], place[min(a, b)], arrowprops=line, zorder=1)
        axes.plot([], [], dashes, color="#555555", label=words)
    rows = []
    for v in sorted(graph):
        prbs = ", ".join(f"m{prb + 1}" for prb in v[1])
        weight, name = graph.nodes[v]["weight"], "V{},{}".format(*names[v])
        fill = "#9ecae9" if degrees[v] == least else "white"
        box = {"boxstyle": "circle", "facecolor": fill}
        x, y = place[v]
        axes.text(x, y, name, ha="center", va="center", bbox=box, fontsize=8)
        note = f"{{{prbs}}}\nW = {weight}\nd = {degrees[v]}"
        axes.text(1.38 * x, 1.38 * y, note, ha="center", va="center", fontsize=8)
        rows.append([name, v[0] + 1, prbs, weight, float(degrees[v])])
    axes.plot([], [], "o", color="#9ecae9", markersize=8, label="least weighted degree d")
    axes.set(xlim=(-1.65, 1.65), ylim=(-1.55, 1.65), aspect="equal")
    axes.set_axis_off()
    figure.legend(loc="outside lower center", ncols=3)
    save(figure, stem)
    columns = ["vertex", "user", "prbs", "weight", "weighted_degree"]
    pd.DataFrame(rows, columns=columns).to_csv(f"{stem}.csv", index=False)
