"""macOS, conda, shared cores, paused processes, and nodes that lack the study's folder."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from analysis import open_results
from cluster.engines import shared_memory
from cluster.runtime import cores
from sweeps import launch

SMALL = {"rings": 0, "sectors": 3, "users_per_cell": 8}

# Loaded by every Python process of a launch.
LIKE_MACOS = """
import ctypes, os

for name in ("sched_getaffinity", "sched_setaffinity", "memfd_create", "posix_fadvise"):
    delattr(os, name)
find = ctypes.CDLL.__getitem__

def find_as_on_macos(library, name):
    if name.startswith(("memfd_", "pthread_barrier", "mallopt", "inotify_", "sched_")):
        raise AttributeError(name)
    return find(library, name)

def guard(event, arguments):
    if event == "open" and str(arguments[0]).startswith("/proc"):
        if "/psutil/" not in sys._getframe(1).f_code.co_filename:  # it has other ways there
            raise FileNotFoundError(2, "No such file or directory", arguments[0])

ctypes.CDLL.__getitem__ = find_as_on_macos
import sys
sys.addaudithook(guard)
"""

linux = pytest.mark.skipif(sys.platform != "linux", reason="it takes Linux to pretend otherwise")


@linux
@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_both_engines_run_without_all_that_macos_lacks(
    tmp_path, start, at_start, assert_simulated, engine
):
    (tmp_path / "own.py").write_text("def served(drop): return drop.served.sum()")
    (tmp_path / "s.yaml").write_text(
        f"drops: 5\nparameters: {SMALL}\nmetrics: {{served: 'own:served'}}"
    )
    process = start("launch", "s.yaml", "--engine", engine, cwd=tmp_path, env=at_start(LIKE_MACOS))
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert errors.count("so they talk by Ray calls") == (engine == "cells")
    assert_simulated(open_results(tmp_path / "results/s").drop_vars("served"))


@linux
def test_a_python_without_memfd_create_still_has_shared_memory(monkeypatch):
    monkeypatch.delattr(os, "memfd_create", raising=False)
    buffer = shared_memory.new_buffer()
    assert "memfd:ofdma-sweep" in os.readlink(buffer.path)  # noqa: PTH115
    assert not os.get_inheritable(buffer.file.fileno())


@pytest.mark.skipif(not cores.can_choose() or len(cores.allowed()) < 2, reason="needs two cores")
@pytest.mark.usefixtures("ray_session")
def test_one_worker_keeps_a_whole_team_on_one_core(tmp_path):
    (tmp_path / "own.py").write_text(
        "import os, pathlib, ofdma\n"
        "def f(rates, targets, max_prbs):\n"
        "    threads = map(int, os.listdir('/proc/self/task'))\n"
        "    used = set().union(*map(os.sched_getaffinity, threads))\n"
        f"    pathlib.Path({str(tmp_path)!r}, f'{{os.getpid()}}.cores').write_text(str(used))\n"
        "    return ofdma.allocate(rates, targets, max_prbs)\n"
    )
    (tmp_path / "s.yaml").write_text(f"drops: 1\nparameters: {SMALL | {'allocator': 'own:f'}}")
    launch(tmp_path / "s.yaml", tmp_path / "out", engine="cells", workers=1)
    used = [path.read_text() for path in tmp_path.glob("*.cores")]
    assert len(used) == 3
    assert len(set(used)) == 1
    assert used[0].strip("{}").isdecimal()


PAUSING = """
import os, signal, ofdma

def meg(rates, targets, max_prbs):
    try:
        os.mkdir({mark!r})
        os.kill(os.getpid(), signal.SIGSTOP)
    except FileExistsError:
        pass
    return ofdma.allocate(rates, targets, max_prbs, "meg")
