"""TR 38.901, link curves, correlated and stale fading, and real sites."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ofdma import Scenario, run_drop, simulate
from ofdma.radio import tr38901
from ofdma.radio.channel import Channel
from ofdma.radio.link_curves import on_curve
from ofdma.scenario.applicability import notes
from sweeps.spec.study import load_study

DATA, EXAMPLES = Path(__file__).parent / "data", Path(__file__).parents[3] / "examples"


def test_path_loss_equals_the_vectors_of_ns3():
    for row in pd.read_csv(DATA / "pathloss-vectors.csv", dtype={"scenario": str}).itertuples():
        link = (bool(row.los), *map(float, (row.carrier_ghz, row.d2d_m, row.h_bs_m, row.h_ut_m)))
        model = tr38901.MODELS.index(row.scenario.lower())
        found = (
            tr38901.rural_loss_db(*link)
            if model == tr38901.RMA
            else tr38901.urban_loss_db(model, *link, 1.0)
        )
        assert found == pytest.approx(row.pathloss_db, abs=2e-4)


def test_los_walls_and_antenna_have_their_reference_values():
    chances = [
        tr38901.los_probability(m, 100.0, h) for m, h in [(2, 1.5), (1, 1.5), (1, 22.5), (3, 1.5)]
    ]
    assert chances == pytest.approx([0.2310, 0.3477, 0.5543, 0.9139], abs=1e-4)
    walls = [tr38901.wall_db(high, f) for f in (2.0, 30.0) for high in (False, True)]
    assert walls == pytest.approx([11.83, 22.43, 18.23, 38.55], abs=0.006)
    for below, off, expected in [(12, 0, 17.59), (0, 0, -10.26), (12, 60, 7.37), (12, 180, -12)]:
        angle, gain = tr38901.column(10, 12.0, 1.0, np.tan(np.radians(below)))
        assert tr38901.element_db(angle, float(off)) + 10 * np.log10(gain) == pytest.approx(
            expected, abs=0.006
        )


@pytest.mark.parametrize("model", ["UMa", "UMi"])
def test_the_calibration_agrees_with_the_companies(model):
    study = load_study(EXAMPLES / f"{model.lower()}-calibration.yaml")
    found = simulate(*study.points.values(), study.drops, record="user")
    table = pd.read_csv(DATA / "calibration.csv").query(f"scenario == '{model}'")
    for name, metric, bound in [
        ("user_gain_db", "coupling_gain", 1.3),
        ("user_sinr_db", "sinr", 1),
    ]:
        rows = table[table["metric"].str.endswith(metric)]
        assert (len(rows), np.isfinite(found[name]).sum()) == (19, 114_000)
        assert (
            np.abs(np.nanpercentile(found[name], rows["percentile"]) - rows["mean_db"]).max()
            <= bound
        )


def test_rma_has_its_cars_buildings_and_shadowing():
    values = {
        "propagation": "rma",
        "rings": 0,
        "los": "never",
        "site_distance_m": 1732,
        "fading": "none",
    }
    found = simulate(Scenario(**values, power="uniform"), 1000, record="user")
    loss = [
        tr38901.rural_loss_db(False, 3.5, float(d), 35.0, 1.5)
        for d in found["user_distance_m"].flat
    ]
    rest = -found["user_gain_db"].ravel() - loss
    indoor = 12.70 + 5 / 3
    spread = (64 + (25 + 4.4**2 + 25 / 18) / 2 + (indoor - 9) ** 2 / 4) ** 0.5
    assert (rest.mean(), rest.std()) == pytest.approx(((9 + indoor) / 2, spread), abs=0.2)


def test_best_server_gives_each_user_its_strongest_cell_with_no_quota():
    drop = run_drop(Scenario(association="best-server", fading="none"))
    cell, user = np.nonzero(np.isfinite(drop.target_kbps))
    np.testing.assert_array_equal(drop.gain[cell, user, :, 0].argmax(axis=-1), cell)
    assert (len(cell), np.bincount(cell).max() > 24) == (168, True)
    quota = run_drop(Scenario(association="strongest", fading="none", users_per_cell=5))
    np.testing.assert_allclose(drop.gain[:, :5], quota.gain, rtol=1e-6)  # the same line of users


@pytest.mark.parametrize(
    ("values", "mean", "error"),
    [
        ({}, 3.97, 0.01),
        ({"link": "tr36942"}, 7.65, 0.02),
        ({"delay_spread_ns": 300}, 4.84, 0.01),
        ({"sinr_margin_db": 3}, 5.42, 0.01),
        ({"csi_correlation": 0.99}, 14.68, 0.03),
        ({"csi_correlation": 0.99, "sinr_margin_db": 3}, 5.71, 0.02),
    ],
    ids=str,
)
def test_dropped_users_agree_with_a_plain_numpy_channel(values, mean, error):
    """The references are from 800 drops, with their errors rounded to one digit."""
    dropped = simulate(Scenario(association="strongest", **values), 800)["dropped_users"]
    assert abs(dropped.mean() - mean) <= 4 * np.hypot(stats.sem(dropped), error)


def fades(drops=60, **values):
    drawn = Channel(Scenario(**values), 1, range(7), drops).draw(range(drops))
    return [(gain / drawn.mean[..., None]).reshape(-1, 24).astype(float) for gain in drawn[:2]]


@pytest.mark.parametrize("spread_ns", [0, 100, 363, 3000])
def test_fading_has_its_correlation_over_prbs_and_time(spread_ns):
    known, actual = fades(delay_spread_ns=spread_ns, csi_correlation=0.8)
    expected = 1 / (1 + (2 * np.pi * np.arange(24) * 5e6 / 24 * spread_ns * 1e-9) ** 2)
    for fade in (known, actual):
        np.testing.assert_allclose(np.corrcoef(fade.T)[0], expected, atol=0.02)
        assert stats.kstest(fade[:, 7], "expon").pvalue > 0.001
    assert np.corrcoef(known[:, 3], actual[:, 3])[0, 1] == pytest.approx(0.64, abs=0.02)


def test_a_direct_ray_gives_rices_distribution():
    for fade in fades(rician_k_db=6, csi_correlation=0.5):
        k = 10**0.6
        assert stats.kstest(2 * (k + 1) * fade[:, 0], stats.ncx2(2, 2 * k).cdf).pvalue > 0.001


def test_tr38901_draws_each_links_k_and_delay_spread():
    outdoors = {"propagation": "uma", "fading": "tr38901", "indoor_share": 0, "carrier_ghz": 6}
    normal = stats.norm.ppf(np.linspace(0.0005, 0.9995, 1000))
    spread_s = 364e-9 * 10 ** (0.39 * normal)[:, None]
    expected = (1 / (1 + (2 * np.pi * np.arange(24) * 5e6 / 24 * spread_s) ** 2)).mean(axis=0)
    np.testing.assert_allclose(
        np.corrcoef(fades(**outdoors, los="never")[0].T)[0], expected, atol=0.02
    )
    k, fade = 10 ** ((9 + 3.5 * normal) / 10), fades(**outdoors, los="always")[0]
    assert (fade.mean(), fade.var()) == pytest.approx(
        (1, np.mean((2 * k + 1) / (k + 1) ** 2)), abs=0.01
    )


def test_link_curves_and_their_inverses():
    found = on_curve("tr36942", 10 ** (np.array([-10.1, -10, 0, 10, 20, 30]) / 10))
    assert found == pytest.approx([0, 0.0825, 0.6, 2.0757, 3.9949, 4.4], abs=1e-4)
    found = on_curve("cqi", 10 ** (np.array([-7, -6.9, 10.3, 10.4, 30]) / 10))
    assert found == pytest.approx([0, 0.1523, 2.4063, 2.7305, 5.5547], abs=1e-4)
    wanted = np.linspace(0.01, 4.4, 200)
    for link in ("shannon", "tr36942", "cqi"):
        sinr = on_curve(link, wanted, inverse=True)
        assert (on_curve(link, sinr) >= wanted - 1e-9).all()
        assert (on_curve(link, sinr * 0.9999) < wanted).all()
        assert np.isinf(on_curve(link, 6, inverse=True)) == (link != "shannon")


@pytest.mark.parametrize("link", ["tr36942", "cqi"])
@pytest.mark.parametrize("allocator", ["mwdg", "meg", "match", "optimal"])
def test_on_every_curve_holders_are_served_and_ipp_loses_nobody(link, allocator):
    first, last = (run_drop(Scenario(link=link, allocator=allocator, ipp_rounds=j)) for j in (1, 3))
    for drop in (first, last):
        np.testing.assert_array_equal(drop.served, drop.rate_kbps >= 768 * (1 - 1e-6))
        assert drop.metrics["dropped_users"] == drop.metrics["planned_dropped_users"]
    assert (last.served >= first.served).all()
    assert last.served.sum() > first.served.sum()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"carrier_ghz": 6}, "carrier_ghz has no effect under propagation: log-distance"),
        ({"propagation": "umi", "pathloss_slope_db": 30}, "pathloss_slope_db has no effect"),
        ({"propagation": "rma", "carrier_ghz": 60}, "rma model only for values from 0.5 to 30"),
        ({"propagation": "uma", "site_distance_m": 4000}, "longest link"),
        ({"fading": "none", "csi_correlation": 0.9}, "csi_correlation has no effect"),
    ],
)
def test_an_idle_or_outlying_setting_is_named(values, message):
    assert message in " ".join(load_study({"parameters": values}).notices)
    with pytest.warns(UserWarning, match=message):
        simulate(Scenario(**values), 1)
    assert not list(notes(Scenario(propagation="uma", sectors=3, downtilt_deg=6)))


def sites(tmp_path, content, **more):
    (path := tmp_path / "s.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return Scenario(sites={"file": path}, **more)


@pytest.mark.parametrize(
    "content",
    [
        "name,x_m,y_m,power_dbm\nA,0,0,\nB,300.5,-20,30\n",
        "Ours\r\n\r\nName;X (m);Y (m);Power;\r\nÄ;0;0;;\r\n;;;;\r\nB;300,5;-20;30;\r\n".encode(
            "cp1252"
        ),
        'x\ty\tpower\n0\t0\n"300.5"\t\u221220\t30'.encode("utf-16"),
    ],
)
def test_sites_read_the_same_however_they_were_saved(tmp_path, content):
    rows = sites(tmp_path, content).site_table.rows
    assert rows == [(0, 0, None, None, None), (300.5, -20, None, None, 30)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2", "no line names the columns"),
        ("x,y\n0,0\n1,5,2", "line 3 has more values"),
        ("x;y\n0;0\n1.200;2", "line 3: x_m is 1.200"),
        ("name,x,y\nA,0,0\nB,50,0\nTotal,50,9", "line 4 is a total"),
        ("lat,lon\n91,0", "line 2: latitude"),
        ("x,y\n0,0\n0,0", "cell 1 has the place"),
        ("x,y\n48.1,11.5\n48.11,11.51", "metres and degrees"),
    ],
)
def test_wrong_sites_are_refused_with_their_line(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        sites(tmp_path, content)


def test_degrees_become_metres_and_bearings_are_a_compasss(tmp_path):
    content = "lat,lon,azimuth\n60,10,90\n60,10,270\n60.001,10.002,\n"
    drop = run_drop(sites(tmp_path, content, shadowing_db=0, association="strongest"))
    np.testing.assert_allclose(drop.site_m[2], [111.6, 111.4], atol=0.1)
    assert drop.position_m[0, :, 0].min() > 0 > drop.position_m[1, :, 0].max()


def test_a_small_cell_has_its_own_budget_and_true_gains(tmp_path):
    plain = {"shadowing_db": 0, "fading": "none", "power": "uniform"}
    scenario = sites(tmp_path, "x,y,power\n0,0,46\n400,0,30", **plain)
    drop, found = run_drop(scenario), simulate(scenario, 1, record="user")
    np.testing.assert_allclose(found["cell_tx_power_w"][0], [10**1.6, 1])
    np.testing.assert_allclose(drop.power_w.sum(axis=1), [10**1.6, 1])
    distance = np.linalg.norm(drop.position_m[:, :, None] - drop.site_m, axis=-1)
    gain_db = -128.1 - 37.6 * np.log10(distance / 1000)
    np.testing.assert_allclose(10 * np.log10(drop.gain[..., 0]), gain_db, atol=1e-4)
    np.testing.assert_allclose(found["user_gain_db"][0], np.einsum("cuc->cu", gain_db), atol=1e-4)
    np.testing.assert_array_equal(drop.served, drop.rate_kbps >= 768)
