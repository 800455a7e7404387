import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from ofdma import Scenario, simulate


@pytest.fixture
def wait_for():
    def wait_for(condition, process):
        """The first true value of `condition`, which must come while `process` runs."""
        deadline = time.monotonic() + 180
        while not (value := condition()):
            assert process.poll() is None, process.communicate()
            assert time.monotonic() < deadline
            time.sleep(0.05)
        return value

    return wait_for


@pytest.fixture
def family_of():
    def descendants(process):
        with suppress(psutil.Error):
            return set(psutil.Process(process.pid).children(recursive=True))
        return set()

    return descendants


@pytest.fixture
def survivors():
    """Gives those of some processes that have not ended within half a minute."""

    def alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    def left_of(family):
        deadline = time.monotonic() + 30
        while (left := list(filter(alive, family))) and time.monotonic() < deadline:
            time.sleep(0.1)
        return left

    return left_of


@pytest.fixture
def slow_spec(tmp_path):
    """A spec whose allocator is MEG with a pause: a long sweep that costs little to check."""
    (tmp_path / "slow.py").write_text(
        "import time, ofdma\n"
        "def meg(*arguments):\n"
        "    time.sleep(0.02)\n"
        "    return ofdma.allocate(*arguments, 'meg')\n"
    )
    (tmp_path / "slow.yaml").write_text("parameters: {rings: 0, allocator: 'slow:meg'}")
    return tmp_path / "slow.yaml"


@pytest.fixture
def assert_undisturbed():
    """Checks that a sweep of `slow_spec` has so many drops, with the bits of `simulate`."""

    def check(dataset, drops):
        for name, expected in simulate(Scenario(rings=0, allocator="meg"), drops).items():
            np.testing.assert_array_equal(dataset[name], expected)

    return check
