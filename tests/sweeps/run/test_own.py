"""The user's own allocators."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from analysis import merge
from ofdma import Scenario, run_drop, simulate
from sweeps import launch

pytestmark = pytest.mark.usefixtures("ray_session", "small_teams")
EXAMPLES = Path(__file__).parents[3] / "examples"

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
    assert "matches the stored" in cli(*inspect).stdout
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
