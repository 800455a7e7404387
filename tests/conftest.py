import gc
import json
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from typer.testing import CliRunner

import ofdma
from sweeps.cli import app
from tests.economies import startup
from tests.economies.order import pytest_collection_modifyitems  # noqa: F401

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
startup.collect_seldom()


def pytest_collection_finish():
    gc.freeze()  # the libraries and the tests stay until the end


@pytest.fixture(scope="session", autouse=True)
def away_from_the_developers_cluster():
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory(dir="/tmp") as folder:
        patch.delenv("RAY_ADDRESS", raising=False)
        patch.setenv("RAY_TMPDIR", folder)
        yield


@pytest.fixture(scope="session")
def at_start(tmp_path_factory):
    """Gives the environment in which every Python process first runs some code."""

    def environment(code):
        folder = tmp_path_factory.mktemp("at-start")
        (folder / "sitecustomize.py").write_text(Path(startup.__file__).read_text() + code)
        return {"PYTHONPATH": str(folder)}

    return environment


@pytest.fixture(scope="session", autouse=True)
def processes_that_start_quickly(at_start):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", at_start("")["PYTHONPATH"], prepend=os.pathsep)
        yield


@pytest.fixture(autouse=True)
def draft_figures(request):
    from tests.economies.drafts import drafting

    if request.node.get_closest_marker("final_figures"):
        yield
    else:
        with drafting():
            yield


@pytest.fixture(scope="session")
def shared_ray():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def ray_session(shared_ray):
    """A private Ray and its teams, which this process keeps from one test file to the next."""
    import ray

    from cluster.runtime.session import session
    from tests.economies.kept_teams import keeping_teams

    if not ray.is_initialized():
        shared_ray.enter_context(session(join=False, address=None, cpus=2, notice=print))
        shared_ray.enter_context(keeping_teams())


@pytest.fixture(scope="module", autouse=True)
def no_ray_unless_asked_for(request, shared_ray):
    """Ends the shared Ray before a file in which no test asks for it."""
    tests = [item for item in request.session.items if item.path == request.path]
    if not any("ray_session" in test.fixturenames for test in tests):
        shared_ray.close()


@pytest.fixture
def small_teams(monkeypatch):
    """Three actors host all cells, as 19 do in a large network. Each takes a second to start."""
    for module in ("cells", "pool"):
        monkeypatch.setattr(f"cluster.engines.{module}.MOST_ACTORS", 3)


@pytest.fixture
def cli():
    """Runs the command in this process."""
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def start():
    """Starts the installed command as a process of its own."""
    started = []

    def start(*words, env=None, **options):
        command = [Path(sys.executable).with_name("ofdma-sweep"), *map(str, words)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, env=os.environ | (env or {}), **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture(scope="session")
def assert_simulated():
    """Checks that every point of a dataset has all its drops, with the bits of `simulate`."""
    from analysis.statistics.blocks import point_table

    def check(dataset):
        dataset = dataset.compute()
        for row in point_table(dataset).to_dict("records") or [{}]:
            point = dataset.sel(row)
            values = {
                name: point[name].item()
                for name in ofdma.Scenario.model_fields
                if name in point.coords
            }
            drops, scenario = point["drops_wanted"].item(), ofdma.Scenario(**values)
            expected = ofdma.simulate(scenario, drops, dataset.seed, record=dataset.record)
            release = json.loads(dataset.versions)["ofdma-sweep"]
            if release == "0.1.0":  # the earlier releases had fewer variables
                del expected["sum_rate_kbps"]
                expected.pop("user_gain_db", None)
            if release in ("0.1.0", "0.2.1"):
                expected.pop("user_rate_kbps", None)
            assert expected.keys() == point.data_vars.keys()
            for name, array in expected.items():
                found = point[name].values[tuple(map(slice, array.shape))]
                np.testing.assert_array_equal(found, array, err_msg=f"{name} at {row}")

    return check
