"""Hands a team's actors on from one launch to the next, because each takes a second to start.

Ray does the same with the workers of `fused`. A team whose last batch failed or is unfinished is
ended as always, and a launch in a process of its own starts its own team.
"""

from collections import defaultdict
from contextlib import contextmanager
from unittest import mock

import ray
from ray.exceptions import RayError

from cluster.engines.cells import Team


def has_succeeded(outcome):
    try:
        ray.get(outcome, timeout=0)
    except RayError:
        return False
    return True


@contextmanager
def keeping_teams():
    """Within the block, which must lie within one Ray session, launches share their teams."""
    idle = defaultdict(list)

    class KeptTeam(Team):
        def __init__(self, nodes, shares):
            super().__init__(nodes, shares)
            self._last_outcome = None
            # Actors keep to the cores that they were first given.
            self._idle = idle[nodes, shares.cpus[nodes[0]]]
            if self._idle:
                self._hub, self._stations = self._idle.pop()

        def submit(self, *arguments):
            self._last_outcome = None  # so that a team is not kept if the next line raises
            self._last_outcome = super().submit(*arguments)
            return self._last_outcome

        def close(self):
            if self._hub and self._last_outcome and has_succeeded(self._last_outcome):
                self._idle.append((self._hub, self._stations))
                self._hub, self._stations = None, []
            else:
                super().close()

    with mock.patch("cluster.engines.pool.Team", KeptTeam):
        yield
