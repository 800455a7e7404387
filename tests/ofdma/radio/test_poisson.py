import numpy as np
import pytest
from scipy import stats

from ofdma import Scenario, run_drop, simulate
from ofdma.radio.sites import cell_aims

POISSON = {"layout": "poisson", "traffic": "full-buffer", "allocator": "rr", "prbs": 1}


def offsets(drop, places):
    """[..., cell, xy]: from each cell's site, by the shortest way round the torus."""
    side_m = drop.scenario.torus_side_m
    return (places[..., None, :] - drop.site_m + side_m / 2) % side_m - side_m / 2


def nearest_cell(drop, places):
    away = offsets(drop, places)
    distance = np.linalg.norm(away, axis=-1)
    facing = (away * cell_aims(drop.scenario)).sum(axis=-1) / distance
    return (distance - 1e-6 * facing).argmin(axis=-1)


@pytest.mark.parametrize(("sites", "sectors"), [(1, 1), (2, 3), (3, 1), (9, 1), (9, 3)])
def test_a_cells_users_are_uniform_over_the_places_that_are_nearest_to_it(sites, sectors):
    values = {"site_count": sites, "sectors": sectors, "users_per_cell": 300, "min_distance_m": 60}
    drop = run_drop(Scenario(**POISSON | values), drop=4)
    cells = np.arange(sites * sectors)
    assert (nearest_cell(drop, drop.position_m) == cells[:, None]).all()
    side_m = drop.scenario.torus_side_m
    assert np.abs(drop.position_m).max() <= side_m / 2
    plain = np.random.default_rng(1).uniform(-side_m / 2, side_m / 2, (30_000, 2))
    plain = plain[np.linalg.norm(offsets(drop, plain), axis=-1).min(axis=-1) >= 60]
    cell_of_plain = nearest_cell(drop, plain)
    for cell in cells:
        ours = offsets(drop, drop.position_m[cell])[:, cell]
        theirs = offsets(drop, plain[cell_of_plain == cell])[:, cell]
        assert np.hypot(*ours.T).min() >= 60
        for view in (np.hypot, np.arctan2):
            assert stats.ks_2samp(view(*ours.T), view(*theirs.T)).pvalue > 1e-4


def test_sites_fall_anew_at_the_density_of_the_grid_and_gains_go_round_the_torus():
    scenario = Scenario(**POISSON, site_count=30, users_per_cell=2, shadowing_db=0, fading="none")
    drops = [run_drop(scenario, drop=number) for number in range(10)]
    side_m = np.sqrt(30 * 6 * np.sqrt(3) / 4 * (500 / np.sqrt(3)) ** 2)
    places = np.concatenate([drop.site_m.ravel() for drop in drops])
    assert len(set(places)) == 600
    assert stats.kstest(places / side_m + 0.5, "uniform").pvalue > 1e-3
    distance_km = np.linalg.norm(offsets(drops[0], drops[0].position_m), axis=-1) / 1000
    expected = 10 ** (-12.81 - 3.76 * np.log10(distance_km))
    np.testing.assert_allclose(drops[0].gain[..., 0], expected, rtol=1e-6)


def test_a_cell_that_lies_within_the_least_distance_still_gets_its_users():
    results = simulate(
        Scenario(**POISSON, site_count=60, users_per_cell=2, min_distance_m=240), 3, record="user"
    )
    assert (results["offered_users"] == 2).all()
    assert 0.7 < (results["user_distance_m"] >= 240).mean() < 1


def test_coverage_agrees_with_andrews_baccelli_and_ganti():
    values = {"site_count": 100, "association": "best-server", "users_per_cell": 1}
    values |= {"pathloss_slope_db": 40, "shadowing_db": 0, "noise_dbm": "none", "min_distance_m": 0}
    sir_db = simulate(Scenario(**POISSON | values), 300, record="user")["user_sinr_db"]
    for threshold_db, on_a_torus in [(-10, 0.914), (0, 0.562), (10, 0.202)]:
        covered = (sir_db > threshold_db).sum(axis=(1, 2)) / 100
        assert abs(covered.mean() - on_a_torus) <= 4 * stats.sem(covered)


@pytest.mark.parametrize("association", ["nearest", "strongest", "best-server"])
@pytest.mark.parametrize(
    "algorithm",
    [{"ipp_rounds": 2}, {"allocator": "joint"}, {"allocator": "ffr-b", "power": "uniform"}],
)
def test_the_papers_algorithms_keep_their_promises_on_it(association, algorithm):
    values = {"layout": "poisson", "site_count": 5, "users_per_cell": 9, "association": association}
    scenario = Scenario(**values | algorithm)
    results, drop = simulate(scenario, 6), run_drop(scenario, drop=5)
    assert drop.metrics == {name: values[5] for name, values in results.items()}
    assert (drop.rate_kbps[drop.served] >= 768 * (1 - 1e-6)).all()
    assert (results["offered_users"] == 9).all()
    assert results["dropped_users"].mean() < 4
