"""Studies of rates through launches and commands, with all their features together."""

import io
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analysis import merge, open_results
from ofdma import Scenario, simulate
from sweeps import SpecError, launch
from sweeps.spec.study import load_study

pytestmark = pytest.mark.usefixtures("ray_session")

SOURCE = """
import numpy as np, ofdma
def links(rng, users=2):
    return 1e-12 * rng.exponential(size=(3, users, 3))
@ofdma.centralized
def loudest(network):
    return network.power_w * (network.sinr().max(axis=1) > 0.5)
def halving(cell):
    cell.done(cell.round >= cell.index)
    return cell.power_w / 2
def fast(drop): return drop.rate_kbps > 1000
def watts(drop): return drop.power_w.sum(axis=1)
def noisy(cell, noise_dbm=0, **more): return cell.power_w
def anything(cell, **more): return cell.power_w
def nobody(rates, targets, max_prbs): return [-1] * 3
def sized(rng, users_per_cell=2): return np.ones((1, users_per_cell, 1))
"""
FULL = {"traffic": "full-buffer", "prbs": 3}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)


@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_everything_at_once_resumes_and_replays_with_the_bits_of_simulate(engine, cli):
    powers = ["wmmse", "random", "soft-reuse", "mine:loudest", "mine:halving"]
    networks = [
        {"layout": "poisson", "site_count": 3, "users_per_cell": 2},
        {"channel_model": "mine:links", "users": 4, "csi_correlation": 0.9},
    ]
    spec = {"parameters": FULL | {"power": powers, "sinr_cap_db": 20}, "cases": networks}
    spec["metrics"] = {
        "fast": {"function": "mine:fast", "label": "share of fast users", "unit": "%"}
    }
    launch(spec, "out", drops=3, engine=engine)
    spec["metrics"]["watts"] = "mine:watts"
    launch(spec, "out", drops=11, engine=engine)
    merge(["out"], "merged")
    dataset = open_results("merged", grid=False).compute()
    assert dataset["fast"].dims == ("point", "drop", "cell", "user")
    assert (dataset["fast"].long_name, dataset["fast"].units) == ("share of fast users", "%")
    assert "dropped_users" not in dataset
    exec(SOURCE, mine := {"__name__": "mine"})
    networks[1] = {"channel_model": mine["links"], "options": {"users": 4}, "csi_correlation": 0.9}
    for k, (network, power) in enumerate((one, power) for one in networks for power in powers):
        function = mine.get(power.removeprefix("mine:"), power)
        scenario = Scenario(**FULL | network, power=function, sinr_cap_db=20)
        expected = simulate(scenario, 11, metrics={name: mine[name] for name in spec["metrics"]})
        for name, values in expected.items():
            found = dataset[name][k].values[tuple(map(slice, values.shape))]
            np.testing.assert_array_equal(found, values, err_msg=f"{name} of {power}")
    for choice in (
        ["layout=poisson", "power=wmmse"],
        ["channel_model=mine:links", "power=mine:loudest"],
    ):
        flags = [word for one in choice for word in ("--set", one)]
        assert "matches the stored" in cli("inspect", "merged", "--drop", 7, *flags).stdout


def test_tables_and_figures_lead_with_rates_and_take_a_quantile(cli):
    parameters = FULL | {"users_per_cell": 2, "power": ["uniform", "soft-reuse"]}
    rates = launch({"drops": 60, "record": "user", "parameters": parameters}, "out")[
        "user_rate_kbps"
    ]
    expected = np.quantile(rates.values.reshape(2, -1).astype(float), 0.05, axis=1)
    heading = cli("summary", "out", "--format", "markdown").stdout.splitlines()[0]
    assert "| sum_rate_kbps | user_rate_kbps_p5 | jain_fairness |" in heading

    def table(*words):
        return pd.read_csv(io.StringIO(cli(*words, "--quantile", 0.05, "--format", "csv").stdout))

    np.testing.assert_allclose(table("summary", "out")["user_rate_kbps_p5"], expected)
    paired = table("compare", "out", "--baseline", "power=uniform")
    np.testing.assert_allclose(paired["user_rate_kbps_p5_diff"], np.diff(expected))
    assert cli("plot", "out", "--quantile", 0.05, "--x", "sum_rate_kbps", "--csv").exit_code == 0
    np.testing.assert_allclose(pd.read_csv("user_rate_kbps_p5.csv")["user_rate_kbps_p5"], expected)
    assert cli("plot", "out", "--cdf").stdout == "user_rate_kbps.pdf\n"
    assert "no dropped users and no outage" in cli("plot", "out", "--y", "outage").stderr
    assert cli("report", "out", "--out", "report").exit_code == 0
    assert "dropped" not in Path("report/summary.csv").read_text()
    assert Path("report/user_rate_kbps_cdf.png").exists()


def test_full_buffers_join_a_study_of_fixed_rates(cli, capsys):
    small = {"users_per_cell": 2, "allocator": ["rg", "rr"]}
    launch({"drops": 4, "parameters": small}, "out")
    dataset = launch(
        {"drops": 4, "parameters": small | {"traffic": ["fixed-rate", "full-buffer"]}}, "out"
    )
    assert "rg needs targets, which full buffers lack" in capsys.readouterr().err
    fixed = dataset.sel(traffic="fixed-rate", allocator="rg", power="dpra")
    full = dataset.sel(traffic="full-buffer", allocator="rr", power="uniform")
    assert fixed["dropped_users"].notnull().all() & fixed["jain_fairness"].isnull().all()
    assert full["dropped_users"].isnull().all() & full["jain_fairness"].notnull().all()
    assert "dropped" not in cli("summary", "out", "--where", "traffic=full-buffer").stdout
    assert "record: user" in cli("plot", "out", "--quantile", 0.05).stderr


