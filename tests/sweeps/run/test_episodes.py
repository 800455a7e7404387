"""Episodes through launches and commands, with the other features."""

import re
from pathlib import Path

import numpy as np
import pytest

from analysis import open_results
from ofdma import Scenario, run_drop, simulate
from sweeps import SpecError, launch
from sweeps.spec.study import load_study

pytestmark = pytest.mark.usefixtures("ray_session")

SOURCE = """
import time
import numpy as np, ofdma
@ofdma.batched
def fair(cell, alpha=1.0):
    cell.send(cell.queue_bits.sum(axis=-1))
    busy = sum(cell.inbox.values(), np.zeros(len(cell.drop))) > 20_000
    weight = (cell.queue_bits > 0) / cell.average_kbps**alpha
    return (cell.rate_kbps * weight[..., None]).argmax(axis=-2), cell.power_w / (1 + busy[:, None])
def slow(cell):
    time.sleep(0.004)
    return [0] * 24
def gains(rng): return 1e-13 * rng.random((3, 2, 3)) + 1e-11 * np.eye(3)[:, None]
def worst(episode): return np.nanmax(episode.rate_kbps)
def old(cell, slots=3, scheduler="a"): return cell.power_w / slots
"""
STREAMS = {"slots": 60, "traffic": "cbr", "deadline_slots": 20, "prbs": 6}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)


@pytest.mark.usefixtures("small_teams")
@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_everything_at_once_resumes_and_replays_with_the_bits_of_simulate(engine, cli):
    Path("sites.csv").write_text("x_m,y_m,power_dbm\n0,0,46\n400,0,40\n0,400,43\n400,400,30")
    cases = [
        {"scheduler": "mlwdf", "sites": "sites.csv", "users_per_cell": 3, "power": "soft-reuse"},
        {"scheduler": "planned", "sinr_margin_db": 6, "users_per_cell": 3, "round_ms": 0.2},
        {"scheduler": "planned", "allocator": "ffr-b", "power": "uniform", "users_per_cell": 3},
        {"scheduler": "mine:fair", "channel_model": "mine:gains"},
    ]
    spec = {"parameters": STREAMS, "cases": cases, "record": "user", "options": {"alpha": 2}}
    launch(spec, "out", drops=2, engine=engine)
    spec["metrics"] = {"worst": "mine:worst"}
    launch(spec, "out", drops=5, engine=engine)
    dataset = open_results("out", grid=False).compute()
    exec(SOURCE, mine := {"__name__": "mine"})
    cases[3] = {"scheduler": mine["fair"], "channel_model": mine["gains"], "options": {"alpha": 2}}
    for k, case in enumerate(cases):
        scenario = Scenario(**STREAMS | case)
        expected = simulate(scenario, 5, record="user", metrics={"worst": mine["worst"]})
        for name, values in expected.items():
            found = dataset[name][k].values[tuple(map(slice, values.shape))]
            np.testing.assert_array_equal(found, values, err_msg=f"{name} of case {k}")
    shown = cli("inspect", "out", "--drop", 4, "--set", "scheduler=mine:fair", "--cell", 2)
    assert "matches the stored" in shown.stdout
    assert len(list(Path("out/inspect").glob("*-cell-2.png"))) == 1


def test_tables_figures_and_precision_follow_the_traffic_and_name_growing_queues(cli, capsys):
    parameters = {"slots": 100, "users_per_cell": 3, "rings": 0, "scheduler": ["pf", "rr"]}
    parameters["target_rate_kbps"] = [500, 90_000]
    precision = {"metric": "sum_rate_kbps", "half_width": 1000, "min_drops": 5}
    dataset = launch({"parameters": parameters, "precision": precision}, "out", drops=30)
    assert dataset["drops_done"].sel(scheduler="pf").values.tolist() == [5, 30]
    warning = "queues were still growing at the end, for up to 100% of the users at 2 points"
    assert warning in capsys.readouterr().err
    for words in (["summary"], ["compare", "--baseline", "scheduler=pf"], ["plot"]):
        result = cli(words[0], "out", *words[1:])
        assert "delay_ms" in result.stdout
        assert "growing" in result.stderr
    assert "growing" not in cli("summary", "out", "--where", "target_rate_kbps=500").stderr
    cli("report", "out", "--out", "report")
    assert warning in Path("report/index.html").read_text()
    flags = ["--set", "scheduler=rr", "--set", "target_rate_kbps=90000"]
    assert "still growing" in cli("inspect", "out", "--drop", 0, *flags).stdout
    with pytest.raises(SpecError, match=r"needs satisfied_users .* deadline_slots: 0"):
        load_study(
            {"parameters": parameters, "precision": precision | {"metric": "satisfied_users"}}
        )


def test_snapshots_and_episodes_share_a_folder_and_large_scale_gains(cli):
    gain = np.stack([run_drop(Scenario(**STREAMS), drop=k).mean_gain for k in range(3)])
    np.save("slow.npy", gain)
    channel = {
        "file": "slow.npy",
        "unit": "linear",
        "dims": ["drop", "cell", "user", "source_cell"],
    }
    spec = {"channel": channel, "parameters": {"traffic": "full-buffer", "carrier_ghz": 2}}
    spec["parameters"]["slots"] = [0, 30]
    dataset = launch(spec, "out")
    scenario = Scenario(traffic="full-buffer", carrier_ghz=2, slots=30)
    np.testing.assert_array_equal(dataset["bler"].sel(slots=30), simulate(scenario, 3)["bler"])
    assert dataset["bler"].sel(slots=0).isnull().all()
    saved = cli("inspect", "out", "--drop", 1, "--set", "slots=30", "--save-gains", "one.npy")
    assert "matches the stored" in saved.stdout
    np.testing.assert_array_equal(np.load("one.npy")[0, ..., 0], gain[1])
    np.save("slow.npy", gain[..., None].repeat(4, axis=-1))
    channel["dims"].append("prb")
    with pytest.raises(SpecError, match="slots need fading that moves"):
        load_study(spec)


def test_a_long_episode_shows_its_progress_and_is_never_overdue(monkeypatch, capsys):
    from cluster.engines.pool import Pool

    values = {"slots": 1, "traffic": "full-buffer", "rings": 0, "scheduler": "mine:slow"}
    launch({"parameters": values}, "warm", drops=1)
    overdue, note_overdue = [], Pool._note_overdue

    def watched(pool):
        overdue.extend(found := note_overdue(pool))
        return found

    monkeypatch.setattr(Pool, "_note_overdue", watched)
    monkeypatch.setattr("sweeps.run.progress._LINE_S", 1)
    launch({"parameters": values | {"slots": 2000}}, "long", drops=1)
    shares = re.findall(r"0 of 1 drops and (0\.\d+) under way", capsys.readouterr().err)
    assert len(set(shares)) > 2
    assert overdue == []


def test_an_earlier_spec_whose_options_are_now_parameters_keeps_its_meaning():
    values = {"traffic": "full-buffer", "power": "mine:old", "slots": 5, "scheduler": "b"}
    (scenario,) = load_study({"parameters": values}).points.values()
    assert (scenario.slots, scenario.options) == (0, {"scheduler": "b", "slots": 5})
    with pytest.raises(SpecError, match="slots is a parameter, but mine:old also has"):
        load_study({"parameters": values | {"speed_kmh": 30}})
