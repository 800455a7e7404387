"""Folders that release 0.2.1 wrote: they open, replay and resume, or refuse new drops by name."""

import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from analysis import merge, open_results
from ofdma import run_drop
from sweeps import launch

pytestmark = pytest.mark.usefixtures("ray_session")


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    written = Path(__file__).parents[1] / "analysis/format-1-with-code"
    monkeypatch.chdir(shutil.copytree(written, tmp_path / "study"))


@pytest.mark.parametrize(
    ("name", "choice"),
    [
        *((name, []) for name in ("exact", "holes", "covered", "replaced", "field")),
        ("near", ["--set", "sites=near-6e0deb94"]),
        ("own", ["--set", "power=mine:scheme", "--set", "step=1"]),
    ],
)
def test_each_opens_whole_and_replays(name, choice, cli):
    assert open_results(f"results/{name}")["tx_power_w"].notnull().all()
    assert "matches the stored" in cli("inspect", f"results/{name}", "--drop", 1, *choice).stdout


def assert_resumes(spec, folder):
    old = open_results(folder).compute()
    resumed, fresh = launch(spec, folder, drops=4), launch(spec, "fresh", drops=4)
    for name in fresh:
        np.testing.assert_array_equal(resumed[name], fresh[name])
        np.testing.assert_array_equal(resumed[name][..., :2], old[name])


@pytest.mark.parametrize("name", ["exact", "covered"])
def test_what_is_read_as_before_resumes_with_the_same_bits(name):
    assert_resumes(f"{name}.yaml", f"results/{name}")


def test_own_code_with_options_and_a_changed_global_resumes(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())
    try:
        assert_resumes(__import__("launch_own").SPEC, "results/own")
    finally:
        del sys.modules["mine"], sys.modules["launch_own"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("near", "has the sites near-6e0deb94 from an earlier release"),
        ("holes", "took the marks for no path in .*holes.npy as gains"),
        ("replaced", "no variable called downlink"),
    ],
)
def test_what_is_now_read_differently_takes_no_new_drops(name, message):
    with pytest.raises(ValueError, match=message):
        launch(f"{name}.yaml", f"results/{name}")


def test_a_metric_with_the_name_of_a_shards_dimension_has_its_values():
    merge(["results/field"], "copy")
    for folder in ("results/field", "copy"):
        dataset = open_results(folder)
        np.testing.assert_allclose(dataset["field"], 7 * dataset["tx_power_w"])


@pytest.mark.filterwarnings("ignore:site_height_m is 10")
def test_a_pickled_drop_on_real_sites_loads():
    old = pickle.loads(Path("drop.pickle").read_bytes())
    np.testing.assert_array_equal(run_drop(old.scenario).gain, old.gain)


@pytest.mark.parametrize(
    "name",
    [
        "ofdma.allocators.dispatch\nallocate",
        "ofdma.power.cell\nCell",
        "ofdma.power.cell\nbatched",
        "ofdma.own_code\nNamed",
        "ofdma.drop\nDrop",
        "ofdma.drop\n_Reported",
        "ofdma.scenario\nExternalScenario",
        "ofdma.site_table\nSiteTable",
        "ofdma.simulation\nsimulate",
        "sweeps.spec.own_code.pickling\n_cached",
    ],
)
def test_what_an_old_pickle_may_name_is_found(name):
    assert callable(pickle.loads(f"c{name}\n.".encode()))
