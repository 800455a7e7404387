import os
import pickle
import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

from ofdma import Scenario, run_drop, simulate, solve
from ofdma.allocators.mwdg import counted_sets
from ofdma.network import hub
from ofdma.network.base_station import BaseStations
from ofdma.network.batch import Batch, Job
from ofdma.network.plan import Plan
from ofdma.simulation import run_fused

# From an independent prototype: dropped users and PRBs per user at uniform power, each with its
# standard error, then PRBs per user after DPRA.
REFERENCE = [
    ("nearest", 1, 16, "mwdg", 4.974, 0.012, 1.0, 0.0, 1.0),
    ("nearest", 1, 16, "meg", 4.984, 0.012, 1.0, 0.0, 1.0),
    ("nearest", 1, 16, "rg", 5.239, 0.012, 1.0, 0.0, 1.0),
    ("nearest", 2, 24, "mwdg", 5.491, 0.010, 1.2318, 0.0005, 1.0086),
    ("nearest", 2, 24, "meg", 5.420, 0.013, 1.2453, 0.0011, 1.0038),
    ("nearest", 2, 24, "rg", 5.711, 0.011, 1.1968, 0.0007, 1.0009),
    ("strongest", 1, 16, "mwdg", 3.129, 0.011, 1.0, 0.0, 1.0),
    ("strongest", 1, 16, "meg", 3.153, 0.011, 1.0, 0.0, 1.0),
    ("strongest", 1, 16, "rg", 3.561, 0.011, 1.0, 0.0, 1.0),
    ("strongest", 2, 24, "mwdg", 3.928, 0.006, 1.1727, 0.0004, 1.0092),
    ("strongest", 2, 24, "meg", 5.718, 0.018, 1.3465, 0.0014, 1.0177),
    ("strongest", 2, 24, "rg", 4.431, 0.009, 1.2153, 0.0006, 1.0026),
]


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: str(row[:4]))
def test_means_agree_with_the_prototype(row):
    values = dict(
        zip(["association", "max_prbs", "users_per_cell", "allocator"], row, strict=False)
    )
    dropped, dropped_se, eta, eta_se, eta_dpra = row[4:]
    scenarios = (Scenario(power="uniform", **values), Scenario(**values))
    uniform, dpra = run_fused(Batch((Job(scenarios, range(4000)),), 1, 7))[0]
    # The last mean comes with no error, so it is given ours and its rounding.
    for found, expected, error, rounding in [
        (uniform["dropped_users"], dropped, dropped_se, 0),
        (uniform["prbs_per_user"], eta, eta_se, 0),
        (dpra["prbs_per_user"], eta_dpra, stats.sem(dpra["prbs_per_user"]), 5e-5),
    ]:
        assert abs(found.mean() - expected) <= 4 * np.hypot(stats.sem(found), error) + rounding
    np.testing.assert_array_equal(uniform["dropped_users"], dpra["dropped_users"])


MIXED = [
    {},
    {"power": "uniform"},
    {"ipp_rounds": 2},
    {"ipp_rounds": 3},
    {"ipp_rounds": 3, "ipp_mode": "paper"},
    {"ipp_rounds": 2, "message_loss": 0.3, "message_delay_rounds": 1, "power_step_db": 1},
    {"allocator": "rg", "ipp_rounds": 2, "rate_mix_kbps": "300:0.5 1200:0.5"},
    {"allocator": "match", "max_prbs": 3, "tx_power_dbm": 10},
    {"allocator": "meg", "bandwidth_mhz": 8, "dpra_max_rounds": 4},
]


@pytest.mark.parametrize(
    "hosts", [[range(7)], [range(c, c + 1) for c in range(7)], [range(3), range(3, 7)]]
)
def test_neither_company_in_a_batch_nor_the_hosting_of_cells_changes_a_bit(hosts):
    channels = [
        ({"association": "strongest"}, range(3, 9)),
        ({"users_by_cell": "0:30 4:0"}, range(2)),
    ]
    jobs = [Job(tuple(Scenario(**one, **v) for v in MIXED), drops) for one, drops in channels]
    batch = Batch(tuple(jobs), seed=5, cells=7, record="user")
    results = hub.Hub(batch, hub.direct(*(BaseStations(batch, cells) for cells in hosts))).run()
    for job, by_scenario in zip(jobs, results, strict=True):
        for scenario, metrics in zip(job.scenarios, by_scenario, strict=True):
            alone = simulate(scenario, job.drops.stop, seed=5, record="user")
            np.testing.assert_equal(metrics, {k: v[job.drops.start :] for k, v in alone.items()})


def test_points_pay_only_for_what_differs(monkeypatch):
    calls, kernel = [], counted_sets.solve
    monkeypatch.setattr(counted_sets, "solve", lambda *given: calls.append(1) or kernel(*given))
    values = [{"power": "uniform"}, {}, {"ipp_rounds": 2}, {"dpra_tolerance_db": 1}]
    batch = Batch((Job(tuple(Scenario(**one) for one in values), range(5)),), 1, 7)
    run_fused(batch)
    assert Plan(batch).runs == 2 * 5
    assert len(calls) == 2  # one first allocation for all four, and one second round


def test_a_drop_is_the_same_alone_in_a_long_run_and_from_its_gains():
    scenario = Scenario(allocator="rg", ipp_rounds=2)
    drop = run_drop(scenario, seed=9, drop=1017)
    assert drop.metrics == {
        name: values[1017] for name, values in simulate(scenario, 1100, 9).items()
    }
    again = solve(scenario, drop.gain, seed=9, drop=1017)
    np.testing.assert_array_equal(again.power_w, drop.power_w)
    assert again.metrics == drop.metrics


