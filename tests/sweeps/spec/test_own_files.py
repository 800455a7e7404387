"""Own code as people write it: several files, data, settings, notebooks and random numbers."""

import functools
import importlib
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

from analysis import merge
from cluster.own_code import Loadable
from cluster.own_code.bundle import FilesWantedError
from ofdma import Scenario, simulate
from ofdma.errors import OwnCodeError
from ofdma.simulation import run_fused
from sweeps import launch
from sweeps.spec.study import load_study

pytestmark = pytest.mark.usefixtures("ray_session", "small_teams")

BEST, WORST = 30 / 28, 235 / 28
"""Dropped users per cell when each user takes its best free PRB, and its worst."""

HELPER = """
import numpy as np
WORST = False
def pick(rates):
    rates, owner = 1 / (1 + rates) if WORST else rates, np.full(rates.shape[1], -1)
    for user in range(len(rates)):
        owner[np.where(owner < 0, rates[user], -1).argmax()] = user
    return owner
def signed(rates, sign):
    return pick(rates if sign > 0 else 1 / (1 + rates))
"""
TOP = "import functools, os, pathlib, sys, numpy as np, helper\n"
F = "def f(r, t, m):"
ORDINARY = {
    # This one ends its first team, so it comes before those that leave one for later tests.
    "a computed file": f"{TOP}{F}\n p = pathlib.Path(__file__).parent / 'data' / f'm{{m}}.npy'\n"
    " return helper.signed(r, np.load(p) if p.exists() else 1)",
    "a sibling's setting": f"{TOP}{F}\n helper.WORST = True\n return helper.pick(r)",
    "a cache": f"{TOP}@functools.cache\ndef s(m): return -1\n{F} return helper.signed(r, s(m))",
    "a partial": f"{TOP}def g(r, t, m, s): return helper.signed(r, s)\n"
    "f = functools.partial(g, s=-1)",
    "a late import": f"{F}\n import helper\n return helper.signed(r, -1)",
    "a computed import": f"{F} return __import__('hel' + str('per')).signed(r, -1)",
    "a relative file": f"{TOP}{F} return helper.signed(r, np.load('w.npy'))",
    "a C library's file": f"{TOP}import h5py\nS = h5py.File('w.h5')['s'][()]\n"
    f"{F} return helper.signed(r, S)",
    "a package": f"from kit.inner import run\n{F} return run(r)",
    "a changed path": f"{TOP}sys.path.insert(0, '../common')\nimport far\n"
    f"{F} return helper.signed(r, far.S)",
    "our package's name": f"from cluster import signed\n{F} return signed(r, -1)",
    "a variable": f"{TOP}{F} return helper.signed(r, int(os.environ.get('OWN_SIGN', 1)))",
}


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A study's folder, as the working one. Its modules are forgotten afterwards."""
    folder = tmp_path / "study"
    files = {
        "helper.py": HELPER,
        "cluster.py": HELPER,
        "kit/__init__.py": "S = -1",
        "kit/inner.py": "import helper\nfrom . import S\ndef run(r): return helper.signed(r, S)",
        "../common/far.py": "S = -1",
        "data/notes.txt": "not for the results",
        "s.yaml": "drops: 4\nparameters: {users_per_cell: 12, allocator: 'mine:f'}",
    }
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    np.save(folder / "w.npy", -1)
    np.save(folder / "data/m2.npy", -1)
    with h5py.File(folder / "w.h5", "w") as file:
        file["s"] = -1
    monkeypatch.chdir(folder)
    monkeypatch.setenv("OWN_SIGN", "-1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield folder
    for name in ("mine", "helper"):
        sys.modules.pop(name, None)


def dropped(*arguments, **options):
    return float(launch(*arguments, **options)["dropped_users"].mean())


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_python_runs_and_its_copy_outlives_the_study(study, tmp_path, cli, kind):
    Path("mine.py").write_text(ORDINARY[kind])
    engine = "cells" if kind in ("a sibling's setting", "a computed file") else "fused"
    assert dropped("s.yaml", engine=engine) == pytest.approx(WORST)
    shutil.move("results/s", tmp_path / "moved")
    os.chdir(tmp_path)
    for folder in (study, tmp_path / "common"):
        shutil.rmtree(folder)
    assert "matches the stored" in cli("inspect", "moved", "--drop", 3).stdout
    assert not list(Path("moved").rglob("notes.txt"))


@pytest.mark.parametrize("kind", ORDINARY)
def test_a_node_that_lacks_the_folder_gets_the_same_numbers(study, kind):
    Path("mine.py").write_text(ORDINARY[kind])
    ready = load_study("s.yaml")
    for _ in range(3):
        batch = ready.batch([((*ready.points.values(),), range(4))])
        away = study.parent.rename(study.parent.with_suffix(".away"))
        try:
            found = run_fused(batch)[0][0]["dropped_users"].mean()
        except FilesWantedError as error:
            found, wanted = None, error.args[1]
        away.rename(study.parent)
        if found is None:
            ready.own["mine:f"].add(wanted, used=True)
    assert found == pytest.approx(WORST)


def test_a_file_that_cannot_be_foreseen_is_named_under_files(study):
    Path("mine.py").write_text(ORDINARY["a C library's file"].replace("'w.h5'", "'w.h%d' % 5"))
    spec = {"parameters": {"users_per_cell": 12, "allocator": "mine:f"}}

    def elsewhere(spec):
        ready = load_study(spec)
        batch = ready.batch([((*ready.points.values(),), range(4))])
        own = {name: Loadable(replace(one.bundle, inode=-1)) for name, one in batch.own.items()}
        return run_fused(replace(batch, own=own))[0][0]["dropped_users"].mean()

    with pytest.raises(OwnCodeError, match=r"study/mine.py, line 3.*under `files:`"):
        elsewhere(spec)
    assert elsewhere(spec | {"files": ["*.h5"]}) == pytest.approx(WORST)
    with pytest.raises(ValueError, match=r"`files` names lost\.h5"):
        elsewhere(spec | {"files": "lost.h5"})


def test_data_past_the_limit_is_read_in_place_with_a_notice(study, monkeypatch, capsys):
    monkeypatch.setattr("cluster.own_code.own_function.MAX_BYTES", 2**20)
    np.save("w.npy", -np.ones(2**18))
    Path("mine.py").write_text(f"{TOP}W = np.load('w.npy')[0]\n{F} return helper.signed(r, W)")
    assert dropped("s.yaml") == pytest.approx(WORST)
    assert "w.npy, which is past the 1 MiB" in capsys.readouterr().err


def test_two_functions_do_not_share_a_modules_state(study):
    Path("mine.py").write_text(
        ORDINARY["a sibling's setting"] + "\ndef g(r, t, m): return helper.pick(r)"
    )
    dataset = launch("s.yaml", set={"allocator": ["mine:f", "mine:g"]})
    assert dataset["dropped_users"].mean("drop").values == pytest.approx([WORST, BEST])


def test_a_setting_made_in_this_process_travels(study, monkeypatch, capsys, cli):
    Path("mine.py").write_text(f"{TOP}{F} return helper.pick(r)")
    monkeypatch.syspath_prepend(study)
    mine = importlib.import_module("mine")
    mine.helper.WORST = True
    assert dropped("s.yaml", set={"allocator": mine.f}) == pytest.approx(WORST)
    assert "this process's value of helper.WORST" in capsys.readouterr().err
    mine.helper.WORST = False
    with pytest.raises(ValueError, match=r"mine:f has changed .* in drop 0, dropped_users is now"):
        launch("s.yaml")
    assert "matches the stored" in cli("inspect", "results/s", "--drop", 1).stdout
    Path("mine.py").write_text(f"{TOP}{F} return helper.signed(r, -1)")
    with pytest.raises(ValueError, match="edited after this process imported it"):
        launch("s.yaml", "other", set={"allocator": mine.f})


@pytest.mark.parametrize(
    ("kind", "message"),
    [("a computed file", r"data/m2\.npy differs"), ("a C library's file", "users is now")],
)
def test_retrained_weights_never_meet_old_results(study, kind, message):
    Path("mine.py").write_text(ORDINARY[kind])
    launch("s.yaml")
    Path("data/notes.txt").write_text("an edit that does not matter")
    assert launch("s.yaml", drops=5).sizes["drop"] == 5
    np.save("data/m2.npy", 1)
    with h5py.File("new.h5", "w") as file:
        file["s"] = 1
    Path("new.h5").replace("w.h5")
    with pytest.raises(ValueError, match=f"mine:f has changed.*{message}"):
        launch("s.yaml", drops=8)


def test_data_that_changes_during_a_launch_stops_it_and_source_does_not(study):
    Path("mine.py").write_text(ORDINARY["a relative file"])
    ready = load_study("s.yaml")
    ready.own["mine:f"].add([study / "w.npy"], used=True)
    batch = ready.batch([((*ready.points.values(),), range(4))])
    Path("helper.py").write_text("half an edit")
    assert run_fused(batch)[0][0]["dropped_users"].mean() == pytest.approx(WORST)
    np.save("w.npy", 1)
    with pytest.raises(OwnCodeError, match=r"w\.npy, which mine:f reads, was changed"):
        run_fused(batch)


def test_a_notebooks_function_runs_under_its_name_and_a_new_one_is_refused(study, monkeypatch, cli):
    cell = {"__name__": "__main__"}
    exec(f"{HELPER}import functools\n@functools.cache\ndef s(): return S\nS = 1", cell)
    exec(f"{F} return signed(r, s())", cell)
    monkeypatch.setattr(sys.modules["__main__"], "f", cell["f"], raising=False)
    dataset = launch("s.yaml", "a", set={"allocator": cell["f"]})
    assert dataset["allocator"].item() == "__main__:f"
    assert float(dataset["dropped_users"].mean()) == pytest.approx(BEST)
    assert launch("s.yaml", "a", drops=5, set={"allocator": "__main__:f"}).sizes["drop"] == 5
    cell["S"] = -1
    with pytest.raises(ValueError, match="__main__:f has changed"):
        launch("s.yaml", "a", set={"allocator": cell["f"]})
    assert dropped("s.yaml", "b", set={"allocator": cell["f"]}) == pytest.approx(WORST)
    with pytest.raises(ValueError, match="__main__:f has changed"):
        merge(["a", "b"], "both")
    merge(["a"], "both")
    assert "matches the stored" in cli("inspect", "both", "--drop", 1).stdout


def test_functions_with_one_name_are_kept_apart_or_refused(study):
    exec(HELPER, cell := {"__name__": "__main__"})
    exec("def g(r, t, m, s): return signed(r, s)", cell)
    closures = list(map(lambda s: lambda r, t, m: cell["signed"](r, s), (1, -1)))
    scenarios = [Scenario(users_per_cell=12, allocator=one) for one in closures]
    found = [simulate(scenario, 4)["dropped_users"].mean() for scenario in scenarios]
    assert found == pytest.approx([BEST, WORST])
    with pytest.raises(ValueError, match="two different functions are called"):
        launch("s.yaml", set={"allocator": closures})
    partials = [functools.partial(cell["g"], s=s) for s in (1, -1)]
    means = launch("s.yaml", set={"allocator": partials})["dropped_users"].mean("drop")
    assert means.to_pandas().to_dict() == pytest.approx(
        {"__main__:g_s_1": BEST, "__main__:g_s_m1": WORST}
    )


def test_the_global_generators_give_the_same_bits_everywhere(study, monkeypatch, capsys):
    Path("mine.py").write_text(
        f"{TOP}import random\nW = np.random.rand(24)\n"
        f"{F} return helper.pick(r * W * np.random.rand(24) ** random.random())"
    )
    site = {"rings": 0, "sectors": 3}
    launch("s.yaml", drops=2, set=site, engine="cells")
    found = launch("s.yaml", set=site)["tx_power_w"].values
    assert "Warning" not in capsys.readouterr().err
    monkeypatch.syspath_prepend(study)
    before = np.random.get_state()  # noqa: NPY002
    expected = simulate(Scenario(users_per_cell=12, allocator="mine:f", **site), 4)["tx_power_w"]
    np.testing.assert_array_equal(found, expected)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize("seed", ["", "0"])
def test_code_that_disagrees_with_itself_goes_on_with_a_warning(study, capsys, seed):
    Path("mine.py").write_text(
        f"{TOP}rng = np.random.default_rng({seed})\n{F} return helper.pick(rng.random(r.shape))"
    )
    launch("s.yaml", drops=20)
    assert launch("s.yaml", drops=21).sizes["drop"] == 21
    assert "mine:f gives other results each time" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "code", "line"),
    [
        (f"{TOP}{F}\n return np.linalg.inv(r)", 1, "mine.py, line 3"),
        (f"{TOP}{F}\n return np.random.choice(0)", 1, "mine.py, line 3"),
        (f"{TOP}{F}\n return helper.signed(r, None)", 1, "helper.py, line 10"),
        (f"{TOP}\nnp.load('lost.npy')", 2, "mine.py, line 3"),
        ("\ndef f(:", 2, "mine.py, line 2"),
    ],
)
def test_an_exception_names_the_users_file_and_line(study, cli, source, code, line):
    Path("mine.py").write_text(source)
    result = cli("launch", "s.yaml")
    assert (result.exit_code, f"{study}/{line}" in result.stderr) == (code, True)


