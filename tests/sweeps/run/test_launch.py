import errno
import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from analysis import open_results, summarize
from analysis.store.folder import Folder
from analysis.store.writer import writing
from sweeps import launch
from sweeps.run import batches
from sweeps.spec.study import load_study

pytestmark = pytest.mark.usefixtures("ray_session")
EXAMPLES = Path(__file__).parents[3] / "examples"
SPEC = {"drops": 40, "parameters": {"allocator": ["mwdg", "rg"], "users_per_cell": 6}}


def files_of(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def drops_run(capsys):
    return sum(
        int(n.replace(",", "")) for n in re.findall(r"Ran ([\d,]+) drops", capsys.readouterr().err)
    )


@pytest.mark.parametrize(
    ("engine", "workers", "first_cost"),
    [("fused", 1, 3), ("fused", 2, 1000), ("cells", 2, 1000), ("cells", 1, 100)],
)
def test_every_engine_worker_count_and_batch_size_gives_the_bits_of_simulate(
    engine, workers, first_cost, tmp_path, monkeypatch, assert_simulated, request
):
    if workers == 1:
        request.getfixturevalue("small_teams")
    monkeypatch.setitem(batches._FIRST_COST, engine, first_cost)
    spec = {
        "seed": 11,
        "drops": 12,
        "record": "user",
        "parameters": {"association": "strongest", "dpra_max_rounds": 30},
        "cases": [
            {
                "allocator": ["mwdg", "rg", "match"],
                "ipp_rounds": [1, 2],
                "ipp_mode": ["protected", "paper"],
            },
            {"allocator": ["meg", "ffr-b"], "power": "uniform", "users_per_cell": 9},
            {"message_loss": 0.3, "message_delay_rounds": 1, "power_step_db": 1, "ipp_rounds": 2},
            {"rings": 0},
        ]
        + [{"allocator": ["optimal", "meg"], "ipp_rounds": 2, "users_per_cell": 9}]
        * (workers == 2),
    }
    launch(spec, tmp_path, engine=engine, workers=workers)
    assert_simulated(open_results(tmp_path, grid=False))


def test_shards_that_workers_encode_hold_the_same_bits(tmp_path, monkeypatch, assert_simulated):
    monkeypatch.setattr(batches, "_FEW_WORKERS", 1)
    monkeypatch.setattr(batches, "_ENCODED_DROPS", 100)
    assert_simulated(launch(SPEC | {"record": "cell"}, tmp_path, drops=2000))
    assert_simulated(open_results(tmp_path))
    assert len(list(tmp_path.glob("shards/*.nc"))) > 2


def test_a_second_launch_does_only_what_is_missing_and_replaces_nothing(
    tmp_path, capsys, assert_simulated
):
    for options, expected in [
        ({}, 80),
        ({"set": {"site_distance_m": "500.0"}}, 0),
        ({"set": {"allocator": ["meg", "rg", "mwdg"]}}, 40),
        ({"drops": 50}, 20),
        ({"set": {"shadowing_db": [4, 8]}}, 80),
        ({"drops": 10}, 0),
    ]:
        before = files_of(tmp_path)
        dataset = launch(SPEC, tmp_path, **options)
        assert drops_run(capsys) == expected
        assert before.items() <= files_of(tmp_path).items()
    assert summarize(dataset)["drops"].tolist() == [40, 50, 40, 50, 40]
    assert_simulated(dataset)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"set": {"shadowing_db": 6}}, r"shadowing_db is 6.0 in sweep, but 8.0 in"),
        ({"set": {"users_per_cell": [7, 8]}}, r"users_per_cell is 7, 8 in sweep, but 6 in"),
        ({"seed": 2}, "seed is 2 in sweep, but 1 in"),
        ({"set": {"record": "cell"}}, "record is cell"),
    ],
)
def test_a_launch_that_contradicts_the_folder_is_refused_by_name(tmp_path, options, message):
    launch(SPEC, tmp_path)
    before = files_of(tmp_path)
    with pytest.raises(ValueError, match=message):
        launch(SPEC, tmp_path, **options)
    assert files_of(tmp_path) == before


