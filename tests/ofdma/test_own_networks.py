"""Own channel models, centralized schemes, and metrics of cells and users, in one process."""

import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import ofdma
from ofdma import Scenario, run_drop, simulate, solve
from ofdma.errors import ChannelModelError, OwnCodeError, SchemeError

EXAMPLES = Path(__file__).parents[2] / "examples"
FULL = {"traffic": "full-buffer"}
SMALL = FULL | {"users_per_cell": 3, "prbs": 4}


def large_scale(rng, cells=3):
    gain = 1e-12 * rng.random((cells, 2, cells))
    gain[0, 0] = np.nan
    return gain


def test_a_models_shape_sets_the_network_and_our_fading_applies_to_large_scale_gains():
    scenario = Scenario(**FULL, channel_model=large_scale, options={"cells": 4}, prbs=200)
    flat = run_drop(scenario.model_copy(update={"fading": "none"}), drop=3)
    faded = run_drop(scenario.model_copy(update={"csi_correlation": 0.5}), drop=3)
    assert faded.gain.shape == (4, 2, 4, 200)
    assert (faded.metrics["offered_users"], faded.site_m) == (7 / 4, None)
    for gain in (faded.gain, faded.known_gain):
        assert stats.kstest((gain[1:] / flat.gain[1:]).ravel(), "expon").pvalue > 1e-3
    assert (faded.gain[1:] != faded.known_gain[1:]).all()


@pytest.mark.parametrize("prbs", [1, 3])
def test_gains_by_prb_are_taken_as_they_are_and_depend_only_on_seed_and_drop(prbs):
    drawn = []

    def model(rng):
        drawn.append(rng.random((2, 2, 2, prbs), np.float32) + np.float32(np.random.rand()))  # noqa: NPY002
        return drawn[-1]

    results = simulate(Scenario(**FULL, channel_model=model, power="wmmse"), 4, seed=7)
    of_drop_3 = drawn[-1]
    drop = run_drop(Scenario(**FULL, channel_model=model, allocator="rr"), seed=7, drop=3)
    np.testing.assert_array_equal(drop.gain, of_drop_3)
    again = solve(Scenario(**FULL, power="wmmse", prbs=prbs), of_drop_3)
    assert again.metrics == {name: values[3] for name, values in results.items()}
    assert (run_drop(Scenario(**FULL, channel_model=model), seed=8, drop=3).gain != of_drop_3).all()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda rng: np.ones((3, 3)), r"return gain\[:, None, :\]"),
        (lambda rng: np.ones((3, 3, 1)), "as many source cells as cells"),
        (lambda rng: np.ones((2, 1, 2), complex), r"abs\(h\) \*\* 2"),
        (lambda rng: np.full((2, 1, 2), -90.0), "cell 0, user 0, source_cell 0 is -90.*in dB"),
        (lambda rng: np.array([[[1, np.nan]], [[1, 1]]]), "source_cell 1 is NaN"),
        (lambda rng: np.full((1, 1, 1), np.inf), "too large"),
        (lambda rng: np.ones((1, rng.integers(1, 99), 1)), "in drop 1.*Keep to one shape"),
        (lambda rng: None, "not None"),
        (lambda rng: 1 / 0, "ZeroDivisionError.*in drop 0"),
    ],
)
def test_bad_gains_are_named(model, message):
    with pytest.raises(ChannelModelError, match=message):
        simulate(Scenario(**FULL, channel_model=model), 2)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"prbs": 24}, "prbs is 24, but .* gives gains for 2"), ({"csi_correlation": 0.5}, "no axis")],
)
def test_parameters_that_contradict_gains_by_prb_are_refused(values, message):
    with pytest.raises(ValueError, match=message):
        simulate(Scenario(**FULL | values, channel_model=lambda rng: np.ones((1, 1, 1, 2))), 1)


