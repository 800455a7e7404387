from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ofdma import Scenario, run_drop, simulate
from ofdma.allocators.mwdg.graph import minimal_sets
from ofdma.numerics import streams
from tests.ofdma.power.plain_audit import served_afresh


def changed(scenario, **values):
    return Scenario(**scenario.changes() | values)


def plain_dpra(scenario, drop):
    """Algorithm 1 line by line, in watts and bit/s/Hz, over a backhaul of Python lists."""
    start = run_drop(changed(scenario, power="uniform"), drop=drop)
    gain, owner, cells = start.gain, start.owner.copy(), range(len(start.gain))
    uniform, tolerance = scenario.uniform_power_w, 10 ** (scenario.dpra_tolerance_db / 10)
    power = np.where(owner >= 0, uniform, 0)

    def announced():
        if not (step := scenario.power_step_db):
            return power.copy()
        level = 10 * np.log10(np.where(power > 0, power / uniform, 1))
        return np.where(power > 0, uniform * 10 ** (np.ceil(level / step) * step / 10), 0)

    sent, last_move = [announced()], 0
    heard = np.full((len(cells), *power.shape), uniform)
    stamp = np.where(np.eye(len(cells)), np.inf, -1)
    for now in range(1, scenario.dpra_max_rounds + 1):
        before, due = power.copy(), now - 1 - scenario.message_delay_rounds
        for c in cells:
            others = [s for s in cells if s != c]
            for s in others:
                lot = streams.uniform(streams.words(1, drop, streams.MESSAGE_LOSS, c, s, now)[0])
                if due >= 0 and lot > scenario.message_loss:
                    heard[c, s], stamp[c, s] = sent[due][s], due
            for user in set(owner[c]) - {-1}:
                held = np.flatnonzero(owner[c] == user)
                noisy = (gain[c, user, others] * heard[c, others]).sum(axis=0) + start.noise_w
                rate = np.log2(1 + power[c] * gain[c, user, c] / noisy)
                excess = rate[held].sum() - start.target_kbps[c, user] / scenario.prb_khz
                while rate[held].min() <= excess:
                    weakest = held[rate[held].argmin()]
                    held, excess = held[held != weakest], excess - rate[weakest]
                    owner[c, weakest], power[c, weakest] = -1, 0
                saving = 2 ** rate[held] * (1 - 2**-excess) * noisy[held] / gain[c, user, c, held]
                power[c, held[saving.argmax()]] -= max(saving.max(), 0)
        sent.append(announced())
        if (before > power * tolerance).any() or (sent[-2] > sent[-1] * tolerance).any():
            last_move = now
        if min(stamp.min(), now - 1) >= last_move:
            return owner, power, now, True
    return owner, power, now, False


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"max_prbs": 1},
        {"max_prbs": 4, "target_rate_kbps": 2500, "allocator": "rg"},
        {"max_prbs": 3, "rings": 0, "tx_power_dbm": 0, "rate_mix_kbps": "500:0.5 1500:0.5"},
        {"dpra_max_rounds": 3},
        {"message_loss": 0.3},
        {"message_loss": 1, "dpra_max_rounds": 5},
        {"message_delay_rounds": 2},
        {"power_step_db": 1.5, "dpra_tolerance_db": 1},
        {"message_loss": 0.2, "message_delay_rounds": 1, "power_step_db": 0.5},
    ],
    ids=str,
)
def test_dpra_equals_a_plain_algorithm_1(values):
    scenario = Scenario(users_per_cell=12, association="strongest", **values)
    for number in range(4):
        drop = run_drop(scenario, drop=number)
        owner, power, rounds, converged = plain_dpra(scenario, number)
        np.testing.assert_array_equal(drop.owner, owner)
        np.testing.assert_allclose(drop.power_w, power, rtol=1e-7)
        assert (drop.metrics["dpra_rounds"], drop.metrics["converged"]) == (rounds, converged)


def audit(drop):
    """Recomputes every result from the gains, owners and powers alone, in float64."""
    scenario, cells = drop.scenario, len(drop.served)
    served, holds = served_afresh(drop)
    np.testing.assert_array_equal(drop.served, served)
    assert holds.sum(axis=-1).max() <= scenario.max_prbs
    assert (holds.sum(axis=1) == (drop.owner >= 0)).all()
    assert (drop.power_w >= 0).all()
    assert drop.power_w.sum(axis=1).max() <= 10 ** (scenario.tx_power_dbm / 10 - 3) * (1 + 1e-12)
    present = np.isfinite(drop.target_kbps)
    eta = [holds[c, served[c]].sum() / served[c].sum() for c in range(cells) if served[c].any()]
    expected = {
        "dropped_users": (present & ~served).sum() / cells,
        "planned_dropped_users": (present & ~holds.any(axis=-1)).sum() / cells,
        "prbs_per_user": np.mean(eta) if eta else np.nan,
        "load_prbs": holds.sum() / cells,
        "tx_power_w": drop.power_w.sum() / cells,
    }
    assert {name: drop.metrics[name] for name in expected} == pytest.approx(expected, nan_ok=True)
    return served, holds.any(axis=-1)


def round_robin(rates, targets, max_prbs):
    """Valid but blind: it hands out PRBs whether or not they suffice, or are on offer."""
    prbs = np.arange(rates.shape[1])
    return np.where(prbs < len(rates) * max_prbs, prbs % len(rates), -1)


