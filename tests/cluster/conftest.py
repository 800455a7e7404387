import time

import numpy as np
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
