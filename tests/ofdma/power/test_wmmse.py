import numpy as np
import pytest
from scipy import stats

from benchmarks import numpy_wmmse
from benchmarks.rates import ONE_BAND
from ofdma import Scenario, run_drop, simulate, solve
from ofdma.network.batch import Batch, Job
from ofdma.simulation import run_fused

WMMSE = {"traffic": "full-buffer", "power": "wmmse"}
NETWORKS = {
    "one band": ONE_BAND,
    "many PRBs": {"users_per_cell": 3, "prbs": 7},
    "an empty cell, little power": {"users_by_cell": {2: 0}, "prbs": 4, "tx_power_dbm": -10},
    "fixed rates": {"traffic": "fixed-rate", "users_per_cell": 4, "prbs": 6},
}


def links_of(drop):
    """gain[cell, source, prb] over the noise at uniform power, and holds[cell, user, prb]."""
    holds = drop.owner[:, None] == np.arange(drop.gain.shape[1])[:, None]
    gain = np.einsum("cusp,cup->csp", drop.gain, holds)
    return gain * drop.scenario.uniform_power_w / drop.noise_w, holds


@pytest.mark.parametrize("weights", ["equal", "fair"])
@pytest.mark.parametrize("network", NETWORKS)
def test_it_equals_plain_numpy_and_keeps_the_budget(network, weights):
    scenario = Scenario(**WMMSE | NETWORKS[network], wmmse_weights=weights)
    for number in range(3):
        drop = run_drop(scenario, drop=number)
        expected = numpy_wmmse.many_prbs(*links_of(drop), 100, fair=weights == "fair")
        power = drop.power_w / scenario.uniform_power_w
        np.testing.assert_allclose(power, expected, rtol=1e-6, atol=1e-9)
        assert power.sum(axis=1).max() <= scenario.prbs * (1 + 1e-14)


def test_the_numpy_that_is_timed_computes_the_same():
    drop = run_drop(Scenario(**ONE_BAND | WMMSE))
    (expected,) = numpy_wmmse.one_band(links_of(drop)[0][None, :, :, 0])
    np.testing.assert_allclose(
        drop.power_w[:, 0] / drop.scenario.uniform_power_w, expected, atol=1e-7
    )


@pytest.mark.parametrize("weights", ["equal", "fair"])
@pytest.mark.parametrize("network", ["one band", "many PRBs", "an empty cell, little power"])
def test_no_round_lowers_its_objective(network, weights):
    values = WMMSE | NETWORKS[network] | {"wmmse_weights": weights, "sinr_cap_db": "none"}
    scenarios = tuple(Scenario(**values, dpra_max_rounds=rounds) for rounds in range(1, 41))
    batch = Batch((Job(scenarios, range(30)),), 2, scenarios[0].cells, record="user")
    (results,) = run_fused(batch)
    if weights == "equal":
        objective, rounding = np.array([one["spectral_efficiency"] for one in results]), 1e-12
    else:  # the users' rates are stored in single precision
        rates = np.array([one["user_rate_kbps"] for one in results], float)
        objective, rounding = np.log(np.where(rates[0] > 0, rates, 1)).sum(axis=(2, 3)), 1e-5
    assert np.diff(objective, axis=0).min() > -rounding
    assert (objective[-1] > objective[0] + 1e-3).mean() > 0.9


def test_fair_weights_lift_the_weakest_users():
    equal, fair = (
        simulate(Scenario(**WMMSE, users_per_cell=5, wmmse_weights=weights), 30)
        for weights in ("equal", "fair")
    )
    assert fair["edge_rate_kbps"].mean() > 1.5 * equal["edge_rate_kbps"].mean()
    assert fair["jain_fairness"].mean() > equal["jain_fairness"].mean()
    assert fair["sum_rate_kbps"].mean() < equal["sum_rate_kbps"].mean()


def test_it_stops_after_the_first_round_that_gains_too_little_and_counts_its_messages():
    values = ONE_BAND | WMMSE | {"sinr_cap_db": "none"}
    stopped = run_drop(Scenario(**values, wmmse_tolerance=0.05)).metrics
    rounds = stopped["dpra_rounds"]
    fixed = [run_drop(Scenario(**values, dpra_max_rounds=rounds - k)).metrics for k in (2, 1, 0)]
    before, last = np.diff([19 * one["spectral_efficiency"] for one in fixed])
    assert last < 0.05 <= before
    assert (stopped["converged"], fixed[-1]["converged"]) == (True, False)
    assert stopped["sum_rate_kbps"] == fixed[-1]["sum_rate_kbps"]
    assert fixed[-1]["backhaul_bytes"] == 18 * 5 * (2 * rounds + 1)
    assert stopped["backhaul_bytes"] == 18 * (5 + 9) * (rounds + 1)


def test_a_cell_alone_fills_water():
    scenario = Scenario(**WMMSE, tx_power_dbm=30, noise_dbm=30, dpra_max_rounds=2000)
    drop = solve(scenario, [[[[4, 1, 0.1, 0]]]])
    np.testing.assert_allclose(drop.power_w, [[0.59375, 0.40625, 0, 0]], atol=1e-6)


@pytest.mark.parametrize(
    ("values", "expected", "error"),
    [
        ({"power": "uniform"}, 2.099, 0.008),
        ({"power": "random"}, 2.037, 0.008),
        ({"power": "wmmse"}, 3.016, 0.007),
        ({"power": "wmmse", "csi_correlation": 0.6425}, 2.746, 0.008),
    ],
)
def test_one_user_in_each_of_19_cells_agrees_with_plain_numpy(values, expected, error):
    found = simulate(Scenario(**ONE_BAND | values), 10_000)["spectral_efficiency"]
    assert abs(found.mean() - expected) <= 4 * np.hypot(stats.sem(found), error)
