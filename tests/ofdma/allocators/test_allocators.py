from fractions import Fraction
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from ofdma import (
    Scenario,
    allocate,
    approximation_bound,
    conflict_graph,
    mwdg_on_graph,
    run_drop,
    simulate,
)
from ofdma.allocators import optimal
from ofdma.allocators.mwdg import counted_sets, listed_sets
from ofdma.allocators.mwdg.graph import minimal_sets, weighted_degrees
from ofdma.allocators.problem import Problem
from ofdma.errors import AllocatorError
from ofdma.radio.channel import Channel
from ofdma.radio.rates import rates_kbps
from ofdma.radio.sites import adjacent_cells

TOY = [[1, 1, 0, 1], [1, 0.7, 0.4, 0.4], [1, 0.6, 0.6, 1]]
LOCAL = ["mwdg", "meg", "rg", "match", "optimal"]


def random_rates(seed, users, prbs, max_prbs, density=1.0):
    """Around a target of 1. Every other case is in eighths, so that sums and degrees tie."""
    rng = np.random.default_rng(seed)
    rates = rng.exponential(size=(users, prbs)) * rng.uniform(0.4, 1.3, (users, 1)) / max_prbs
    rates *= rng.random(rates.shape) < density
    return np.round(8 * rates) / 8 if seed % 2 else rates


def served_and_used(owner):
    return len(set(owner[owner >= 0])), int((owner >= 0).sum())


def test_the_papers_toy_graph():
    graph = conflict_graph(TOY, 1, 2)
    degrees = sorted(weighted_degrees(graph).values())
    assert len(graph) == 9
    assert degrees[0] == degrees[1] == Fraction(10, 3) < degrees[2]
    assert mwdg_on_graph(graph).tolist() == allocate(TOY, 1).tolist() == [1, 0, -1, 2]


def test_mwdg_is_not_optimal_at_one_prb_a_user_although_theorem_2_says_so():
    usable = [{0, 1, 2}, {0, 2, 3, 5}, {0, 2, 4, 5}, {0}, {1, 5}, {2}]
    rates = [[prb in prbs for prb in range(6)] for prbs in usable]
    served = {name: served_and_used(allocate(rates, 1, 1, name))[0] for name in LOCAL}
    assert approximation_bound(6, 1) == 1
    assert (served["mwdg"], served["optimal"], served["match"]) == (5, 6, 6)


def test_theorem_2s_bound():
    assert [approximation_bound(24, size) for size in (1, 2, 3)] == [1, 2, 3 * (22 / 21)]


@pytest.mark.parametrize(
    ("users", "prbs", "max_prbs", "density", "cases"),
    [
        *[(6, 8, size, 1, 50) for size in (1, 2, 3, 4)],
        (4, 9, 6, 1, 10),
        (3, 2, 1, 1, 10),
        (4, 3, 2, 1, 50),
        (12, 14, 2, 1, 10),
        (63, 63, 2, 0.08, 2),
        (64, 64, 2, 0.08, 2),
        (70, 9, 2, 0.5, 4),
        (130, 6, 2, 0.5, 4),
        (70, 70, 1, 0.2, 2),
        (6, 70, 3, 0.15, 2),
        (4, 275, 2, 0.06, 2),
    ],
)
def test_mwdg_equals_the_networkx_reference(users, prbs, max_prbs, density, cases):
    assigned = 0
    for seed in range(cases):
        rates = random_rates(seed, users, prbs, max_prbs, density)
        target = np.random.default_rng(seed).choice([0.75, 1, 1.25], users)
        expected = mwdg_on_graph(conflict_graph(rates, target, max_prbs))
        np.testing.assert_array_equal(allocate(rates, target, max_prbs), expected, f"seed {seed}")
        assigned += (expected >= 0).sum()
    assert assigned >= cases


@pytest.mark.parametrize(
    ("max_prbs", "prbs", "users", "drops"),
    [
        (1, 24, 24, 100),
        (2, 24, 24, 100),
        (3, 24, 24, 100),
        (3, 24, 8, 50),
        (3, 63, 30, 3),
        (3, 4, 70, 50),
        (2, 100, 130, 2),
        (2, 275, 60, 1),
    ],
)
@pytest.mark.parametrize("fading", ["rayleigh", "none"])
def test_the_two_mwdg_kernels_agree_on_real_cells(max_prbs, prbs, users, drops, fading):
    band = {"prbs": prbs, "bandwidth_mhz": prbs * 5 / 24, "users_per_cell": users}
    scenario = Scenario(association="strongest", fading=fading, **band)
    gain = Channel(scenario, 1, range(7), drops).draw(range(drops))[0]
    rates = rates_kbps(scenario, gain, range(7), None)
    problem = Problem(rates, np.full(rates.shape[:3], 768.0), max_prbs, 1, range(drops), range(7))
    answers = [(problem.no_owners(), np.zeros(rates.shape[:3], np.int64)) for _ in range(2)]
    counted_sets.solve(problem, *answers[0])
    listed_sets.solve(problem, *answers[1])
    np.testing.assert_equal(*answers)
    assert (answers[0][0] >= 0).mean() > 0.2


