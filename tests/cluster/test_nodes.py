"""The command on a cluster of several Ray nodes, all on loopback."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from ray._private import ray_constants
from ray._raylet import AuthenticationTokenLoader
from ray.cluster_utils import Cluster

from analysis import open_results
from cluster.runtime.session import _QUIET, _UNUSED, _heads_of_local_nodes
from ofdma import Scenario, simulate
from ofdma.numerics.dispatchers import cache_folder

# MWDG, but each call leaves its process id in a folder.
TELLTALE = """
import os, pathlib, ofdma

def mwdg(rates, targets, max_prbs):
    owner = ofdma.allocate(rates, targets, max_prbs)
    pathlib.Path({folder!r}, str(os.getpid())).touch()
    return owner
"""
# So few messages arrive that DPRA runs all its rounds, which takes a while.
SLOW = {
    "rings": 0,
    "sectors": 3,
    "users_per_cell": 4,
    "message_loss": 0.999,
    "dpra_tolerance_db": 0,
}
NODE = {"num_cpus": 1, "object_store_memory": 100 * 2**20}


@pytest.fixture(scope="module")
def shared_cluster():
    """Starting a node takes two seconds, so the tests hand on those that they leave alive."""
    with tempfile.TemporaryDirectory(dir="/tmp") as home, pytest.MonkeyPatch.context() as patch:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        cache = str(cache_folder().parents[1])
        private = {
            "HOME": home,
            "RAY_TMPDIR": home,
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": "a" * 64,
            "XDG_CACHE_HOME": cache,
        }
        for name, value in (_QUIET | private).items():
            patch.setenv(name, value)
        patch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", False)
        for helper in _UNUSED:  # each would be one more Python to start
            patch.setattr(f"ray._private.node.Node.{helper}", lambda *_, **__: None)
        patch.chdir(home)
        AuthenticationTokenLoader.instance().reset_cache()
        cluster = Cluster()
        try:
            alert = {"health_check_period_ms": 1000, "health_check_initial_delay_ms": 0}
            cluster.add_node(
                **NODE | {"num_cpus": 0}, include_dashboard=False, _system_config=alert
            )
            yield cluster
        finally:
            cluster.shutdown()
            AuthenticationTokenLoader.instance().reset_cache()


@pytest.fixture
def nodes(shared_cluster):
    """A head with no CPU and two nodes with one each. The test that kills the head comes last."""
    while len(shared_cluster.worker_nodes) < 2:
        shared_cluster.add_node(**NODE)
    plain = set(shared_cluster.worker_nodes)
    yield shared_cluster
    for added in shared_cluster.worker_nodes - plain:
        shared_cluster.remove_node(added)


@pytest.fixture
def frozen():
    """Suspended processes, which cannot end by themselves."""
    processes = []
    yield processes
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def raylet_of(node):
    return node.all_processes["raylet"][0].process.pid


@pytest.mark.long
@pytest.mark.parametrize(("options", "rounds"), [(["--spread"], 400), ([], 5000)])
def test_a_team_survives_a_dead_actor_and_a_dead_node(
    nodes, frozen, tmp_path, start, wait_for, options, rounds
):
    parameters = SLOW | {"dpra_max_rounds": rounds}
    expected = simulate(Scenario(**parameters), 2)
    assert (expected["dpra_rounds"] == rounds).all()
    (marks := tmp_path / "marks").mkdir()
    (tmp_path / "telltale.py").write_text(TELLTALE.format(folder=str(marks)))
    (tmp_path / "s.yaml").write_text(
        f"drops: 2\nparameters: {parameters | {'allocator': 'telltale:mwdg'}}"
    )
    process = start("launch", tmp_path / "s.yaml", "--out", tmp_path / "out", "--cluster", *options)

    def team_in_dpra():
        wait_for(lambda: len(list(marks.iterdir())) == 3, process)
        team = [psutil.Process(int(mark.name)) for mark in marks.iterdir()]
        # An actor sleeps once a round, so many sleeps after its allocation mean many rounds.
        before = team[0].num_ctx_switches().voluntary
        wait_for(lambda: team[0].num_ctx_switches().voluntary > before + 50, process)
        team[0].suspend()  # which holds the whole team in this round
        frozen.append(team[0])
        for mark in marks.iterdir():
            mark.unlink()
        return team

    team = team_in_dpra()
    hosts = {actor.ppid() for actor in team}
    assert hosts <= set(map(raylet_of, nodes.worker_nodes))
    assert len(hosts) == (2 if options else 1)
    os.kill(team[0].pid, signal.SIGKILL)
    second = team_in_dpra()
    assert not set(second) & set(team)
    host = next(node for node in nodes.worker_nodes if raylet_of(node) == second[0].ppid())
    nodes.remove_node(host, allow_graceful=False)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert errors.count("lost and is redone") >= 2
    assert "has left" in errors
    dataset = open_results(tmp_path / "out")
    for name in expected.keys() - {"feedback_bytes"}:  # an own allocator is sent every rate
        np.testing.assert_array_equal(dataset[name], expected[name])


def test_work_follows_nodes_as_they_leave_and_join(
    nodes, tmp_path, start, slow_spec, assert_undisturbed
):
    words = ["--address", nodes.address, "--engine", "fused", "--drops", 1200]
    process = start("launch", slow_spec, "--out", tmp_path / "out", *words)
    lines = iter(process.stderr)
    next(line for line in lines if " drops" in line and not line.startswith("0 of"))
    for node in list(nodes.worker_nodes):
        nodes.remove_node(node, allow_graceful=False)
    next(line for line in lines if "waiting for one to join" in line)
    nodes.add_node(**NODE | {"num_cpus": 2})
    assert any("has joined with 2 CPUs" in line for line in lines)
    assert process.wait() == 0
    assert_undisturbed(open_results(tmp_path / "out"), 1200)


def test_a_wrong_token_and_a_wrong_or_missing_package_are_named(nodes, tmp_path, start):
    words = ["launch", "--out", tmp_path / "out", "--address", nodes.address]
    stranger = start(*words, env={"RAY_AUTH_TOKEN": "b" * 64})
    assert "needs another authentication token" in stranger.communicate()[1]
    assert stranger.returncode == 1

    added = []
    for name, source in [
        ("old", "def source_hash(): return 'old'"),
        ("none", "raise ImportError('gone')"),
    ]:
        (package := tmp_path / name / "ofdma").mkdir(parents=True)
        (package / "__init__.py").touch()
        (package / "version.py").write_text(source)
        added.append(
            nodes.add_node(**NODE, env_vars={"PYTHONPATH": str(package.parent)}).node_id[:8]
        )
    process = start(*words)
    errors = process.communicate()[1]
    assert process.returncode == 1
    assert f"({added[0]}) has ofdma-sweep" in errors
    assert "(source old)" in errors
    assert f"({added[1]}) has no usable ofdma-sweep" in errors
    assert not (tmp_path / "out/shards").exists()


HOG = """
import sys, ray
ray.init(sys.argv[1], log_to_driver=False)
Hog = ray.remote(num_cpus=1)(type("Hog", (), {"ready": lambda self: None}))
hogs = [Hog.remote(), Hog.remote()]
ray.get([hog.ready.remote() for hog in hogs])
print("holding", flush=True)
input()
ray.kill(hogs[1])
input()
"""


def test_a_launch_says_what_it_waits_for_and_moves_to_the_node_with_room(
    nodes, tmp_path, start, assert_simulated
):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", HOG, nodes.address], **pipes) as job:
        next(line for line in job.stdout if "holding" in line)
        words = ["--address", nodes.address, "--engine", "fused", "--drops", 400]
        (tmp_path / "s.yaml").write_text("seed: 1")  # two batches, one for each node
        process = start("launch", tmp_path / "s.yaml", "--out", tmp_path / "out", *words)
        next(line for line in process.stderr if "where no CPU is free" in line)
        print(file=job.stdin, flush=True)
        assert process.wait(120) == 0
        assert job.poll() is None
    assert_simulated(open_results(tmp_path / "out"))


def test_a_cluster_is_found_in_any_folder_and_its_libraries_are_compared(nodes, tmp_path, start):
    assert nodes.address in _heads_of_local_nodes()
    (about := tmp_path / "scipy-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: scipy\nVersion: 1.0")
    nodes.add_node(**NODE, env_vars={"PYTHONPATH": str(tmp_path)})
    (tmp_path / "s.yaml").write_text("drops: 1\nparameters: {allocator: optimal, max_prbs: 1}")
    process = start("launch", tmp_path / "s.yaml", "--address", nodes.address, "--engine", "fused")
    assert "has scipy 1.0, but this machine has" in process.communicate()[1]


def test_a_job_joins_its_cluster_keeps_its_results_and_saves_them_when_the_head_dies(
    nodes, tmp_path, start, slow_spec, wait_for
):
    (cache := tmp_path / "runtime_resources/working_dir_files/_ray_pkg_1").mkdir(parents=True)
    (cache / "analysis.py").write_text("raise SystemExit('the wrong module')")
    env = {
        "RAY_JOB_CONFIG_JSON_ENV_VAR": '{"runtime_env": {}, "metadata": {}}',
        "RAY_ADDRESS": nodes.address,
        "PYTHONPATH": str(cache),
    }
    process = start("launch", slow_spec, "--drops", "1e9", cwd=cache, env=env)
    out = Path.home() / "results/slow"
    assert f"results go to {out}" in process.stderr.readline()
    wait_for(lambda: list(out.glob("shards/*.nc")), process)
    saved = open_results(out)["drops_done"].item()
    time.sleep(3)
    nodes.head_node.kill_gcs_server()
    assert "has gone" in process.communicate(timeout=50)[1]
    assert process.returncode == 1
    assert open_results(out)["drops_done"].item() > saved
