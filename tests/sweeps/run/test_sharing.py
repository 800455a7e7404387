"""Results are what people share: they hold no secret, and a group can work on them."""

import hashlib
import json
import os
import pickle
import shutil
import stat
from pathlib import Path

import h5py
import matplotlib
import numpy as np
import pytest
import xarray as xr

import analysis
from analysis.store.durable import new_file
from analysis.store.locking import LOCK, held
from analysis.wording import without_absolute_paths
from cluster.own_code.discovery import mentions
from sweeps import launch
from sweeps.run import progress
from sweeps.spec.study import load_study

pytestmark = pytest.mark.usefixtures("ray_session")

MINE = """
import os, ofdma
SETTINGS = open(".env").read()
def unused():
    return open("solver.lic").read(), open("notes.txt").read()
def f(rates, targets, max_prbs):
    assert open("key.txt").read() and os.environ.get("DATABASE_URL", "none")
    return ofdma.allocate(rates, targets, max_prbs)
"""
SECRETS = {".env": "made-up-1", "solver.lic": "made-up-2", "key.txt": "made-up-3"}


@pytest.fixture
def study(tmp_path, monkeypatch):
    (folder := tmp_path / "my study").mkdir()
    monkeypatch.chdir(folder)
    monkeypatch.setenv("DATABASE_URL", "made-up-4")
    for name, text in (SECRETS | {"notes.txt": "made-up-5", "mine.py": MINE}).items():
        Path(name).write_text(text)
        Path(name).chmod(0o600 if name in ("solver.lic", "key.txt") else 0o644)
    Path("s.yaml").write_text("drops: 1\nparameters: {rings: 0, allocator: 'mine:f'}")
    return folder


def all_bytes(folder):
    return b"".join(path.read_bytes() for path in Path(folder).rglob("*") if path.is_file())


def test_private_and_merely_named_files_and_variables_are_not_stored(study, capsys):
    launch("s.yaml", "out")
    stored = all_bytes("out")
    assert b"made-up" not in stored
    for secret in [*SECRETS.values(), "made-up-4"]:
        assert hashlib.sha256(secret.encode()).hexdigest().encode() not in stored
    assert (
        "keep a copy of mine:f: mine.py. Of what is private they keep only a digest: .env, "
        "key.txt, $DATABASE_URL. It names notes.txt;"
    ) in capsys.readouterr().err


def test_private_files_are_still_compared_on_resume_and_merge(study):
    launch("s.yaml", "a")
    launch("s.yaml", "b", set={"max_prbs": 1})
    analysis.merge(["a", "b"], "both")
    Path("key.txt").chmod(0o644)
    assert launch("s.yaml", "a", drops=3).sizes["drop"] == 3
    Path(".env").write_text("another")
    with pytest.raises(ValueError, match=r"\.env differs"):
        launch("s.yaml", "a", drops=4)
    launch("s.yaml", "c", set={"max_prbs": 3})
    with pytest.raises(ValueError, match=r"\.env differs"):
        analysis.merge(["b", "c"], "mixed")


def test_inspect_takes_the_present_ones_and_says_when_they_differ(study, cli, monkeypatch):
    launch("s.yaml", "out")
    result = cli("inspect", "out", "--drop", 0)
    assert ("matches the stored" in result.stdout, result.stderr) == (True, "")
    monkeypatch.chdir(shutil.move(study, study.with_name("moved")))
    Path(".env").write_text("another")
    monkeypatch.setenv("DATABASE_URL", "another")
    result = cli("inspect", "out", "--drop", 0)
    assert "matches the stored" in result.stdout
    assert ".env differs" in result.stderr
    assert "$DATABASE_URL differs" in result.stderr
    Path("key.txt").unlink()
    result = cli("inspect", "out", "--drop", 0)
    assert (result.exit_code, "read key.txt, which is private" in result.stderr) == (1, True)


def test_inspect_names_another_users_files_before_it_runs_them(study, cli, monkeypatch):
    launch("s.yaml", "out")
    monkeypatch.setattr("getpass.getuser", lambda: "somebody else")
    assert "another user's code, mine:f" in (errors := cli("inspect", "out", "--drop", 0).stderr)
    assert "files/mine.py" in errors
    assert "runs the code" in " ".join(cli("inspect", "--help").stdout.split())