def take_best(rates, free, max_prbs, target):
    best = sorted(free, key=lambda prb: -rates[prb])[:max_prbs]
    sizes = [size for size in range(1, len(best) + 1) if rates[best[:size]].sum() >= target]
    return best[: sizes[0]] if sizes else []


@pytest.mark.parametrize("max_prbs", [1, 2, 3])
def test_meg_equals_a_plain_version(max_prbs):
    for seed in range(50):
        rates, owner = random_rates(seed, 8, 10, max_prbs), np.full(10, -1)
        for user in np.argsort(rates.mean(axis=1), kind="stable"):
            owner[take_best(rates[user], np.flatnonzero(owner < 0), max_prbs, 1)] = user
        np.testing.assert_array_equal(allocate(rates, 1, max_prbs, "meg"), owner)


def test_rg_takes_the_users_in_every_order_equally_often():
    orders = [tuple(allocate([[3, 2, 1]] * 3, 1, 1, "rg", seed=seed)) for seed in range(600)]
    counts = np.unique(orders, axis=0, return_counts=True)[1]
    assert len(counts) == 6
    assert 65 < counts.min() <= counts.max() < 135


def brute_force(rates, max_prbs):
    """The best (users served, -PRBs used) over every choice of sets."""
    best = {frozenset(): 0}
    for row in rates:
        sets = list(minimal_sets(list(row), 1, max_prbs))
        for used, served in list(best.items()):
            for more in (used.union(prbs) for prbs in sets if used.isdisjoint(prbs)):
                best[more] = max(best.get(more, 0), served + 1)
    return max((served, -len(used)) for used, served in best.items())


@pytest.mark.parametrize("max_prbs", [1, 2, 3, 4])
@pytest.mark.parametrize("first_solution", ["match", "none"])
def test_optimal_equals_brute_force(max_prbs, first_solution, monkeypatch, capfd):
    solved, milp = [], optimal.milp
    monkeypatch.setattr(optimal, "milp", lambda *a, **k: solved.append(1) or milp(*a, **k))
    if first_solution == "none":
        monkeypatch.setattr(optimal.match, "assign", lambda p: optimal.Assignment(p.no_owners()))
    for seed in range(80):
        rates = np.minimum(random_rates(seed, 6, 9, max_prbs), 0.875 if seed % 4 > 1 else 9)
        served, used = served_and_used(allocate(rates, 1, max_prbs, "optimal"))
        assert (served, -used) == brute_force(rates, max_prbs), f"seed {seed}"
    assert solved or first_solution == "match" or max_prbs == 1
    assert capfd.readouterr().out == ""


def test_optimal_reports_a_solver_that_gives_up(monkeypatch):
    linprog = optimal.linprog
    limited = {"options": {"maxiter": 0, "presolve": False}}
    monkeypatch.setattr(optimal, "linprog", lambda *a, **k: linprog(*a, **k | limited))
    with pytest.raises(AllocatorError, match="no proof in drop 0, cell 0"):
        allocate([[0.5, 0.5, 0, 0], [0.5, 0, 0.5, 0]], 1, 2, "optimal")


@pytest.mark.parametrize("association", ["nearest", "strongest"])
@pytest.mark.parametrize("max_prbs", [1, 2, 3])
def test_match_is_within_a_tenth_of_a_user_of_the_optimum_and_exact_at_one_prb(
    association, max_prbs
):
    for users in range(8, 33, 4):
        values = {"association": association, "max_prbs": max_prbs, "users_per_cell": users}
        ours, best = (
            simulate(Scenario(allocator=name, power="uniform", **values), 15)["dropped_users"]
            for name in ("match", "optimal")
        )
        assert (ours >= best).all()
        assert (ours - best).mean() <= (0.1 if max_prbs > 1 else 0)


