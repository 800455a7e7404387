"""The user's own allocators and gains."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from analysis import merge, open_results
from ofdma import Scenario, run_drop, simulate
from sweeps import launch
from sweeps.gains import DIMS

pytestmark = pytest.mark.usefixtures("ray_session")
EXAMPLES = Path(__file__).parents[2] / "examples"

LIKE_MEG = """
import ofdma
from beside import NAME

print("imported")

def allocate(rates, targets, max_prbs):
    return ofdma.allocate(rates, targets, max_prbs, NAME)
"""


@pytest.fixture
def spec(tmp_path):
    """Its allocator is in a file that has the name of one of our packages."""
    (tmp_path / "analysis.py").write_text(LIKE_MEG)
    (tmp_path / "beside.py").write_text("NAME = 'meg'")
    (tmp_path / "s.yaml").write_text(
        "drops: 4\nparameters:\n  allocator: [meg, analysis:allocate]\n"
        "  ipp_rounds: 2\n  dpra_max_rounds: 9"
    )
    return tmp_path / "s.yaml"


@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_an_own_allocator_gets_the_same_drops_under_both_engines(spec, tmp_path, engine):
    dataset = launch(spec, tmp_path / "out", engine=engine).compute()
    for name in dataset:
        np.testing.assert_array_equal(*dataset[name].values)


@pytest.mark.parametrize("edited", ["analysis.py", "beside.py"])
def test_an_edited_allocator_never_meets_old_results(spec, tmp_path, cli, edited):
    launch(spec, tmp_path / "out")
    inspect = ["inspect", tmp_path / "out", "--drop", 1, "--set", "allocator=analysis:allocate"]
    assert "matches the stored" in cli(*inspect).stdout
    with (tmp_path / edited).open("a") as file:
        file.write("\nNAME = 'mwdg'")
    with pytest.raises(ValueError, match="analysis:allocate has changed"):
        launch(spec, tmp_path / "out", drops=5)
    assert "has changed" in cli(*inspect).stderr
    dataset = launch(spec, tmp_path / "new")
    assert not np.array_equal(*dataset["tx_power_w"].values)
    with pytest.raises(ValueError, match="has changed"):
        merge([tmp_path / "out", tmp_path / "new"], tmp_path / "both")


def test_reading_results_never_imports_the_allocator(spec, tmp_path, cli):
    assert "imported" not in cli("launch", spec, "--out", tmp_path / "out").stdout
    (tmp_path / "analysis.py").write_text("raise SystemExit('imported')")
    result = cli("summary", tmp_path / "out")
    assert (result.exit_code, "analysis:allocate" in result.stdout) == (0, True)


@pytest.mark.parametrize(
    ("fault", "message", "engine"),
    [
        ("1 / 0", "ZeroDivisionError", "fused"),
        ("1 / 0", "ZeroDivisionError", "cells"),
        ("[0] * 24", "holds 24 PRBs", "fused"),
    ],
)
def test_a_failing_allocator_is_reported_with_its_drop_and_can_be_mended(
    tmp_path, cli, fault, message, engine
):
    drop = run_drop(Scenario(power="uniform"), drop=5)
    rate = Scenario().prb_khz * np.log2(1 + drop.sinr[3, 0, 0])
    source = "def f(rates, *_):\n    return {} if abs(rates[0, 0] - {}) < 1e-6 else [-1] * 24\n"
    (tmp_path / "own.py").write_text(source.format(fault, rate))
    (tmp_path / "s.yaml").write_text("drops: 6\nparameters: {allocator: ['own:f']}")
    command = ["launch", tmp_path / "s.yaml", "--out", tmp_path / "out"]
    result = cli(*command, "--engine", engine)
    assert result.exit_code == 1
    assert all(words in result.stderr for words in (message, "drop 5, cell 3", "allocator=own:f"))
    shutil.rmtree(tmp_path / "out/shards", ignore_errors=True)  # as if nothing had finished
    (tmp_path / "own.py").write_text(source.format(fault, -1))
    assert cli(*command).exit_code == 0


def test_an_installed_allocator_runs(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    name = "my_allocator:scarce_first"
    dataset = launch({"drops": 3, "parameters": {"allocator": name}}, tmp_path)
    np.testing.assert_array_equal(
        dataset["tx_power_w"], simulate(Scenario(allocator=name), 3)["tx_power_w"]
    )
    assert dataset["dropped_users"].max() < 8


SMALL = {"users_per_cell": 5, "prbs": 6, "allocator": "rg", "ipp_rounds": 2, "dpra_max_rounds": 9}


@pytest.fixture(scope="module")
def gain():
    return xr.DataArray([run_drop(Scenario(**SMALL), drop=k).gain for k in range(4)], dims=DIMS)


@pytest.mark.parametrize(
    ("file", "unit", "engine"),
    [("g.npy", "linear", "fused"), ("g.nc", "dB", "fused"), ("g.nc", "linear", "cells")],
)
def test_gains_from_a_file_give_the_results_of_the_same_gains_drawn(
    gain, tmp_path, file, unit, engine
):
    values = gain if unit == "linear" else 10 * np.log10(gain)
    if file.endswith(".npy"):
        np.save(tmp_path / file, values)
    else:
        values.transpose("prb", "source_cell", "drop", "user", "cell").to_netcdf(tmp_path / file)
    spec = {"channel": {"file": tmp_path / file, "unit": unit}, "parameters": SMALL}
    dataset = launch(spec, tmp_path / "out", engine=engine)
    for name, expected in simulate(Scenario(**SMALL), 4).items():
        np.testing.assert_array_equal(dataset[name], expected)
    assert "shadowing_db" not in dataset.coords


def test_the_gains_that_inspect_saves_give_the_same_result(tmp_path, cli):
    parameters = SMALL | {
        "users_by_cell": {0: 9, 1: 0},
        "message_loss": 0.2,
        "association": "strongest",
    }
    original = launch({"drops": 9, "parameters": parameters}, tmp_path / "a")
    cli("inspect", tmp_path / "a", "--drop", 8, "--save-gains", tmp_path / "g.nc")
    spec = {"channel": {"file": tmp_path / "g.nc", "unit": "linear"}, "parameters": parameters}
    again = launch(spec, tmp_path / "b")
    np.testing.assert_array_equal(again.to_dataarray()[:, 0], original.to_dataarray()[:, 8])
    assert "matches the stored" in cli("inspect", tmp_path / "b", "--drop", 0).stdout


def test_changed_gains_never_resume_onto_old_results(gain, tmp_path):
    spec = {"channel": {"file": tmp_path / "g.npy", "unit": "linear"}}
    np.save(tmp_path / "g.npy", gain)
    launch(spec, tmp_path / "out")
    np.save(tmp_path / "g.npy", 2 * gain)
    with pytest.raises(ValueError, match="channel is gains with sha256"):
        launch(spec, tmp_path / "out")
    assert open_results(tmp_path / "out").sizes["drop"] == 4


def with_value(gain, value):
    gain = gain.copy()
    gain[2, 1, 4, 3, 0] = value
    return gain


@pytest.mark.parametrize(
    ("spoil", "more", "message"),
    [
        (
            lambda g: with_value(g, np.nan),
            {},
            "drop 2, cell 1, user 4, source_cell 3, prb 0 is NaN",
        ),
        (lambda g: with_value(g, -1), {}, "prb 0 is -1, but a linear gain cannot be negative"),
        (lambda g: with_value(g, np.inf), {}, "too large"),
        (lambda g: g[:, :, :, :6], {}, "as many source cells as cells"),
        (lambda g: g.rename(user="ue"), {}, r"it has .*\(drop, cell, ue,"),
        (lambda g: g.assign_attrs(units="dB"), {}, "units are dB"),
        (lambda g: g, {"drops": 5}, "has 4"),
        (lambda g: g, {"parameters": {"prbs": 24}}, "the file of gains has 6"),
        (lambda g: g, {"parameters": {"shadowing_db": [1, 2]}}, "cannot be swept"),
    ],
)
def test_wrong_gains_are_refused_by_name(gain, tmp_path, spoil, more, message):
    spoil(gain).to_netcdf(tmp_path / "g.nc")
    with pytest.raises(ValueError, match=message):
        launch({"channel": {"file": tmp_path / "g.nc", "unit": "linear"}} | more, tmp_path / "out")
    assert not (tmp_path / "out").exists()