def test_per_user_results_describe_the_drop():
    scenario = Scenario(power="uniform")
    drop, metrics = run_drop(scenario), simulate(scenario, 1, record="user")
    received = drop.gain.sum(axis=-1) * scenario.uniform_power_w
    own = np.einsum("cuc->cu", received)
    sinr_db = 10 * np.log10(own / (received.sum(axis=-1) - own + 24 * drop.noise_w))
    distance = np.linalg.norm(drop.position_m - drop.site_m[:, None], axis=-1)
    np.testing.assert_allclose(metrics["user_sinr_db"][0], sinr_db, atol=1e-5)
    np.testing.assert_allclose(metrics["user_distance_m"][0], distance, rtol=1e-6)
    np.testing.assert_array_equal(metrics["user_served"][0], drop.served)
    held = (drop.owner[:, None] == np.arange(24)[:, None]).sum(axis=-1)
    np.testing.assert_array_equal(metrics["user_prbs"][0], held)


@pytest.mark.parametrize("allocator", ["mwdg", "meg", "rg", "match", "optimal"])
def test_when_nobody_can_be_served(allocator):
    metrics = simulate(Scenario(target_rate_kbps=1e6, allocator=allocator, ipp_rounds=2), 3)
    assert (metrics["dropped_users"] == 24).all()
    assert (metrics["load_prbs"] == 0).all()
    assert (metrics["tx_power_w"] == 0).all()
    assert np.isnan(metrics["prbs_per_user"]).all()


def test_the_widest_band_works():
    drop = run_drop(
        Scenario(prbs=275, bandwidth_mhz=50, users_per_cell=70, rings=0, tx_power_dbm=10)
    )
    assert drop.owner.max() > 64
    assert (drop.served == drop.usable).all()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"users_per_cell": -1}, "users_per_cell"),
        ({"users_per_cell": 2.5}, "users_per_cell"),
        ({"users_per_cell": True}, "must be a number"),
        ({"user_per_cell": 3}, "user_per_cell"),
        ({"shadowing_db": float("nan")}, "finite"),
        ({"min_distance_m": 300}, "a cell ends 250 m"),
        ({"max_prbs": 24}, "less than prbs"),
        ({"prbs": 275, "max_prbs": 4}, "candidate sets"),
        ({"rings": 6, "sectors": 3, "prbs": 275}, "MiB"),
        ({"sectors": 2}, "1 or 3"),
        ({"allocator": "ffr-b"}, "needs power: uniform"),
        ({"ipp_rounds": 2, "power": "uniform"}, "needs power: dpra"),
        ({"users_by_cell": {7: 1}}, "cells are 0 to 6"),
        ({"rate_mix_kbps": {100: 0.5}}, "add up to 1"),
    ],
)
def test_a_bad_scenario_is_a_value_error(values, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**values)


def test_a_scenario_is_frozen_and_known_by_its_values():
    with pytest.raises(ValueError, match="frozen"):
        Scenario().prbs = 3
    spellings = [
        Scenario(site_distance_m=400, allocator="RG", users_by_cell={3: 0, 0: 48}, shadowing_db=0),
        Scenario(
            site_distance_m=400.0,
            allocator="rg",
            users_by_cell="0:48.0 3:0",
            shadowing_db=-0.0,
            rings=1,
        ),
    ]
    assert spellings[0].identity() == spellings[1].identity() != Scenario().identity()


@pytest.mark.parametrize(
    ("gain", "message"),
    [
        (np.ones((2, 3, 3, 4)), "as many source cells"),
        (np.ones((2, 3, 4)), "shape"),
        (np.full((1, 1, 1, 3), np.nan), "cell 0, user 0, source_cell 0, prb 0 is NaN"),
        (-np.ones((1, 1, 1, 3)), "negative"),
        (np.ones((1, 1, 1, 3), complex), "complex"),
    ],
)
def test_solve_names_what_is_wrong_with_the_gains(gain, message):
    with pytest.raises(ValueError, match=message):
        solve(Scenario(), gain)


@pytest.mark.long
def test_kernels_compiled_for_a_generic_cpu_give_the_same_bits():
    scenarios = [Scenario(**values) for values in MIXED] + [
        Scenario(sectors=3, wrap_around=True, association="strongest", shadowing_correlation=0.5),
        Scenario(allocator="ffr-b", power="uniform"),
        Scenario(max_prbs=3),
        Scenario(sectors=3, rings=0, propagation="uma", fading="tr38901", csi_correlation=0.9),
        Scenario(allocator="joint", link="cqi"),
        Scenario(traffic="full-buffer", power="wmmse", wmmse_weights="fair", users_per_cell=5),
        Scenario(slots=20, traffic="ftp3", files_per_s=200, deadline_slots=9, rician_k_db=3),
    ]
    script = (
        "import pickle, sys, ofdma\n"
        "scenarios = pickle.load(sys.stdin.buffer)\n"
        "pickle.dump([ofdma.simulate(s, 20, record='user') for s in scenarios], sys.stdout.buffer)"
    )
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    output = subprocess.check_output(
        [sys.executable, "-c", script], input=pickle.dumps(scenarios), env=generic
    )
    np.testing.assert_equal(
        pickle.loads(output), [simulate(s, 20, record="user") for s in scenarios]
    )