def test_results_of_another_model_version_open_but_do_not_resume(tmp_path):
    launch(SPEC, tmp_path)
    manifest = tmp_path / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"model_version": 0}))
    assert summarize(open_results(tmp_path))["drops"].tolist() == [40, 40]
    with pytest.raises(ValueError, match=r"model_version is \d+ in sweep, but 0"):
        launch(SPEC, tmp_path)


def test_a_busy_folder_is_refused_and_status_still_answers(tmp_path, cli):
    launch(SPEC, tmp_path)
    with writing(tmp_path, Folder(tmp_path).manifest, "the test"):
        assert "running" in cli("status", tmp_path).stdout
        with pytest.raises(ValueError, match="is busy"):
            launch(SPEC, tmp_path)
    assert "finished\n" in cli("status", tmp_path).stdout


def test_a_damaged_shard_is_kept_aside_and_redone(tmp_path, cli, capsys, assert_simulated):
    launch(SPEC, tmp_path)
    shard = next(tmp_path.glob("shards/*.nc"))
    shard.write_bytes(b"damaged")
    status = cli("status", tmp_path).stdout
    assert shard.name in status
    assert "0 of 80 drops" in status
    assert_simulated(launch(SPEC, tmp_path))
    assert f"{shard.name} is damaged" in capsys.readouterr().err
    assert (tmp_path / "damaged" / shard.name).read_bytes() == b"damaged"


def test_a_full_disk_leaves_nothing_half_written(tmp_path, cli, monkeypatch, assert_simulated):
    write, room = Path.write_bytes, iter([True, True])

    def until_full(path, content):
        if next(room, False):
            return write(path, content)
        write(path, content[:1000])
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", until_full)
        patch.setattr("analysis.store.writer.FLUSH_S", 0)
        result = cli("launch", "--out", tmp_path, "--drops", 100)
    assert result.exit_code == 1
    assert "No space left on device" in result.stderr
    assert len(list((tmp_path / "shards").iterdir())) == 2
    assert "unfinished" in cli("status", tmp_path).stdout
    assert_simulated(launch(out=tmp_path, drops=100))


def test_precision_stops_at_the_same_drop_however_the_sweep_ran(tmp_path, cli):
    spec = {
        "drops": 3000,
        "parameters": {"users_per_cell": [0, 4, 24], "allocator": "rg", "power": "uniform"},
        "precision": {"metric": "dropped_users", "half_width": 0.015, "min_drops": 50},
    }
    straight = launch(spec, tmp_path / "a", workers=2)
    launch(spec, tmp_path / "b", drops=333)
    resumed = launch(spec, tmp_path / "b", workers=1)
    table = summarize(straight)
    assert table["drops"][0] == 50
    assert 333 < table["drops"][1] < table["drops"][2] == 3000
    assert 0.0135 < table["dropped_users_high"][1] - table["dropped_users_mean"][1] <= 0.015
    assert resumed["drops_wanted"].values.tolist() == table["drops"].tolist()
    xr.testing.assert_equal(resumed["load_prbs"][1:], straight["load_prbs"][1:])
    assert "3 of 3 points are complete" in cli("status", tmp_path / "a").stdout


def test_many_small_points_share_a_batch_and_every_drop_is_dealt_once():
    study = load_study({"drops": 10, "parameters": {"site_distance_m": range(400, 2400)}})
    batcher = batches.Batcher(
        study, {point: [range(2), range(5, 10)] for point in study.points}, "cells"
    )
    tasks = list(iter(lambda: batcher.next_batch(1), None))
    dealt = [
        (p, drop)
        for t in tasks
        for family, drops in t.jobs
        for p in family.points
        for drop in drops
    ]
    assert len(tasks) < 10
    assert sorted(dealt) == sorted(
        (point, drop) for point in study.points for drop in (0, 1, 5, 6, 7, 8, 9)
    )


