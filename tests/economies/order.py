"""The order of the tests, and which of them `make test` gives to the same process.

One process runs the tests of the model. They compile most kernels, and they never wait, so they
fill the cores while the other two wait for Ray. Those two take the remaining files one by one.
"""

import pytest

MODEL = ("tests/sweeps/spec/test_every_parameter.py", "tests/ofdma/")
"""The first of these compiles the kernels for which the other processes wait soonest."""

LONGEST = (
    "tests/cluster/test_nodes.py",
    "tests/cluster/test_embedded.py",
    "tests/cluster/",
    "tests/sweeps/test_first_steps.py",
    "tests/sweeps/spec/test_own_files.py",
    "tests/sweeps/run/test_launch.py",
)
"""They start early, so that no process is left alone with one at the end."""


@pytest.hookimpl(tryfirst=True)  # xdist reads the groups in a hook of its own
def pytest_collection_modifyitems(config, items):
    files_with_ray = {item.path for item in items if "ray_session" in item.fixturenames}
    first = MODEL + LONGEST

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
            group = "model" if item.nodeid.startswith(MODEL) else item.path.stem
            item.add_marker(pytest.mark.xdist_group(group))
