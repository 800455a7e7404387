"""The command with the Ray that it starts itself."""

import os
import socket
import sys
import time
from contextlib import suppress

import psutil
import pytest

from analysis import open_results
from ofdma.numerics.dispatchers import cache_folder
from sweeps import launch

# Loaded by every Python process of a launch. It notes and stops any attempt to leave the machine.
GUARD = """
import os, sys

def guard(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event == "socket.getaddrinfo":
        host = arguments[0]
    else:
        return
    if host not in ("127.0.0.1", "::1", "localhost"):
        with open(os.environ["GUARD_LOG"], "a") as log:
            print("outside:", host, file=log)
        raise OSError("stopped by the test")

sys.addaudithook(guard)
if sys.orig_argv[1].endswith("ofdma-sweep"):
    import psutil
    psutil.process_iter = lambda *_: []  # blind to the clusters of other tests
with open(os.environ["GUARD_LOG"], "a") as log:
    print("watching", file=log)
"""


def connections_of(processes):
    if sys.platform == "linux":  # where asking about one process costs as much as about all
        ids = {process.pid for process in processes}
        return [line for line in psutil.net_connections() if line.pid in ids]
    lines = []
    for process in processes:
        with suppress(psutil.Error):
            lines += process.net_connections()
    return lines


def test_launch_cluster_as_typed_stays_on_loopback_and_leaves_nothing_behind(
    tmp_path, start, at_start, assert_simulated, family_of, survivors
):
    home, work, scratch = tmp_path / "home", tmp_path / "work", tmp_path / ("long" * 12)
    for folder in (home, work, scratch):
        folder.mkdir()
    for decoy in ("analysis", "cluster", "ofdma"):
        (work / f"{decoy}.py").write_text("raise SystemExit('the wrong module')")
    env = at_start(GUARD) | {
        "GUARD_LOG": str(tmp_path / "log"),
        "HOME": str(home),
        "TMPDIR": str(scratch),
        "XDG_CACHE_HOME": str(cache_folder().parents[1]),
    }
    process = start("launch", "--cluster", "--drops", 30, cwd=work, env=env)
    family, hosts, stations = set(), set(), set()
    while process.poll() is None:
        family |= family_of(process)
        for line in connections_of(family):
            hosts |= {end.ip for end in (line.laddr, line.raddr) if end}
        for member in family:
            with suppress(psutil.Error):
                if "BaseStation" in "".join(member.cmdline()):
                    stations.add(member.pid)
        time.sleep(0.2)
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    assert "starts one on this machine" in errors
    assert len(output.splitlines()) > 24
    assert len(stations) == 7
    assert {"127.0.0.1", "::ffff:127.0.0.1"} & hosts
    assert hosts <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    log = (tmp_path / "log").read_text().splitlines()
    assert set(log) == {"watching"}
    assert len(log) > 8
    assert survivors(family) == []
    assert list(home.iterdir()) == []
    assert_simulated(open_results(work / "results/quickstart"))


@pytest.mark.parametrize("listening", [False, True])
def test_an_address_that_does_not_answer_is_an_error(tmp_path, cli, listening, monkeypatch):
    monkeypatch.setattr("cluster.runtime.session._PATIENCE_S", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        monkeypatch.setenv("RAY_ADDRESS", address)
        result = cli("launch", "--cluster", "--out", tmp_path)
    assert result.exit_code == 1
    assert f"no Ray cluster answers at {address}" in result.stderr


@pytest.mark.long
def test_57_cells_give_the_same_bits_under_both_engines(
    tmp_path, assert_simulated, monkeypatch, capsys
):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:9")  # which only --cluster may look at
    parameters = {
        "rings": 2,
        "sectors": 3,
        "wrap_around": True,
        "association": "strongest",
        "dpra_max_rounds": 20,
    }
    for engine in ("cells", "fused"):
        spec = {"drops": 3, "record": "cell", "parameters": parameters}
        assert_simulated(launch(spec, tmp_path / engine, engine=engine))
    assert capsys.readouterr().out == ""  # Ray warns of so many actors


def test_a_launch_plans_for_the_cpus_that_it_may_use(monkeypatch):
    from cluster.runtime import session

    planned = []
    monkeypatch.setattr(session, "_start", lambda cpus, _: planned.append(cpus))
    for affinity, quota in [({0}, 8), ({0, 1, 2}, 0), ({0, 1, 2}, 2)]:
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cpus=affinity: cpus, raising=False)
        monkeypatch.setattr(session, "get_num_cpus", lambda _, cpus=quota: cpus)
        with session.session(join=False, address=None, cpus=None, notice=print):
            pass
    assert planned == [1, 1, 2]


@pytest.mark.parametrize("closed", ["by its reader", "from the start"])
def test_a_sweep_finishes_although_stderr_is_closed(tmp_path, start, closed):
    (tmp_path / "s.yaml").write_text("drops: 9\nparameters: {allocator: [mwdg, ffr-b]}")
    early = {"preexec_fn": lambda: os.close(2)} if closed == "from the start" else {}
    process = start("launch", "s.yaml", "--workers", 1, cwd=tmp_path, **early)
    process.stderr.close()
    assert process.wait() == 0
    assert open_results(tmp_path / "results/s")["drops_done"].item() == 9


def test_own_code_on_a_private_ray_has_the_users_home_and_folder(tmp_path, start):
    home, work, study = (tmp_path / name for name in ("home", "work", "study"))
    for folder in (home, work, study):
        folder.mkdir()
    (home / "first").write_text("0")
    (work / "second").write_text("1")
    for name in ("sweeps", "cluster", "analysis"):  # as under a PYTHONPATH of the user's
        (work / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    (study / "own.py").write_text(
        "from pathlib import Path\n"
        "def f(rates, *_):\n"
        "    users = [int(Path(p).expanduser().read_text()) for p in ('~/first', 'second')]\n"
        "    return users + [-1] * 22\n"
    )
    (study / "s.yaml").write_text("drops: 2\nparameters: {allocator: 'own:f', power: uniform}")
    cache = str(cache_folder().parents[1])
    env = {"HOME": str(home), "PYTHONPATH": str(work), "XDG_CACHE_HOME": cache}
    process = start("launch", study / "s.yaml", cwd=work, env=env)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert open_results(work / "results/s")["load_prbs"].values.tolist() == [2, 2]