"""


@pytest.mark.usefixtures("ray_session")
@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_a_paused_worker_is_ended_and_its_batch_redone(
    tmp_path, monkeypatch, capsys, engine, assert_undisturbed
):
    monkeypatch.setattr("cluster.engines.pool.ATTEMPTS", 1)  # a pause must not count as one
    monkeypatch.setattr("cluster.engines.pool._SEARCH_AFTER_S", 1.0)
    monkeypatch.setattr("cluster.runtime.paused._REPEAT_S", 3.0)
    (tmp_path / "own.py").write_text(PAUSING.format(mark=str(tmp_path / "paused once")))
    (tmp_path / "s.yaml").write_text("drops: 3\nparameters: {rings: 0, allocator: 'own:meg'}")
    assert_undisturbed(launch(tmp_path / "s.yaml", tmp_path / "out", engine=engine, workers=1), 3)
    errors = capsys.readouterr().err
    assert "had a paused worker" in errors
    assert errors.count("lost and is redone") == 1


@pytest.mark.usefixtures("ray_session")
def test_a_batch_that_pauses_every_worker_stops_the_sweep(tmp_path, monkeypatch, cli):
    for name, value in [("ATTEMPTS", 1), ("_MOST_PAUSES", 2), ("_SEARCH_AFTER_S", 1.0)]:
        monkeypatch.setattr(f"cluster.engines.pool.{name}", value)
    monkeypatch.setattr("cluster.runtime.paused._REPEAT_S", 3.0)
    (tmp_path / "own.py").write_text(
        "import os, signal\ndef f(*_): os.kill(os.getpid(), signal.SIGSTOP)"
    )
    (tmp_path / "s.yaml").write_text("drops: 1\nparameters: {rings: 0, allocator: 'own:f'}")
    result = cli("launch", tmp_path / "s.yaml", "--out", tmp_path / "out", "--workers", 1)
    assert "failed 2 times" in result.stderr


@pytest.mark.usefixtures("ray_session")
def test_a_slow_batch_and_anothers_paused_worker_are_left_alone(tmp_path, monkeypatch, capsys):
    import ray

    monkeypatch.setattr("cluster.engines.pool._SEARCH_AFTER_S", 0.0)
    monkeypatch.setattr("cluster.runtime.paused.actors", lambda job_id: {})  # none are ours
    other = ray.remote(num_cpus=0)(type("Other", (), {"pid": lambda self: os.getpid()})).remote()
    process = psutil.Process(ray.get(other.pid.remote()))
    process.suspend()
    (tmp_path / "own.py").write_text("import time\ndef f(r, t, m): time.sleep(5); return [-1] * 24")
    (tmp_path / "s.yaml").write_text("drops: 1\nparameters: {rings: 0, allocator: 'own:f'}")
    try:
        launch(tmp_path / "s.yaml", tmp_path / "out")
        assert process.status() == psutil.STATUS_STOPPED
    finally:
        process.kill()
    assert "redone" not in capsys.readouterr().err


HOLDER = """
import pathlib, sys
from cluster.runtime.shared_folder import SharedFolder

def fill(path):
    path.mkdir()
    with pathlib.Path(sys.argv[1]).open("a") as log:
        log.write("filled ")

folder = SharedFolder("ofdma-code-", sys.argv[2], fill)
print(folder.path, flush=True)
input()
"""


@pytest.fixture
def holder(tmp_path):
    """Starts a process that uses a shared folder in tmp_path/node, and returns it."""
    (tmp_path / "node").mkdir()
    started = []

    def start(key):
        command = [sys.executable, "-c", HOLDER, tmp_path / "log", key]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        env = os.environ | {"TMPDIR": str(tmp_path / "node")}
        started.append(subprocess.Popen(command, env=env, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_node_has_one_mirror_which_goes_with_its_last_user_even_if_killed(tmp_path, holder):
    *others, last = users = [holder("a") for _ in range(4)]
    (path,) = {user.stdout.readline().strip() for user in users}
    assert (tmp_path / "log").read_text() == "filled "
    for user in others:
        user.kill()
        user.wait()
    time.sleep(0.3)
    assert os.path.isdir(path)  # noqa: PTH112
    last.send_signal(signal.SIGKILL)
    deadline = time.monotonic() + 30
    while list((tmp_path / "node").iterdir()):
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_a_mirror_whose_janitor_was_killed_too_is_cleared_by_the_next(tmp_path, holder):
    first = holder("a")
    top = os.path.dirname(first.stdout.readline())  # noqa: PTH120
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.cmdline()[-1:] == [top]:
                process.kill()
    first.kill()
    first.wait()
    assert os.path.isdir(top)  # noqa: PTH112
    holder("b").stdout.readline()
    assert [path.name[-2:] for path in (tmp_path / "node").iterdir()] == ["-b"]
