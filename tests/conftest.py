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

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


# This process holds every library and test, which the collector would search again and again.
gc.set_threshold(50_000, 20, 50)


# The files that take longest start first, so that no process is left alone with one at the end.
LONGEST = [
    "test_nodes",
    "test_simulation",
    "test_embedded",
    "test_first_steps",
    "test_other_machines",
    "test_stopping",
]


def pytest_collection_modifyitems(items):
    def rank(item):
        if item.path.stem in LONGEST:
            return LONGEST.index(item.path.stem)
        return len(LONGEST) + (0 if "sweeps" in item.path.parts else 1)

    items.sort(key=rank)


@pytest.fixture(scope="session", autouse=True)
def away_from_the_developers_cluster():
    with pytest.MonkeyPatch.context() as patch, tempfile.TemporaryDirectory(dir="/tmp") as folder:
        patch.delenv("RAY_ADDRESS", raising=False)
        patch.setenv("RAY_TMPDIR", folder)
        yield


@pytest.fixture(scope="session")
def shared_ray():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="module")
def ray_session(shared_ray):
    """A private Ray, which this process keeps from one test module to the next."""
    import ray

    from cluster.runtime.session import session

    if not ray.is_initialized():
        shared_ray.enter_context(session(join=False, address=None, cpus=2, notice=print))


@pytest.fixture(scope="module")
def no_ray_session(shared_ray):
    """For the tests that start a Ray of their own."""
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
