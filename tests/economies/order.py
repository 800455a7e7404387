"""The order of the tests, and which of them `make test` gives to the same process.

One process runs the tests of the model. They compile most kernels, and they never wait, so they
fill the cores while the other two wait for Ray. A second runs the tests that share teams of actors,
so that the teams start only once. The remaining files go one by one to whichever process is free.
"""

import pytest

MODEL = ("tests/sweeps/spec/test_every_parameter.py", "tests/ofdma/")
"""The first of these compiles the kernels for which the other processes wait soonest."""

TEAMS = (
    "tests/sweeps/spec/test_own_files.py",
    "tests/sweeps/run/test_own",
    "tests/sweeps/spec/test_channel_files.py",
    "tests/test_end_to_end.py",
    "tests/sweeps/run/test_launch.py",
    "tests/sweeps/run/test_options.py",
    "tests/sweeps/run/test_rates.py",
    "tests/sweeps/run/test_episodes.py",
    "tests/sweeps/run/test_learning.py",
    "tests/cluster/test_other_machines.py",
)
"""Those that need few kernels come first, and the one that ends its team comes last."""

LONGEST = (
    "tests/cluster/test_nodes.py",
    "tests/cluster/test_embedded.py",
    "tests/cluster/",
    "tests/sweeps/test_first_steps.py",
)
"""They start early, so that no process is left alone with one at the end."""


def group_of(item):
    if item.nodeid.startswith(MODEL):
        return "model"
    if item.nodeid.startswith(TEAMS):
        return "teams"
    return item.path.stem


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in a hook of its own
def pytest_collection_modifyitems(config, items):
    files_with_ray = {item.path for item in items if "ray_session" in item.fixturenames}
    first = MODEL + TEAMS + LONGEST

    def rank(item):
        for place, start in enumerate(first):
            if item.nodeid.startswith(start):
                return place
        if item.path in files_with_ray:  # they follow one another, since an idle Ray takes time
            return len(first)
        return len(first) + 1

    items.sort(key=rank)
    if config.pluginmanager.hasplugin("xdist"):
        for item in items:
            item.add_marker(pytest.mark.xdist_group(group_of(item)))
