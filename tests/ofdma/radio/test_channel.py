import numpy as np
import pytest
from scipy import integrate, stats

from ofdma import Scenario, run_drop, simulate, solve
from ofdma.radio.antennas import pattern_db
from ofdma.radio.channel import Channel
from ofdma.radio.log_distance import path_loss_db
from ofdma.radio.sites import adjacent_cells, site_images


def draw(drops, **values):
    """Mean gain in dB [drop, cell, user, source], positions, and distances."""
    scenario = Scenario(fading="none", prbs=2, max_prbs=1, **values)
    drawn = Channel(scenario, 1, range(scenario.cells), drops).draw(range(drops))
    gain_db = 10 * np.log10(drawn.gain[..., 0].astype(float))
    return scenario, gain_db, drawn.position_m, drawn.distance_m


def plain_gain_db(scenario, position):
    offset = position[..., None, None, :] - site_images(scenario)
    nearest = np.linalg.norm(offset, axis=-1).argmin(axis=-1)
    offset = np.take_along_axis(offset, nearest[..., None, None], axis=-2)[..., 0, :]
    level = -128.1 - 37.6 * np.log10(np.linalg.norm(offset, axis=-1) / 1e3)
    level -= scenario.penetration_loss_db
    if scenario.sectors == 1:
        return level
    bearing = np.degrees(np.arctan2(offset[..., 1], offset[..., 0]))
    off = (bearing[..., None] - [30, 150, 270] + 180) % 360 - 180
    level = level[..., None] + 14 - np.minimum(12 * (off / 70) ** 2, 20)
    return level.reshape(*level.shape[:-2], -1)


@pytest.mark.parametrize(
    ("metres", "loss"), [(35, 73.357), (100, 90.5), (250, 105.463), (500, 116.781), (1000, 128.1)]
)
def test_path_loss(metres, loss):
    assert path_loss_db(float(metres**2), 128.1, 37.6) == pytest.approx(loss, abs=5e-4)


@pytest.mark.parametrize(("angle", "level"), [(0, 0), (30, -3), (-30, -3), (90, -20), (-90, -20)])
def test_the_sector_pattern_equals_that_of_ns3(angle, level):
    assert pattern_db(float(angle), 60.0, 20.0) == pytest.approx(level)


@pytest.mark.parametrize(
    ("serving", "interfering", "sinr"),
    [(50, 200, 15.999282), (50, 10000, 35964.181431), (3000, 6000, 3.844681)],
)
def test_sinr_equals_that_of_ns3(serving, interfering, sinr):
    metres = np.array([[serving, interfering], [interfering, serving]])
    gain = np.repeat((3e8 / (4 * np.pi * 2.12e9 * metres))[:, None, :, None] ** 2, 25, axis=-1)
    scenario = Scenario(tx_power_dbm=30, bandwidth_mhz=4.5, noise_figure_db=9, power="uniform")
    np.testing.assert_allclose(solve(scenario, gain).sinr, sinr, rtol=2e-7)


def test_noise_and_uniform_power_per_prb():
    assert 30 + 10 * np.log10(Scenario().noise_w) == pytest.approx(-120.81, abs=0.005)
    assert 30 + 10 * np.log10(Scenario().uniform_power_w) == pytest.approx(29.198, abs=0.0005)


def test_the_target_on_one_prb_needs_10_75_db():
    scenario = Scenario(max_prbs=1, bandwidth_mhz=5 / 12, prbs=2, power="uniform")
    snr = 10 ** (np.array([10.745, 10.755]) / 10)
    gain = np.tile(snr[:, None, None], 2)[None] * scenario.noise_w / scenario.uniform_power_w
    assert solve(scenario, gain).served.tolist() == [[False, True]]


def test_ten_db_more_noise_lowers_every_snr_by_ten_db():
    quiet, noisy = (
        run_drop(Scenario(rings=0, power="uniform", noise_figure_db=f)) for f in (0, 10)
    )
    np.testing.assert_allclose(quiet.sinr / noisy.sinr, 10, rtol=1e-12)


@pytest.mark.parametrize(("least", "share"), [(0, 0.2267), (35, 0.2127)])
def test_users_are_uniform_over_the_hexagon(least, share):
    *_, distance = draw(2000, min_distance_m=least)
    assert (distance < 125).mean() == pytest.approx(share, abs=0.003)
    assert least <= distance.min() < least + 2
    assert 285 < distance.max() <= 500 / np.sqrt(3)