@pytest.mark.parametrize("name", ["analysis", "cluster"])
def test_a_file_that_hides_our_package_is_named(tmp_path, name):
    (tmp_path / f"{name}.py").touch()
    command = [sys.executable, "-c", "import sweeps; sweeps.launch({'drops': 1})"]
    errors = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr
    assert errors.endswith(f"{name}.py hides ofdma-sweep's package `{name}`. Rename it\n")


@pytest.mark.parametrize("name", ["own", "gains"])
def test_a_moved_study_of_format_1_replays_and_resumes(tmp_path, cli, name, capsys):
    study = shutil.copytree(Path(__file__).parents[2] / "analysis/format-1-study", tmp_path / "s")
    out = study / "results" / name
    chosen = ["--set", "allocator=mine:f" if name == "own" else "allocator=rg"]
    assert "matches the stored" in cli("inspect", out, "--drop", 1, *chosen).stdout
    resumed = launch(study / f"{name}.yaml", out, drops=4)
    assert ("mine:lots gives other" in capsys.readouterr().err) == (name == "own")
    fresh = launch(study / f"{name}.yaml", tmp_path / "fresh", drops=4)
    np.testing.assert_array_equal(resumed["tx_power_w"][0], fresh["tx_power_w"][0])
    if name == "own":
        (study / "helper.py").write_text(HELPER + "# edited")
        with pytest.raises(ValueError, match="mine:f has changed"):
            launch(study / "own.yaml", out)