BLIND = f"{__name__}:round_robin"
MODES = [{"power": "uniform"}, {}, {"ipp_rounds": 3}, {"ipp_rounds": 2, "ipp_mode": "paper"}]


@pytest.mark.parametrize(
    ("allocator", "mode"),
    [(name, mode) for name in ("mwdg", "meg", "rg", "match", "optimal", BLIND) for mode in MODES]
    + [("ffr-b", MODES[0])],
    ids=str,
)
def test_the_audit_passes_for_every_allocator_and_mode(allocator, mode):
    for number in range(4):
        served, holds = audit(run_drop(Scenario(allocator=allocator, **mode), drop=number))
        if allocator not in ("ffr-b", BLIND) and "ipp_mode" not in mode:
            np.testing.assert_array_equal(served, holds)


scenarios = st.builds(
    Scenario,
    rings=st.integers(0, 1),
    sectors=st.sampled_from([1, 1, 3]),
    users_per_cell=st.integers(0, 14),
    prbs=st.integers(4, 12),
    max_prbs=st.integers(1, 3),
    association=st.sampled_from(["nearest", "strongest"]),
    fading=st.sampled_from(["rayleigh", "rayleigh", "none"]),
    tx_power_dbm=st.floats(0, 46),
    target_rate_kbps=st.floats(100, 4000),
    allocator=st.sampled_from(["mwdg", "meg", "rg", "match", BLIND]),
    dpra_max_rounds=st.sampled_from([1, 5, 100]),
    message_loss=st.sampled_from([0, 0, 0.5, 1]),
    message_delay_rounds=st.sampled_from([0, 0, 3]),
    power_step_db=st.sampled_from([0, 0, 2]),
)


@given(scenarios, st.integers(0, 2**40 - 1))
def test_dpra_never_raises_a_power_or_the_load_and_keeps_every_user(scenario, number):
    stages = [changed(scenario, dpra_max_rounds=rounds) for rounds in (1, 2, 3, 100)]
    drops = [run_drop(one, drop=number) for one in [changed(scenario, power="uniform"), *stages]]
    for before, after in pairwise(drops):
        assert (after.power_w <= before.power_w).all()
        assert ((after.owner == before.owner) | (after.owner == -1)).all()
        assert (audit(after)[0] >= before.served).all()
    assert (np.diff(drops[-1].round_power_w) <= 0).all()


@given(scenarios, st.integers(0, 1000))
def test_protected_ipp_keeps_every_served_user(scenario, number):
    drops = [run_drop(changed(scenario, ipp_rounds=j), drop=number) for j in (1, 2, 3)]
    for before, after in pairwise(drops):
        assert (audit(after)[0] >= before.served).all()


def test_protected_ipp_reaches_its_goals_and_never_serves_fewer():
    base = Scenario(association="strongest")
    j1, j2, j3 = (simulate(changed(base, ipp_rounds=j), 1500, record="user") for j in (1, 2, 3))
    assert j2["dropped_users"].mean() <= 2.6
    assert j3["dropped_users"].mean() <= 2.15
    assert (j1["user_served"] <= j2["user_served"]).all()
    assert (j2["user_served"] <= j3["user_served"]).all()
    matched = simulate(changed(base, allocator="match", ipp_rounds=3), 1500)
    assert matched["dropped_users"].mean() <= j1["dropped_users"].mean() / 3


@pytest.mark.parametrize(("rounds", "planned", "real"), [(2, 0.0, 12.5), (3, 2.6, 4.9)])
def test_the_papers_ipp_drops_more_users_than_it_plans(rounds, planned, real):
    """The values are an independent prototype's, from as few as 60 drops and to one decimal."""
    metrics = simulate(Scenario(association="strongest", ipp_rounds=rounds, ipp_mode="paper"), 600)
    for name, value in [("planned_dropped_users", planned), ("dropped_users", real)]:
        error = stats.sem(metrics[name]) * np.sqrt(1 + 600 / 60)
        assert metrics[name].mean() == pytest.approx(value, abs=0.05 + 4 * error)


@pytest.mark.parametrize("max_prbs", [1, 2, 3])
def test_feedback_counts_the_sets_or_else_every_rate(max_prbs):
    scenario = Scenario(power="uniform", users_per_cell=5, max_prbs=max_prbs)
    drop = run_drop(scenario)
    rates = scenario.prb_khz * np.log2(1 + drop.sinr.reshape(35, 24))
    members = np.array([sum(map(len, minimal_sets(list(row), 768, max_prbs))) for row in rates])
    assert drop.metrics["feedback_bytes"] == np.ceil((16 * max_prbs + 5 * members) / 8).sum() / 7
    assert drop.metrics["backhaul_bytes"] == 0
    assert run_drop(changed(scenario, allocator="meg")).metrics["feedback_bytes"] == 5 * 24 * 4


def test_dpra_traffic_counts_each_update_and_each_vector():
    start, first = (
        run_drop(Scenario(power=power, dpra_max_rounds=1)) for power in ("uniform", "dpra")
    )
    updates = ((start.owner >= 0) & (first.power_w != start.power_w)).sum() / 7
    assert first.metrics["feedback_bytes"] == pytest.approx(
        start.metrics["feedback_bytes"] + 5 * updates
    )
    metrics = simulate(Scenario(), 20)
    np.testing.assert_array_equal(metrics["backhaul_bytes"], (metrics["dpra_rounds"] + 1) * 6 * 97)