@pytest.mark.parametrize("association", ["nearest", "strongest"])
@pytest.mark.parametrize(
    "values",
    [
        {},
        {"rings": 2, "wrap_around": True},
        {"sectors": 3, "wrap_around": True, "penetration_loss_db": 7},
    ],
)
def test_without_shadowing_gains_follow_the_geometry_and_the_own_cell_is_best(values, association):
    scenario, level, position, _ = draw(5, shadowing_db=0, association=association, **values)
    np.testing.assert_allclose(level, plain_gain_db(scenario, position), atol=1e-5)
    own = np.einsum("dcuc->dcu", level)
    if association == "strongest":
        assert (own == level.max(axis=-1)).all()
    else:  # the nearest site, and its facing sector
        site = np.linalg.norm(position[..., None, :] - site_images(scenario)[:, 0], axis=-1).argmin(
            -1
        )
        assert (site == np.arange(scenario.cells)[:, None] // scenario.sectors).all()
        by_site = level.reshape(*own.shape, -1, scenario.sectors).max(axis=-1)
        assert (own == np.take_along_axis(by_site, site[..., None], -1)[..., 0]).all()


@pytest.mark.parametrize("correlation", [0, 0.5, 1])
def test_shadowing_has_its_spread_and_correlation_and_is_shared_by_sectors(correlation):
    scenario, level, position, _ = draw(100, shadowing_correlation=correlation, sectors=3)
    shadow = (level - plain_gain_db(scenario, position)).reshape(-1, 7, 3)
    assert np.ptp(shadow, axis=-1).max() < 1e-4
    assert stats.kstest(shadow[:, 0, 0], stats.norm(0, 8).cdf).pvalue > 1e-3
    between = np.corrcoef(shadow[..., 0].T)[~np.eye(7, dtype=bool)]
    np.testing.assert_allclose(between, correlation, atol=0.02)


def test_strongest_fills_every_sector_even_when_all_three_tie():
    _, level, *_ = draw(2, association="strongest", sectors=3, antenna_cap_db=0)
    assert np.isfinite(level).all()


@pytest.mark.parametrize("rings", [1, 2, 3])
def test_under_wrap_around_every_site_has_six_neighbours(rings):
    scenario = Scenario(rings=rings, wrap_around=True)
    images = site_images(scenario)
    distance = np.sort(np.linalg.norm(images[:, None, :1] - images[None], axis=-1).min(axis=-1))
    np.testing.assert_allclose(distance[:, 1:7], 500)
    assert (adjacent_cells(scenario, 1, range(1))[0].sum(axis=1) == 6).all()


@pytest.mark.parametrize("wrap_around", [True, False])
def test_only_wrap_around_makes_all_cells_alike(wrap_around):
    scenario = Scenario(wrap_around=wrap_around, power="uniform")
    dropped = simulate(scenario, 1500, record="cell")["cell_dropped_users"]
    assert (stats.f_oneway(*dropped.T).pvalue > 1e-3) == wrap_around


def test_the_share_of_users_with_no_usable_prb_equals_its_integral_over_the_hexagon():
    scenario = Scenario(rings=0, shadowing_db=0, max_prbs=1, users_per_cell=1, tx_power_dbm=0)
    threshold = 2 ** (768 / (5000 / 24)) - 1

    def unusable(radius, angle):
        snr_db = -10 * np.log10(24) - 128.1 - 37.6 * np.log10(radius / 1e3) + 174
        snr = 10 ** (snr_db / 10) / (5e6 / 24)
        return radius * (1 - np.exp(-threshold / snr)) ** 24

    area = 6 * 250**2 / np.sqrt(3) - np.pi * 35**2
    share = 12 * integrate.dblquad(unusable, 0, np.pi / 6, 35, lambda a: 250 / np.cos(a))[0] / area
    dropped = simulate(scenario, 200_000)["dropped_users"]
    assert 0.1 < share < 0.9
    assert dropped.mean() == pytest.approx(share, abs=4 * stats.sem(dropped))


@pytest.mark.parametrize("association", ["nearest", "strongest"])
def test_a_cell_draws_the_same_users_alone_and_keeps_them_when_more_come(association):
    few, many = (Scenario(association=association, users_per_cell=n) for n in (5, 40))
    together = Channel(many, 3, range(7), 4).draw(range(10, 14))[0]
    alone = Channel(few, 3, range(4, 5), 1).draw(range(12, 13))[0]
    np.testing.assert_array_equal(alone[0, 0], together[2, 4, :5])


def test_cells_can_be_unequal_and_users_can_want_different_rates():
    scenario = Scenario(
        users_per_cell=6, users_by_cell={0: 30, 2: 0}, rate_mix_kbps={100: 0.8, 900: 0.2}
    )
    targets = np.array([run_drop(scenario, drop=k).target_kbps for k in range(60)])
    assert (np.isfinite(targets).sum(axis=2) == [30, 6, 0, 6, 6, 6, 6]).all()
    assert set(targets[np.isfinite(targets)]) == {100, 900}
    assert (targets == 900).sum() / np.isfinite(targets).sum() == pytest.approx(0.2, abs=0.025)
    metrics = simulate(scenario, 20, record="user")
    assert (metrics["offered_users"] == 60 / 7).all()
    assert (metrics["cell_tx_power_w"][:, 2] == 0).all()
    np.testing.assert_array_equal(
        (metrics["user_served"] == 0).sum(axis=2), metrics["cell_dropped_users"]
    )
