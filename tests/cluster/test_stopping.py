"""Launches that are stopped, or that have to stop."""

import os
import signal
import time

import psutil
import pytest

from analysis import open_results
from cluster.engines.cells import Team
from sweeps import launch

pytestmark = pytest.mark.usefixtures("ray_session")

# The first shard is written at once, and the next only when the launch stops.
EAGER = """
import sys
if sys.orig_argv[1].endswith("ofdma-sweep"):
    from analysis.store.writer import Writer
    Writer.flush_if_due = lambda self: any(self.folder.path.glob("shards/*.nc")) or self.flush()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_launch_keeps_its_work_and_the_next_completes_it(
    tmp_path,
    start,
    at_start,
    wait_for,
    cli,
    number,
    slow_spec,
    assert_undisturbed,
    family_of,
    survivors,
):
    out = tmp_path / "out"
    words, env = ["--out", out, "--drops", "1e9"], at_start(EAGER)
    process = start("launch", slow_spec, *words, env=env, start_new_session=True)
    wait_for(lambda: list(out.glob("shards/*.nc")), process)
    assert "running" in cli("status", out).stdout
    saved = open_results(out)["drops_done"].item()
    time.sleep(3)
    family = family_of(process)
    if number == signal.SIGINT:
        os.killpg(process.pid, number)  # as a terminal does
    else:
        process.send_signal(number)
    process.wait()
    assert survivors(family) == []
    stored = open_results(out)
    if number != signal.SIGKILL:
        assert process.returncode == 130
        assert "Launch the same again" in process.communicate()[1]
        assert stored["drops_done"].item() > saved
    drops = stored.sizes["drop"] + 10
    assert_undisturbed(launch(slow_spec, out, drops=drops), drops)


def test_a_batch_that_always_kills_its_worker_stops_the_sweep_by_name(tmp_path, cli):
    (tmp_path / "own.py").write_text("import os\ndef crash(*_):\n    os._exit(1)\n")
    (tmp_path / "s.yaml").write_text("drops: 2\nparameters: {allocator: [rg, 'own:crash']}")
    result = cli("launch", tmp_path / "s.yaml", "--out", tmp_path / "out")
    assert result.exit_code == 1
    assert "drops 0 to 1 of allocator=own:crash failed 3 times" in result.stderr
    assert open_results(tmp_path / "out")["drops_done"].values.tolist() == [2, 0]


def test_a_launch_on_the_callers_ray_ends_its_team(tmp_path, monkeypatch, survivors):
    monkeypatch.setattr("cluster.engines.pool.Team", Team)  # and not one that the tests keep
    (tmp_path / "own.py").write_text(
        "import os, pathlib\n"
        "def f(*_):\n"
        f"    pathlib.Path({str(tmp_path)!r}, 'pid').write_text(str(os.getpid()))\n"
        "    return [-1] * 24\n"
    )
    (tmp_path / "s.yaml").write_text("drops: 1\nparameters: {rings: 0, allocator: 'own:f'}")
    launch(tmp_path / "s.yaml", tmp_path / "out", engine="cells")
    station = int((tmp_path / "pid").read_text())
    assert survivors([one for one in psutil.process_iter() if one.pid == station]) == []


def test_ctrl_c_stops_a_launch_in_the_middle_of_an_episode(
    tmp_path, start, at_start, family_of, survivors
):
    env = at_start(EAGER + "    import sweeps.run.progress as p; p._LINE_S = 1")
    (tmp_path / "s.yaml").write_text("drops: 1\nparameters: {slots: 1e9, traffic: full-buffer}")
    words = ["--out", tmp_path / "out"]
    process = start("launch", tmp_path / "s.yaml", *words, env=env, start_new_session=True)
    assert any("under way" in line for line in process.stderr)
    family = family_of(process)
    os.killpg(process.pid, signal.SIGINT)
    assert process.wait(60) == 130
    assert survivors(family) == []
