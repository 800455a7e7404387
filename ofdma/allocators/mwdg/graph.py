"""The paper's graphs, written out in networkx: for study, for drawing, and to check the kernels.

Users, the tests and the paper's first two figures call this.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Ints

Vertex = tuple[int, tuple[int, ...]]
"""A user and one of its minimal sets."""


def minimal_sets(rates: Sequence[float], target: float, max_prbs: int) -> Iterator[tuple[int, ...]]:
    """The sets of at most `max_prbs` PRBs that reach the target while no proper subset does."""

    def suffices(prbs: tuple[int, ...]) -> bool:
        return sum(rates[prb] for prb in prbs) >= target

    for size in range(1, max_prbs + 1):
        for prbs in combinations(range(len(rates)), size):
            if suffices(prbs) and not any(map(suffices, combinations(prbs, size - 1))):
                yield prbs


def conflict_graph(rates: ArrayLike, target_rate: ArrayLike, max_prbs: int = 2) -> nx.Graph:
    """The graph of the paper's section IV, for one cell.

    Parameters
    ----------
    rates : array [user, prb]
        What each user would get on each PRB, in the unit of `target_rate`.
    target_rate : float or array [user]
    max_prbs : int
        The most PRBs for one user, M.

    Returns
    -------
    networkx.Graph
        A node is (user, PRBs), with the attribute `weight`. An edge joins two nodes that share
        their user or a PRB.

    Examples
    --------
    >>> list(conflict_graph([[1, 0, 0], [0.5, 0.5, 0]], 1).edges)
    [((0, (0,)), (1, (0, 1)))]
    """
    table = np.asarray(rates, np.float64)
    users, prbs = table.shape
    graph = nx.Graph(prbs=prbs)
    for user, target in enumerate(np.broadcast_to(target_rate, users)):
        for members in minimal_sets(list(table[user]), target, max_prbs):
            graph.add_node((user, members), weight=prbs - len(members))
    for user in range(users):
        graph.add_edges_from(combinations([v for v in graph if v[0] == user], 2))
    for prb in range(prbs):
        graph.add_edges_from(combinations([v for v in graph if prb in v[1]], 2))
    return graph


def weighted_degrees(graph: nx.Graph) -> dict[Vertex, Fraction]:
    """Eq. 5: the weight of each vertex's neighbours over its own."""
    weight = dict(graph.nodes(data="weight"))
    return {v: Fraction(sum(weight[n] for n in graph[v]), weight[v]) for v in graph}


def mwdg_on_graph(graph: nx.Graph) -> Ints:
    """MWDG as section IV-A words it, with no shortcut.

    Parameters
    ----------
    graph : networkx.Graph
        From `conflict_graph`. It is not changed.

    Returns
    -------
    owner : array [prb]
        A user, or -1.

    Examples
    --------
    >>> mwdg_on_graph(conflict_graph([[1, 1, 0], [1, 0, 0]], 1)).tolist()
    [1, 0, -1]
    """
    graph = graph.copy()
    owner = np.full(graph.graph["prbs"], -1)
    while graph:
        _, vertex = min((degree, v) for v, degree in weighted_degrees(graph).items())
        user, members = vertex
        owner[list(members)] = user
        graph.remove_nodes_from([vertex, *graph[vertex]])
    return owner


def approximation_bound(prbs: int, max_prbs: int) -> float:
    """Theorem 2's claimed bound on the optimum's weight over MWDG's. It fails at max_prbs = 1.

    Parameters
    ----------
    prbs : int
        The PRBs in the band.
    max_prbs : int
        The most PRBs for one user, M.

    Examples
    --------
    >>> approximation_bound(24, 2)
    2.0
    """
    if not 1 <= max_prbs < prbs:
        raise ValueError(f"max_prbs is {max_prbs}, but it must be from 1 to prbs - 1 ({prbs - 1})")
    return max_prbs * max((prbs - 2) / (prbs - max_prbs), 1)
