import numpy as np
import pytest
from scipy import optimize, stats

from benchmarks.rates import cell_rates, shortfall_of_pf
from ofdma import Scenario, allocate, run_drop, simulate, solve
from ofdma.errors import DropError
from ofdma.radio.reuse_mask import mask
from ofdma.radio.sites import adjacent_cells

FULL = {"traffic": "full-buffer", "users_per_cell": 5, "prbs": 6}


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"allocator": "max-rate", "sinr_cap_db": 5, "link": "tr36942"},
        {"allocator": "rr", "power": "random", "users_by_cell": {0: 9, 3: 0}, "noise_dbm": -60},
        {"power": "soft-reuse", "association": "best-server", "noise_dbm": "none"},
        {"power": "wmmse", "csi_correlation": 0.8, "sinr_margin_db": 3, "sinr_cap_db": 10},
        {"prbs": 1, "users_per_cell": 1},
        {"traffic": "fixed-rate", "sinr_cap_db": 0},
    ],
    ids=str,
)
def test_the_results_are_what_numpy_finds_from_gains_and_powers(values):
    scenario = Scenario(**FULL | values)
    results = simulate(scenario, 3, record="user")
    drop = run_drop(scenario, drop=2)
    noise_dbm = {"auto": -174 + 10 * np.log10(5e6), "none": -np.inf}.get(scenario.noise_dbm)
    noise_w = 10 ** ((noise_dbm or scenario.noise_dbm) / 10 - 3) / scenario.prbs
    rates = np.where(np.isnan(drop.target_kbps), np.nan, 0)
    for cell, prb in np.argwhere(drop.owner >= 0):
        received = drop.gain[cell, drop.owner[cell, prb], :, prb] * drop.power_w[:, prb]
        sinr = received[cell] / (np.delete(received, cell).sum() + noise_w)
        sinr = min(sinr, 10 ** (values.get("sinr_cap_db", 999) / 10))
        efficiency = np.log2(1 + sinr)
        if scenario.link == "tr36942":
            efficiency *= 0.6 * (sinr >= 0.1)
        rates[cell, drop.owner[cell, prb]] += 5000 / scenario.prbs * efficiency
    np.testing.assert_allclose(results["user_rate_kbps"][2], rates, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(drop.rate_kbps, rates, atol=1e-9)
    assert ("dropped_users" in results) == scenario.has_targets == ("jain_fairness" not in results)
    if not scenario.has_targets:
        users = rates[~np.isnan(rates)]
        expected = {
            "sum_rate_kbps": users.sum() / 7,
            "spectral_efficiency": users.sum() / 7 / 5000,
            "edge_rate_kbps": np.quantile(users, 0.05),
            "jain_fairness": users.mean() ** 2 / (users**2).mean(),
            "cell_rate_kbps": np.nansum(rates, axis=1),
        }
        for name, value in expected.items():
            np.testing.assert_allclose(results[name][2], value, atol=1e-9, err_msg=name)


def test_round_robin_favours_no_place_and_max_rate_takes_the_best():
    assert allocate(np.ones((3, 7)), allocator="rr").tolist() == [0, 1, 2, 0, 1, 2, 0]
    held = simulate(Scenario(**FULL | {"prbs": 3}, allocator="rr"), 5, record="user")["user_prbs"]
    assert (held.sum(axis=0) == 3).all()
    rates = np.random.default_rng(1).random((5, 9))
    assert (allocate(rates, allocator="max-rate") == rates.argmax(axis=0)).all()
    assert np.bincount(allocate(np.ones((3, 6)), allocator="max-rate")).tolist() == [2, 2, 2]


@pytest.mark.parametrize(("users", "prbs"), [(2, 9), (3, 7), (4, 6)])
def test_pf_comes_near_the_greatest_sum_of_log_rates(users, prbs):
    shortfall = np.array([shortfall_of_pf(rates) for rates in cell_rates(users, prbs, 10)])
    assert shortfall.min() > -1e-12
    assert shortfall.mean() < 0.005
    assert np.median(shortfall) < 1e-12


@pytest.mark.parametrize("users", [6, 11])
def test_pf_is_exact_unless_the_prbs_outnumber_the_users(users):
    for rates in cell_rates(users, 6, 3):
        best = np.log(rates[optimize.linear_sum_assignment(np.log(rates), maximize=True)]).sum()
        owner = allocate(rates, allocator="pf")
        assert len(set(owner)) == 6
        assert np.log(rates[owner, np.arange(6)]).sum() == pytest.approx(best)


def test_pf_serves_as_many_users_as_can_have_a_rate_and_knows_the_cap():
    assert allocate([[900, 1, 0], [1e-6, 0, 0], [0, 0, 0]], allocator="pf").tolist() == [1, 0, -1]
    one_cell = {"traffic": "full-buffer", "tx_power_dbm": 30, "noise_dbm": 30}
    gain = [[[[1e9, 5]], [[10, 4]]]]
    assert solve(Scenario(**one_cell), gain).owner.tolist() == [[0, 1]]
    assert solve(Scenario(**one_cell, sinr_cap_db=10), gain).owner.tolist() == [[1, 0]]


@pytest.mark.parametrize("network", [{"rings": 2}, {"sectors": 3}])
def test_soft_reuse_keeps_neighbours_apart_and_the_allocator_sees_it(network):
    scenario = Scenario(**FULL | network | {"prbs": 7}, power="soft-reuse", allocator="max-rate")
    drop = run_drop(scenario)
    np.testing.assert_allclose(drop.power_w.sum(axis=1), 10**1.3)
    np.testing.assert_allclose(drop.power_w.max(axis=1) / drop.power_w.min(axis=1), 10**0.6)
    third = drop.power_w.argmax(axis=1)
    if scenario.sectors == 1:
        assert not (adjacent_cells(scenario, 1, range(1))[0] & (third == third[:, None])).any()
    else:
        assert third.reshape(7, 3).tolist() == [[0, 3, 5]] * 7
    assert (drop.owner == drop.sinr.argmax(axis=1)).all()
    flat, uniform = (
        scenario.model_copy(update=one) for one in ({"reuse_ratio_db": 0}, {"power": "uniform"})
    )
    np.testing.assert_equal(simulate(flat, 3), simulate(uniform, 3))


def test_soft_reuse_agrees_with_an_independent_simulation():
    """Round robin in seven hexagons, drawn by NumPy alone."""
    rng, drops = np.random.default_rng(5), 4000
    sites = np.append(0, 500 * np.exp(1j * np.pi * np.arange(6) / 3))
    tried = rng.uniform(-300, 300, (80_000, 2)) @ [1, 1j]
    inside = (np.abs(tried[:, None] - sites).argmin(axis=1) == 0) & (np.abs(tried) >= 35)
    users = sites + tried[inside][: 7 * drops].reshape(drops, 7)
    loss_db = 128.1 + 37.6 * np.log10(np.abs(users[..., None] - sites) / 1000)
    gain = 10 ** ((rng.normal(0, 8, loss_db.shape) - loss_db) / 10)
    power_w = (
        np.where(np.array([0, 1, 2, 1, 2, 1, 2])[:, None] == np.arange(3), 10, 1) * 10**1.3 / 12
    )
    received = gain[..., None] * rng.exponential(size=(drops, 7, 7, 3)) * power_w
    signal = np.einsum("dccp->dcp", received)
    sinr = signal / (received.sum(axis=2) - signal + 10**-20.4 * 5e6 / 3)
    rates = 5000 * np.log2(1 + sinr).mean(axis=2)
    values = {"users_per_cell": 1, "prbs": 3, "power": "soft-reuse", "reuse_ratio_db": 10}
    found = simulate(Scenario(**FULL | values), drops, record="user")["user_rate_kbps"][..., 0]
    for statistic in (lambda x: x.mean(axis=1), lambda x: (x < 1000).mean(axis=1)):
        ours, plain = statistic(found), statistic(rates)
        assert abs(ours.mean() - plain.mean()) < 4 * np.hypot(stats.sem(ours), stats.sem(plain))


def test_soft_reuse_gives_real_sites_and_their_sectors_different_thirds(tmp_path):
    (tmp_path / "s.csv").write_text(
        "x_m,y_m,azimuth\n0,0,200\n0,0,10\n0,0,100\n900,0,\n900,200,\n1000,100,\n"
    )
    scenario = Scenario(**FULL, power="soft-reuse", sites=str(tmp_path / "s.csv"))
    third = mask(scenario, 1, range(1))[0].argmax(axis=1) // 2
    assert third[:3].tolist() == [2, 0, 1]
    assert len(set(third[3:])) == 3


def test_a_link_with_neither_noise_nor_interference_needs_a_cap():
    values = FULL | {"rings": 0, "noise_dbm": "none"}
    with pytest.raises(DropError, match="in drop 0, PRB 0 of cell 0 has neither noise nor"):
        simulate(Scenario(**values), 1)
    capped = simulate(Scenario(**values, sinr_cap_db=30), 1)["spectral_efficiency"]
    assert capped == pytest.approx(np.log2(1001))


@pytest.mark.parametrize("allocator", ["match", "meg", "rg", "joint"])
def test_fixed_rates_work_on_a_single_prb(allocator):
    scenario = Scenario(prbs=1, max_prbs=1, users_per_cell=3, allocator=allocator, rings=0)
    results = simulate(scenario, 5)
    assert (results["dropped_users"].tolist(), results["load_prbs"].tolist()) == ([2] * 5, [1] * 5)


def test_solve_takes_the_gains_of_a_single_prb_as_they_are():
    scenario = Scenario(**FULL | {"prbs": 1})
    drop = run_drop(scenario)
    assert solve(scenario, drop.gain).metrics == drop.metrics
    assert (solve(scenario, drop.gain[..., 0]).gain != drop.gain).all()
    with pytest.raises(ValueError, match="Set prbs=1 to take them as they are"):
        solve(Scenario(**FULL), drop.gain)


def test_single_links_get_the_gains_that_the_first_of_several_users_has():
    one, two = (
        run_drop(Scenario(**FULL | {"prbs": 1, "users_per_cell": n}, rings=4)) for n in (1, 2)
    )
    np.testing.assert_array_equal(one.gain, two.gain[:, :1])


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (FULL | {"allocator": "mwdg"}, "mwdg needs targets"),
        (FULL | {"power": "dpra"}, "dpra needs targets"),
        ({"allocator": "pf"}, "needs traffic: full-buffer"),
        ({"prbs": 1}, "Set max_prbs: 1, or traffic: full-buffer"),
        ({"prbs": 1, "max_prbs": 1}, "mwdg weighs a set by the PRBs that it leaves"),
        ({"noise_dbm": "none"}, "dpra would lower its powers without end"),
        (FULL | {"noise_dbm": "none", "power": "wmmse"}, "wmmse has no optimum"),
        ({"noise_dbm": -100, "noise_figure_db": 9}, "Give one of the two"),
        ({"power": "wmmse", "message_loss": 0.1}, "wmmse needs a perfect backhaul"),
        (FULL | {"power": "soft-reuse", "prbs": 2}, "at least 3 PRBs"),
    ],
)
def test_what_cannot_work_is_refused_by_name(values, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**values)