def test_exports_and_reports_hold_no_absolute_path(study, tmp_path):
    np.save("g.npy", np.random.default_rng(1).uniform(1e-12, 1e-10, (2, 1, 4, 1, 24)))
    channel = {"file": str(study / "g.npy"), "unit": "linear"}
    spec = {"channel": channel, "files": [str(study / "notes.txt")]}
    Path("s.yaml").write_text(json.dumps(spec | {"parameters": {"allocator": "mine:f"}}))
    dataset = launch(study / "s.yaml", study / "out")
    analysis.export(dataset, "passed on/x.nc")
    analysis.report(dataset, "passed on/report")
    assert tmp_path.name.encode() not in all_bytes("passed on")
    assert '".../g.npy"' in analysis.open_results("passed on/x.nc").attrs["spec"]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("file: /home/a b/c.nc  # in kbit/s / PRB", "file: .../c.nc  # in kbit/s / PRB"),
        ("files: [/a/b.h5, '/c/d/*.npy', e/f.npy]", "files: [.../b.h5, '.../*.npy', e/f.npy]"),
        ("# see https://example.org/a/b, ../c/d", "# see https://example.org/a/b, ../c/d"),
    ],
)
def test_only_absolute_paths_are_shortened(text, expected):
    assert without_absolute_paths(text) == expected


def test_what_a_launch_adds_to_a_groups_folder_is_open_to_the_group(study):
    Path("out").mkdir()
    Path("out").chmod(0o775)
    before = os.umask(0o022)
    try:
        launch("s.yaml", "out")
        launch("s.yaml", "mine alone")
    finally:
        os.umask(before)
    for name, shared in [("out", True), ("mine alone", False)]:
        added = [Path(name, LOCK), *(path for path in Path(name).rglob("*") if path.is_dir())]
        assert {bool(path.stat().st_mode & stat.S_IWGRP) for path in added} == {shared}


def test_a_lock_file_that_only_another_member_may_write_is_still_a_lock(tmp_path, monkeypatch):
    (tmp_path / LOCK).touch()
    real_open = Path.open

    def open_as_another(path, mode="r", *arguments, **options):
        if path.name == LOCK and mode != "r":
            raise PermissionError(13, "Permission denied")
        return real_open(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_as_another)
    with held(tmp_path, print), pytest.raises(ValueError, match="is busy"), held(tmp_path, print):
        pass


def test_a_link_that_succeeds_and_reports_failure_is_a_written_file(tmp_path, monkeypatch):
    real_link = os.link
    monkeypatch.setattr(os, "link", lambda a, b: (real_link(a, b), real_link(a, b)))
    with new_file(tmp_path / "new") as partial:
        partial.write_text("whole")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["whole"]


def test_libraries_are_known_by_their_packages_name(tmp_path):
    code = compile("import yaml, PIL.Image, networkx, json, ofdma, nothing_at_all", "x", "exec")
    found = {name.lower() for name in mentions([], [code], [tmp_path]).libraries}
    assert found == {"pyyaml", "pillow", "networkx"}


def test_no_handle_is_left_open_and_an_export_can_be_pickled_and_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    gain = np.random.default_rng(1).uniform(1e-12, 1e-10, (2, 1, 4, 1, 24))
    with h5py.File("g.h5", "w") as file:
        file["gain"] = gain
    spec = {"channel": {"file": "g.h5", "unit": "linear"}}
    kept = load_study(spec), launch(spec, "out").load()
    h5py.File("g.h5", "w").close()
    shard = next(Path("out/shards").glob("*.nc"))
    h5py.File(shard).close()
    xr.open_dataset(shard).close()
    analysis.export(kept[1], "x.nc")
    exported = analysis.open_results("x.nc")
    xr.testing.assert_equal(pickle.loads(pickle.dumps(exported)), kept[1])
    exported.to_netcdf("y.nc")
    h5py.File("x.nc", "a").close()


@pytest.mark.final_figures
def test_a_users_matplotlibrc_does_not_change_the_width(tmp_path, cli):
    launch({"drops": 3, "parameters": {"max_prbs": [1, 2]}}, tmp_path / "out")
    words = ["--y", "dropped_users", "--width", "single", "--out", tmp_path / "a.pdf"]
    with matplotlib.rc_context({"savefig.bbox": "tight", "figure.autolayout": True}):
        cli("plot", tmp_path / "out", *words)
    assert b"/MediaBox [ 0 0 252 " in (tmp_path / "a.pdf").read_bytes()


def test_the_progress_line_shows_no_rate_once_batches_have_stopped(monkeypatch, capsys):
    now = [0.0]
    monkeypatch.setattr(progress, "time", type("Clock", (), {"monotonic": lambda: now[0]}))
    shown = progress.Progress()
    shown.total = 1000
    for now[0], drops in [(1, 10), (6, 10), (11, 10), (40, 0)]:
        shown.advance(drops)
    assert capsys.readouterr().err.splitlines() == [
        "30 of 1,000 drops, 2 drops/s, 0:08:05 left",
        "30 of 1,000 drops; no batch has finished for 0:00:29",
    ]