@pytest.mark.parametrize("allocator", LOCAL)
@given(
    rates=arrays(
        int,
        array_shapes(min_dims=2, max_dims=2, min_side=2, max_side=9),
        elements=st.integers(0, 9),
    ),
    target=st.integers(1, 14),
    max_prbs=st.integers(1, 4),
)
def test_every_holder_has_a_minimal_set(allocator, rates, target, max_prbs):
    max_prbs = min(max_prbs, rates.shape[1] - 1)
    owner = allocate(rates, target, max_prbs, allocator)
    assert owner.shape == rates.shape[1:]
    assert (owner >= 0).any() == (np.sort(rates)[:, -max_prbs:].sum(axis=1) >= target).any()
    for user in set(owner) - {-1}:
        held = tuple(np.flatnonzero(owner == user))
        assert held in minimal_sets(list(rates[user]), target, max_prbs)


@pytest.mark.parametrize(
    "values",
    [{}, {"max_prbs": 1}, {"max_prbs": 3, "ffr_edge_sinr_db": 8, "users_by_cell": "1:0 2:5"}],
)
def test_ffr_b_equals_a_colouring_of_its_graph_in_networkx(values):
    scenario = Scenario(
        allocator="ffr-b", power="uniform", users_per_cell=14, prbs=12, bandwidth_mhz=5, **values
    )
    for number in range(6):
        drop = run_drop(scenario, drop=number)
        received = drop.gain * scenario.uniform_power_w
        own = np.einsum("cucp->cup", received)
        rest = received.sum(axis=2) - own + drop.noise_w
        rates = scenario.prb_khz * np.log2(1 + own / rest)
        edge = own.sum(axis=-1) / rest.sum(axis=-1) < 10 ** (scenario.ffr_edge_sinr_db / 10)
        graph, adjacent = nx.Graph(), adjacent_cells(scenario, 1, range(1))[0]
        graph.add_nodes_from(map(tuple, np.argwhere(np.isfinite(drop.target_kbps))))
        graph.add_edges_from(
            (a, b)
            for a, b in combinations(graph, 2)
            if a[0] == b[0] or (edge[a] and edge[b] and adjacent[a[0], b[0]])
        )
        owner, power = np.full((7, 12), -1), np.full((7, 12), 10**-0.3)
        left = {user: set(range(12)) for user in graph}
        while left:
            user = min(left, key=lambda v: (len(left[v]), -graph.degree[v], v))
            colours = take_best(rates[user], sorted(left.pop(user)), scenario.max_prbs, 768)
            owner[user[0], colours], power[user[0], colours] = (
                user[1],
                1 if edge[user] else 10**-0.3,
            )
            for rival in left.keys() & graph[user]:
                left[rival] -= set(colours)
        np.testing.assert_array_equal(drop.owner, owner)
        np.testing.assert_allclose(drop.power_w, power * scenario.uniform_power_w)


@pytest.mark.parametrize("allocator", LOCAL)
def test_a_cell_without_users_assigns_nothing(allocator):
    assert allocate(np.zeros((0, 3)), 1, 2, allocator).tolist() == [-1] * 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], 1), "user, prb"),
        (([[1, np.nan, 1]], 1), "finite"),
        (([[1, -1, 1]], 1), "negative"),
        ((TOY, 0), "positive"),
        ((TOY, [1, 1]), "3 of them"),
        ((TOY, 1, 4), "max_prbs is 4"),
        ((TOY, 1, 2, "mwgd"), "did you mean `mwdg`"),
        ((TOY, 1, 2, "ffr-b"), "whole network"),
        ((TOY, 1, 2, "no_such_module:f"), "cannot be imported"),
        ((np.ones((24, 275)), 1, 4), "limit"),
    ],
)
def test_allocate_names_what_is_wrong(arguments, message):
    with pytest.raises(ValueError, match=message):
        allocate(*arguments)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "not None"),
        ([0, 1], "each of the 4 PRBs"),
        ([0, 3, -1, -1], "PRB 1 has owner 3"),
        ([0, -2, -1, -1], "owner -2"),
        ([0, 0.5, -1, -1], "owner 0.5"),
        ([0, np.nan, -1, -1], "owner nan"),
        ([True] * 4, "whole numbers"),
        ([1, 1, 1, -1], "user 1 holds 3 PRBs"),
    ],
)
def test_an_invalid_answer_of_an_own_allocator_is_named(answer, message):
    with pytest.raises(AllocatorError, match=f"drop 0, cell 0.*{message}"):
        allocate(TOY, 1, 2, lambda rates, targets, max_prbs: answer)
