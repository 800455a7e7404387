"""The slot model: against a plain version, an independent prototype, and closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from benchmarks import numpy_episode
from ofdma import Scenario, run_drop, simulate, solve
from ofdma.radio.reuse_mask import mask
from ofdma.scenario import DEFAULTS

pytestmark = pytest.mark.filterwarnings("ignore:the queues of", "ignore:.* has no effect under")

with Path(__file__).with_name("reference.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))  # means and standard errors of an independent prototype


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: "-".join(list(row.values())[:5]))
def test_means_agree_with_the_prototype(row):
    values = {name: text for name, text in row.items() if text and name in DEFAULTS}
    results = simulate(Scenario(users_per_cell=10, carrier_ghz=2, **values), 40)
    for name in (name for name, text in row.items() if text and f"{name}_se" in row):
        error = np.hypot(stats.sem(results[name], nan_policy="omit"), float(row[f"{name}_se"]))
        assert abs(np.nanmean(results[name]) - float(row[name])) <= 4 * error, name


SMALL = {"slots": 50, "warmup_slots": 11, "users_per_cell": 3, "prbs": 10, "speed_kmh": 20}
STREAMS = {"traffic": "cbr", "packet_bits": 9000, "period_slots": 5}
FILES = {"traffic": "ftp3", "packet_bits": 20_000, "files_per_s": 100}


@pytest.mark.parametrize(
    "values",
    [
        {"traffic": "full-buffer", "csi_delay_slots": 0, "olla_step_db": 0},
        {"traffic": "full-buffer", "scheduler": "rr", "power": "soft-reuse", "sinr_cap_db": 15},
        {"traffic": "full-buffer", "scheduler": "max-rate", "association": "best-server"},
        STREAMS | {"deadline_slots": 7, "scheduler": "mlwdf", "slot_ms": 0.5, "bler_target": 0.3},
        STREAMS | {"scheduler": "rr", "csi_delay_slots": 1, "users_by_cell": {0: 5, 2: 0}},
        FILES | {"pf_window_slots": 7, "link": "tr36942", "olla_step_db": 3, "sinr_margin_db": 2},
        FILES | {"deadline_slots": 9, "scheduler": "mlwdf", "csi_delay_slots": 0, "prbs": 1},
        {"rate_mix_kbps": {200: 0.5, 3000: 0.5}, "deadline_slots": 4, "link": "cqi"},
        {"propagation": "uma", "fading": "tr38901", "sectors": 3, "rings": 0, "scheduler": "rr"},
    ],
)
def test_the_kernels_equal_a_plain_version(values):
    scenario = Scenario(**SMALL | values)
    episode = run_drop(scenario, seed=5, drop=3)
    mask_w = np.full((scenario.cells, scenario.prbs), scenario.uniform_power_w)
    if scenario.power == "soft-reuse":
        mask_w *= mask(scenario, 5, range(3, 4))[0]
    plain = numpy_episode.replay(episode, 5, 3, mask_w)
    np.testing.assert_array_equal(episode.traces["owner"], plain.pop("owner"))
    delivered = episode.traces["delivered_bits"].fillna(0)
    np.testing.assert_allclose(delivered, plain.pop("delivered_bits"), rtol=1e-6, atol=1e-6)
    for name in plain.keys() & episode.metrics.keys():
        assert episode.metrics[name] == pytest.approx(plain[name], rel=1e-6), name


@settings(max_examples=40)
@given(
    traffic=st.sampled_from([STREAMS, FILES, {"target_rate_kbps": 1500}]),
    scheduler=st.sampled_from(["pf", "rr", "max-rate", "mlwdf", "planned"]),
    deadline=st.sampled_from([0, 1, 2, 13]),
    delay=st.integers(0, 3),
    link=st.sampled_from(["shannon", "cqi"]),
    drop=st.integers(0, 2**40 - 1),
)
def test_bits_that_arrived_are_delivered_lost_or_queued(
    traffic, scheduler, deadline, delay, link, drop
):
    values = {"deadline_slots": deadline, "csi_delay_slots": delay, "link": link, "round_ms": 0.2}
    episode = run_drop(Scenario(**SMALL | traffic | values, scheduler=scheduler), drop=drop)
    traces = episode.traces
    left = (traces["arrived_bits"] - traces["delivered_bits"] - traces["lost_bits"]).cumsum("slot")
    assert traces["arrived_bits"].sum() > 0
    np.testing.assert_allclose(left, traces["queue_bits"], atol=1e-6)
    assert (traces["queue_bits"] >= 0).all()
    measured = traces["rate_kbps"].where(traces["measured"]).mean("slot")
    np.testing.assert_allclose(measured, episode.rate_kbps)


def fading_of(slots, **values):
    """[slot, link, prb], of mean 1."""
    episode = run_drop(Scenario(slots=1, traffic="full-buffer", carrier_ghz=2, **values))
    fading = episode.gain_in(slots) / episode.mean_gain[..., None]
    return fading.reshape(len(fading), -1, fading.shape[-1])


def correlation(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


def test_the_fading_has_clarkes_correlation_in_time():
    lags = [0, 1, 4, 10]
    fading = fading_of([10**9 - 7 + lag for lag in lags], speed_kmh=30, prbs=100)
    assert fading.mean() == pytest.approx(1, abs=0.01)
    for lag, later in zip(lags, fading, strict=True):
        # Powers correlate as the square of amplitudes, but for what 16 sinusoids lack.
        clarke = special.j0(2 * np.pi * 30 / 3.6 * 2e9 / 299_792_458 * 1e-3 * lag)
        expected = (clarke**2 - 1 / 16) / (1 - 1 / 16)
        assert correlation(fading[0], later) == pytest.approx(expected, abs=0.01)


def test_a_delay_spread_and_a_direct_ray_are_those_of_a_snapshot():
    fading = fading_of([-3], delay_spread_ns=300, rings=2)[0]
    for apart in (1, 3, 8):
        expected = 1 / (1 + (2 * np.pi * apart * 5e6 / 24 * 300e-9) ** 2)
        found = correlation(fading[:, :-apart], fading[:, apart:])
        assert found == pytest.approx(expected, abs=0.03)
    fading, k = fading_of([0, 40], rician_k_db=6, speed_kmh=30), 10**0.6
    assert fading.mean() == pytest.approx(1, abs=0.01)
    assert fading.var() == pytest.approx((2 * k + 15 / 16) / (k + 1) ** 2, rel=0.03)
    assert abs(correlation(*fading)) < 0.2
    np.testing.assert_allclose(fading_of([0, 99], fading="none"), 1, rtol=1e-6)
    np.testing.assert_array_equal(*fading_of([-1, 99], speed_kmh=0))


def test_tr38901_fades_links_with_a_line_of_sight_less():
    outdoors = {"propagation": "umi", "fading": "tr38901", "indoor_share": 0}
    assert fading_of([5], los="never", **outdoors).var() == pytest.approx(15 / 16, abs=0.1)
    assert fading_of([5], los="always", **outdoors).var() < 0.35


def one_cell(users, snr, drop=0, **values):
    scenario = Scenario(**{"csi_delay_slots": 0, "olla_step_db": 0} | values)
    gain = np.full((1, users, 1), snr * scenario.noise_w / scenario.uniform_power_w)
    return solve(scenario, gain, drop=drop).metrics


@pytest.mark.parametrize(("scheduler", "best_of", "within"), [("pf", 10, 0.01), ("rr", 1, 0.015)])
def test_one_cell_gets_the_rate_of_the_best_of_its_users(scheduler, best_of, within):
    """The tolerances are for the fading, which is only nearly Rayleigh."""

    def density(x):
        return best_of * np.exp(-x) * (1 - np.exp(-x)) ** (best_of - 1)

    expected, _ = integrate.quad(lambda x: np.log2(1 + 10 * x) * density(x), 0, 50)
    values = {"slots": 20_000, "warmup_slots": 3000, "speed_kmh": 120, "pf_window_slots": 1000}
    found = one_cell(10, 10, traffic="full-buffer", scheduler=scheduler, **values)
    assert found["spectral_efficiency"] == pytest.approx(expected, rel=within)


def test_with_a_delay_and_no_outer_loop_half_of_round_robins_blocks_fail():
    values = {"slots": 5000, "speed_kmh": 30, "csi_delay_slots": 4, "scheduler": "rr"}
    assert one_cell(10, 10, traffic="full-buffer", **values)["bler"] == pytest.approx(0.5, abs=0.01)


def test_files_take_the_time_of_processor_sharing():
    """A cell of 5 Mbit/s at load 0.5 takes 80 ms for 200 kbit."""
    values = {"traffic": "ftp3", "packet_bits": 200_000, "files_per_s": 12.5 / 20, "fading": "none"}
    values |= {"scheduler": "rr", "slots": 50_000, "warmup_slots": 1000}
    found = [one_cell(20, 1, drop, **values) for drop in range(12)]
    delays = [metrics["delay_ms"] for metrics in found]
    assert abs(np.mean(delays) - 80) < 4 * stats.sem(delays) < 15
    assert np.mean([metrics["utilisation"] for metrics in found]) == pytest.approx(0.5, abs=0.03)
    assert not any(metrics["growing_queues"] for metrics in found)


def test_arrivals_are_periodic_from_a_uniform_slot_or_poisson():
    values = {"slots": 60, "users_per_cell": 100, "prbs": 1}
    streams = run_drop(Scenario(traffic="cbr", **values)).traces["arrived_bits"].values
    np.testing.assert_array_equal(streams[:40], streams[20:])
    assert (streams[:20].sum(axis=0) == 5120).all()
    assert stats.chisquare((streams[:20] > 0).sum(axis=(1, 2))).pvalue > 0.001
    files = run_drop(Scenario(traffic="ftp3", files_per_s=700, packet_bits=1, **values))
    counts = np.bincount(files.traces["arrived_bits"].values.astype(int).ravel()) / 42_000
    np.testing.assert_allclose(counts[:4], stats.poisson(0.7).pmf(range(4)), atol=0.01)


def test_queues_that_keep_growing_are_named():
    values = {"slots": 400, "users_per_cell": 4, "rings": 0}
    with pytest.warns(UserWarning, match="the queues of 100% of the users were still growing"):
        simulate(Scenario(**values, target_rate_kbps=100_000), 2)
    assert not simulate(Scenario(**values), 20)["growing_queues"].any()


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"slots": 0, "traffic": "cbr"}, "needs slots"),
        ({"slots": 0, "scheduler": "rr"}, "needs slots"),
        ({"scheduler": "mlwdf", "traffic": "full-buffer"}, "full buffers have none"),
        ({"allocator": "joint"}, "uses no allocator. For joint, choose scheduler: planned"),
        ({"allocator": "rr", "traffic": "ftp3"}, "choose scheduler: rr"),
        ({"allocator": "rr", "traffic": "ftp3", "scheduler": "planned"}, "to the same users"),
        ({"power": "wmmse"}, "For wmmse, choose scheduler: planned"),
        ({"ipp_rounds": 2}, "needs scheduler: planned"),
        ({"scheduler": "planned", "traffic": "ftp3", "allocator": "mwdg"}, "which files lack"),
        ({"csi_correlation": 0.9}, "ages by speed_kmh"),
        ({"noise_dbm": "none"}, "infinite rate"),
        ({"deadline_slots": 11}, "Raise slots"),
        ({"traffic": "ftp3", "files_per_s": 1e6}, "1000 files in each slot"),
        ({"rings": 6, "prbs": 100}, "an episode of any number of slots needs"),
        ({"scheduler": "max_rat"}, "did you mean `max-rate`"),
    ],
)
def test_what_cannot_work_is_refused_by_name(values, words):
    with pytest.raises(ValueError, match=words):
        Scenario(**{"slots": 10} | values)


def test_gains_that_have_their_own_fading_are_refused():
    with pytest.raises(ValueError, match="slots need fading that moves"):
        solve(Scenario(slots=10), run_drop(Scenario()).gain)
    with pytest.raises(ValueError, match="slots need fading that moves"):
        run_drop(Scenario(slots=10, channel_model=lambda rng: np.ones((1, 2, 1, 4))))