def test_precision_takes_a_metric_of_users():
    spec = {"parameters": FULL | {"users_per_cell": 2}, "metrics": {"fast": "mine:fast"}}
    spec["precision"] = {"metric": "fast", "half_width": 0.04, "min_drops": 10}
    by_drop = launch(spec, "out")["fast"].mean(["cell", "user"])
    assert 0.02 < 1.96 * by_drop.std(ddof=1) / np.sqrt(by_drop.size) <= 0.04


def test_a_study_of_release_0_2_keeps_its_own_names(tmp_path, monkeypatch, cli, capsys):
    written = Path(__file__).parents[2] / "analysis/format-1-own-names"
    monkeypatch.chdir(shutil.copytree(written, tmp_path / "old"))
    old = open_results("results/names").compute()
    resumed, fresh = launch("names.yaml", drops=3), launch("names.yaml", "fresh", drops=3)
    assert "sinr_cap_db goes to theirs:scheme as an option" in capsys.readouterr().err
    assert fresh.keys() == old.keys()
    for name in fresh:
        np.testing.assert_array_equal(resumed[name], fresh[name])
        np.testing.assert_array_equal(fresh[name][:, :2], old[name])
    result = cli("inspect", "results/names", "--drop", 1, "--set", "sinr_cap_db=3")
    assert "matches the stored" in result.stdout


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"parameters": FULL | {"power": "mine:noisy", "noise_dbm": -90}}, "Rename the argument"),
        (
            {"parameters": {"channel_model": "mine:sized", "users_per_cell": 4}},
            "Rename the argument",
        ),
        (
            {"parameters": {"noise_dbm": -90}, "options": {"noise_dbm": 1}},
            "both a parameter and an",
        ),
        (
            {"parameters": {"power": "mine:loudest", "message_loss": 0.1}},
            "is centralized, and needs",
        ),
        ({"parameters": {"channel_model": "mine:fast"}}, "mine:fast raised AttributeError"),
        ({"parameters": {"layout": "grid"}}, "'hexagonal' or 'poisson'"),
        ({"options": {"noise_dbm": -90}}, "Move it under `parameters:`"),
        ({"metrics": {"x": {"label": "y"}}}, "needs a function"),
        (
            {"parameters": FULL, "precision": {"metric": "dropped_users", "half_width": 1}},
            "there is none under traffic: full-buffer",
        ),
        ({"parameters": FULL | {"prbs": 1}, "channel": {"file": "g.npy"}}, "large-scale or final"),
    ],
)
def test_what_has_two_readings_or_none_is_refused(spec, message):
    np.save("g.npy", np.ones((3, 2, 1, 2, 1)))
    if "channel" in spec:
        spec["channel"] |= {
            "unit": "linear",
            "dims": ["drop", "cell", "user", "source_cell", "prb"],
        }
    with pytest.raises(SpecError, match=message):
        load_study(spec)


@pytest.mark.parametrize(
    ("parameters", "hint"),
    [
        ({"layout": "poisson"}, "For users that are even over the area, choose best-server"),
        (FULL | {"allocator": "mine:nobody"}, "gets the target 0 for every user"),
        ({"sinr_cap_db": 10}, "Cells plan without sinr_cap_db"),
        ({"channel_model": "mine:links"}, "prbs (24) and fading (rayleigh) apply on top"),
        ({"channel_model": "mine:links", "rings": 2}, "rings has no effect on the gains of mine"),
        ({"channel_model": "mine:links", "power": "soft-reuse"}, "These gains have no sites"),
    ],
)
def test_a_launch_says_what_may_surprise(parameters, hint):
    assert any(hint in text for text in load_study({"parameters": parameters}).notices)


def test_a_label_is_read_only_where_its_letters_are_certain():
    text = "metrics: {fast: {function: 'mine:fast', label: 速い}}"
    Path("s.yaml").write_text(text, "utf-16")
    assert load_study("s.yaml").variables["fast"]["long_name"] == "速い"
    Path("s.yaml").write_text(text, "cp932")
    with pytest.raises(SpecError, match="Save the spec as UTF-8"):
        load_study("s.yaml")


def test_a_notebooks_channel_model_and_metric_are_given_as_functions():
    def level(rng, *, gain):
        return np.full((2, 1, 2, 1), gain)

    def by_cell(drop):
        return drop.gain[:, 0, 0, 0]

    spec = {"drops": 2, "parameters": {"traffic": "full-buffer", "channel_model": level}}
    spec |= {"options": {"gain": [1, 2]}, "metrics": {"g": {"function": by_cell, "unit": "W/W"}}}
    dataset = launch(spec, "out")
    assert dataset["g"].values.tolist() == [[[1, 1]] * 2, [[2, 2]] * 2]
    assert (dataset["prbs"].item(), "users_per_cell" in dataset.coords) == (1, False)


def test_keywords_get_a_later_parameters_name_only_if_the_parameter_cannot_have_its_value():
    study = load_study({"cases": [FULL | {"power": "mine:anything", "layout": "ring"}]})
    (scenario,) = study.points.values()
    assert (scenario.has_targets, scenario.options) == (False, {"layout": "ring"})
    assert any("traffic sets the parameter" in text for text in study.notices)
