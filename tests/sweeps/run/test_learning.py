"""The command `draw`, and trained policies in a launch."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from ofdma import Scenario, draw, make_env, simulate
from sweeps import launch

pytestmark = pytest.mark.usefixtures("ray_session")

SOURCE = """
import numpy as np, ofdma
WEIGHTS = np.load("weights.npy")
def act(observation, scale=1.0):
    return scale * WEIGHTS * observation[..., 0, :4] - 0.5
central = ofdma.policy(act)
by_cell = ofdma.policy(act, agents="cells")
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("kept", "replaced"),
    [
        (
            {"allocator": "rg", "rate_mix_kbps": {300: 0.5, 900: 0.5}},
            {"association": "best-server"},
        ),
        ({"traffic": "cbr", "slots": 30, "deadline_slots": 9, "carrier_ghz": 2}, {"sectors": 3}),
    ],
)
def test_a_launch_on_a_drawn_file_has_the_sweeps_results(kept, replaced, cli, monkeypatch):
    monkeypatch.setattr("sweeps.run.drawing._BLOCK_BYTES", 300_000)
    values = kept | replaced | {"users_per_cell": 3}
    Path("study.yaml").write_text(str({"drops": 7, "seed": 3, "parameters": values}))
    result = cli("draw", "study.yaml", "--out", "drawn.nc", "--outcome")
    assert "channel: {file: drawn.nc, variable: gain}" in result.stderr
    with xr.open_dataset("drawn.nc") as drawn:
        xr.testing.assert_identical(drawn, draw(Scenario(**values), 7, 3, outcome=True))
    channel = {"file": "drawn.nc", "variable": "gain"}
    dataset = launch({"seed": 3, "channel": channel, "parameters": kept}, "out")
    for name, expected in simulate(Scenario(**values), 7, 3).items():
        np.testing.assert_array_equal(dataset[name], expected, err_msg=name)
    assert cli("draw", "study.yaml", "--out", "drawn.nc").exit_code == 2  # it is never replaced


def test_draw_asks_for_one_channel_and_says_what_a_file_cannot_hold(cli):
    Path("s.yaml").write_text("drops: 2\nparameters: {prbs: [4, 8], allocator: [mwdg, rg]}")
    assert "Choose it with --set prbs=" in cli("draw", "s.yaml", "--out", "a.nc").stderr
    flags = ["--set", "prbs=4", "--set", "csi_correlation=0.5"]
    assert (
        "different outcomes" in cli("draw", "s.yaml", "--out", "a.nc", "--outcome", *flags).stderr
    )
    assert "would lack stale knowledge" in cli("draw", "s.yaml", "--out", "a.nc", *flags).stderr


@pytest.mark.usefixtures("small_teams")
@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_a_policy_and_its_weights_travel_and_give_the_environments_numbers(engine, cli):
    np.save("weights.npy", [1.0, 2.0, -1.0, 3.0])
    Path("mine.py").write_text(SOURCE)
    exec(SOURCE, mine := {"__name__": "mine"})
    names, values = ["mine:central", "mine:by_cell"], {"traffic": "full-buffer", "prbs": 4}
    cases = [{"slots": 12, "scheduler": names}, {"power": names}]
    spec = {"parameters": values, "cases": cases, "options": {"scale": 2}}
    dataset = launch(spec, "out", drops=3, engine=engine).compute()
    for slots, place, others in [(12, "scheduler", {"power": "uniform"}), (0, "power", {})]:
        env = make_env(Scenario(**values, slots=slots), num_envs=3)
        observation, info = env.reset(seed=1)
        while "metrics" not in info:
            observation, *_, info = env.step(mine["act"](observation, scale=2))
        found = dataset["sum_rate_kbps"].sel(
            {"slots": slots, "scheduler": "pf"} | others | {place: names}
        )
        np.testing.assert_array_equal(found, [info["metrics"]["sum_rate_kbps"]] * 2)
    Path("weights.npy").unlink()  # the folder has its copy
    flags = ["--set", "slots=12", "--set", "scheduler=mine:central"]
    assert "matches the stored" in cli("inspect", "out", "--drop", 2, *flags).stdout