@pytest.mark.parametrize(("slots", "size"), [(1, 2000), (16, 2000), (64, 8000), (5000, 96000)])
def test_batches_settle_at_the_length_asked_for_and_grow_with_the_workers(slots, size):
    study = load_study({"drops": 10**9})
    batcher = batches.Batcher(study, dict.fromkeys(study.points, (range(10**9),)), "fused")
    for _ in range(6):
        task = batcher.next_batch(slots)
        batcher.learn(task, task.drops / 2000 * 0.7, "direct")
    assert task.drops == pytest.approx(size, abs=2)


def test_a_sweep_in_which_nobody_is_served_has_a_summary_report_and_picture(tmp_path, cli):
    (tmp_path / "s.yaml").write_text("drops: 2\nparameters: {target_rate_kbps: 1e6}")
    result = cli("launch", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert result.stdout.splitlines()[-1].split() == [
        "2",
        "24",
        "±",
        "0",
        "-",
        "0",
        "±",
        "0",
        "0",
        "±",
        "0",
    ]
    assert cli("report", tmp_path / "out").exit_code == 0
    assert cli("inspect", tmp_path / "out", "--drop", 1).stdout.count("no usable set") == 7


def test_the_worked_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["capacity.py", str(tmp_path)])
    runpy.run_path(str(EXAMPLES / "capacity.py"))
    assert "capacity_low" in capsys.readouterr().out
    assert (tmp_path / "dropped_users.png").read_bytes().startswith(b"\x89PNG")


def test_reproduce_writes_every_figure_and_judges_from_the_data(tmp_path, cli):
    result = cli("reproduce", "--out", tmp_path, "--drops", 30)
    assert result.exit_code == 0
    assert all(
        (tmp_path / f"fig{n}.{end}").stat().st_size
        for n in range(1, 9)
        for end in ("png", "pdf", "csv")
    )
    verdicts = pd.read_csv(tmp_path / "claims.csv").set_index("claim")["verdict"]
    assert verdicts["DPRA lowers the power"] == "holds"
    assert verdicts["A user's minimal sets take a few bytes"] == "holds in part"
    assert verdicts["DPRA converges in a few iterations"] == "doesn't hold"
    figure = pd.read_csv(tmp_path / "fig4.csv").set_index(
        ["curve", "association", "users_per_cell"]
    )
    point = open_results(tmp_path / "sweeps/figures").sel(
        allocator="meg",
        association="nearest",
        users_per_cell=28,
        max_prbs=2,
        power="dpra",
        ipp_rounds=1,
        ipp_mode="protected",
    )
    assert figure["mean"]["MEG", "nearest", 28] == pytest.approx(
        float(point["dropped_users"].mean())
    )


def test_inspect_replays_a_drop_and_notices_a_wrong_one(tmp_path, cli):
    launch(SPEC, tmp_path / "a")
    ambiguous = cli("inspect", tmp_path / "a", "--drop", 7)
    assert (ambiguous.exit_code, "--set allocator=mwdg|rg" in ambiguous.stderr) == (2, True)
    words = ["--set", "allocator=rg", "--drop"]
    assert "matches the stored result" in cli("inspect", tmp_path / "a", *words, 7).stdout
    assert len(list(tmp_path.glob("a/inspect/*.png"))) == 1
    assert "not stored" in cli("inspect", tmp_path / "a", *words, 10**9).stdout

    launch(SPEC, tmp_path / "b", seed=2)
    shutil.copy(tmp_path / "a/manifest.json", tmp_path / "b")
    wrong = cli("inspect", tmp_path / "b", *words, 7)
    assert (wrong.exit_code, "tx_power_w is" in wrong.stderr) == (1, True)


def test_inspect_tells_users_with_no_usable_set_from_those_that_lost(tmp_path, cli):
    gain = np.array([[1e-6, 1e-6], [1e-30, 1e-30], [1e-6, 1e-6], [1e-6, 1e-6]])
    np.save(tmp_path / "g.npy", gain.reshape(1, 1, 4, 1, 2))
    launch(
        {"channel": {"file": tmp_path / "g.npy", "unit": "linear"}, "parameters": {"max_prbs": 1}},
        tmp_path / "a",
    )
    output = cli("inspect", tmp_path / "a", "--drop", 0).stdout
    assert "2 of 4 users served\n  no usable set: user 1\n  lost to others: user 3\n" in output