@pytest.mark.parametrize(
    ("example", "values", "drops", "expected", "error"),
    [
        ("gaussian", {"power": "uniform"}, 4000, 0.1431, 0.0004),
        ("gaussian", {"power": "random"}, 4000, 0.1309, 0.0005),
        ("gaussian", {"power": "wmmse", "wmmse_tolerance": 0.001}, 4000, 0.2834, 0.0008),
        ("nasir_guo", {"options": {"links": 40}}, 500, 2.085, 0.008),
        ("nasir_guo", {"options": {"links": 60}}, 300, 1.671, 0.009),
        ("nasir_guo", {"options": {"links": 100}}, 200, 1.221, 0.008),
    ],
)
def test_the_examples_agree_with_plain_numpy(example, values, drops, expected, error):
    model = runpy.run_path(str(EXAMPLES / f"{example}.py"))["channel"]
    budget = {"tx_power_dbm": 30, "noise_dbm": 30}
    if example == "nasir_guo":
        budget = {"tx_power_dbm": 38, "noise_dbm": -114, "sinr_cap_db": 30, "power": "wmmse"}
    found = simulate(Scenario(**FULL | budget | values, channel_model=model), drops)
    found = found["spectral_efficiency"]
    assert abs(found.mean() - expected) <= 4 * np.hypot(stats.sem(found), error)


def best_users(network, *, share=1.0):
    sinr = np.where(np.isnan(network.target_kbps)[..., None], -1, network.sinr())
    owner = np.where(sinr.max(axis=-2) >= 0, sinr.argmax(axis=-2), -1)
    return owner, share * network.power_w * network.rng.random(network.power_w.shape)


def test_a_centralized_scheme_sees_the_whole_drop_and_may_be_batched():
    seen = []

    @ofdma.centralized
    def plain(network, *, share):
        seen.append(network)
        return best_users(network, share=share)

    at_once = ofdma.batched(ofdma.centralized(partial(best_users)))
    values = SMALL | {"association": "best-server", "layout": "poisson", "site_count": 4}
    values["options"] = {"share": 0.5}
    results = simulate(Scenario(**values, power=plain), 5, record="user")
    assert [network.drop for network in seen] == list(range(5))
    np.testing.assert_equal(simulate(Scenario(**values, power=at_once), 5, record="user"), results)
    drop = run_drop(Scenario(**values, power=plain), drop=2)
    np.testing.assert_equal((seen[2].gain, seen[2].site_m), (drop.gain, drop.site_m))
    np.testing.assert_array_equal(drop.owner, best_users(seen[2])[0])
    assert (drop.power_w <= seen[2].power_w / 2).all()
    assert drop.metrics["backhaul_bytes"] == 4 * 3 * 4 * 4
    with pytest.raises(ValueError, match="read-only"):
        seen[2].gain[0] = 0


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (lambda network: network.power_w[0], r"of shape \(7, 4\)"),
        (lambda network: network.power_w * [[1]] * 2, "cell 0: its 39.9.* W pass the budget"),
        (lambda network: network.power_w * np.nan, "PRB 0 is nan"),
        (lambda network: (network.owner * 0 + 3, network.power_w), "has owner 3"),
        (lambda network: (network.owner * 0 + 2, network.power_w), "cell 1: .* an empty slot"),
    ],
)
def test_a_bad_central_answer_is_named(answer, message):
    with pytest.raises(SchemeError, match=message):
        simulate(Scenario(**SMALL, users_by_cell={1: 2}, power=ofdma.centralized(answer)), 1)


def test_a_centralized_function_is_refused_where_the_mark_would_be_ignored():
    function = ofdma.centralized(lambda *_: None)
    with pytest.raises(OwnCodeError, match="only a power scheme can be"):
        simulate(Scenario(allocator=function), 1)
    with pytest.raises(ValueError, match="is centralized, and needs a perfect backhaul"):
        simulate(Scenario(power=function, message_loss=0.1), 1)


@pytest.mark.parametrize("backhaul", [{}, {"message_loss": 0.5, "power_step_db": 1}])
@pytest.mark.parametrize("batched", [False, True])
def test_a_scheme_whose_powers_never_settle_can_say_that_it_is_done(batched, backhaul):
    def fading_away(cell):
        cell.done(cell.round >= cell.drop + cell.index)
        return cell.power_w / 2

    fading_away.batched = batched
    results = simulate(Scenario(**SMALL | backhaul, power=fading_away), 3)
    assert results["dpra_rounds"].tolist() == [7, 8, 9]
    assert results["converged"].all()
    np.testing.assert_allclose(results["tx_power_w"], 10**1.3 / 2.0 ** np.array([7, 8, 9]))


def test_a_cell_knows_its_site_and_that_it_has_no_targets():
    seen = {}

    def look(cell):
        seen[cell.drop, cell.index] = (cell.site_m, cell.max_prbs, cell.target_kbps.tolist())
        return cell.power_w

    scenario = Scenario(**SMALL, layout="poisson", site_count=2, sectors=3, power=look)
    drop = run_drop(scenario, drop=8)
    for cell in range(6):
        np.testing.assert_equal(seen[8, cell], (drop.site_m[cell], 4, [0, 0, 0]))
    solve(scenario, drop.gain)
    assert seen[0, 0][0] is None
    with pytest.raises(SchemeError, match="no link_target_kbps under traffic: full-buffer"):
        simulate(Scenario(**SMALL, power=lambda cell: cell.link_target_kbps), 1)


def test_a_metric_may_have_a_value_for_each_cell_or_user():
    metrics = {"watts": lambda drop: drop.power_w.sum(axis=1), "fast": lambda d: d.rate_kbps > 2000}
    scenario = Scenario(**SMALL | {"prbs": 3}, users_by_cell={0: 1})
    results = simulate(scenario, 4, record="user", metrics=metrics)
    np.testing.assert_allclose(results["watts"], results["cell_tx_power_w"])
    rates = results["user_rate_kbps"]
    np.testing.assert_array_equal(results["fast"], np.where(np.isnan(rates), np.nan, rates > 2000))
    shapes = iter([np.zeros(7), 0])
    with pytest.raises(OwnCodeError, match="one number, but in other drops a value for each cell"):
        simulate(scenario, 2, metrics={"x": lambda drop: next(shapes)})


@pytest.mark.parametrize(
    "values",
    [
        {"association": "best-server", "users_per_cell": 3, "csi_correlation": 0.9},
        {"traffic": "full-buffer", "slots": 9, "users_per_cell": 3},
    ],
)
def test_a_batched_metric_equals_the_plain_one(values, monkeypatch):
    monkeypatch.setattr("ofdma.observer._BATCHED_BYTES", 400_000)
    plain = {
        "by_user": lambda drop: 2 * drop.rate_kbps,
        "by_cell": lambda drop: np.nanmax(drop.position_m[..., 0], axis=-1, initial=-1e9),
        "whole": lambda drop: drop.metrics["tx_power_w"] / drop.scenario.prbs,
    }
    marked = {name: ofdma.batched(partial(one)) for name, one in plain.items()}
    scenario = ofdma.Scenario(**values)
    expected, found = (ofdma.simulate(scenario, 17, metrics=one) for one in (plain, marked))
    alone = ofdma.run_drop(scenario, drop=16, metrics=marked).metrics
    for name in plain:
        np.testing.assert_array_equal(found[name], expected[name])
        np.testing.assert_array_equal(alone[name], expected[name][16])


def test_a_batched_metric_must_lead_with_its_drops_and_follow_the_users():
    for function, words in [
        (lambda many: 1.0, "leads with its 3 drops"),
        (lambda many: many.power_w, "follows the PRBs"),
        (lambda many: many.round_power_w, "does not fit an axis of drops"),
    ]:
        with pytest.raises(RuntimeError, match=words):
            ofdma.simulate(ofdma.Scenario(), 3, metrics={"m": ofdma.batched(function)})
