"""Finding a launch's paused processes, which Ray takes for living and waits for without end.

The pool has the nodes of late batches searched. A paused process is killed, so that its batch fails
and is redone like any other. One that is merely slow, or waits for something, is left alone.
"""

import time
from contextlib import suppress
from typing import Any, NamedTuple

import psutil
import ray
from ray._private.state import actors
from ray.exceptions import RayError

from cluster.runtime.nodes import pinned

_PAUSED_S = 2.0
"""A profiler pauses a process too, but for less than this."""

_REPEAT_S = 8.0


def task_name(function: str) -> str:
    """The name for a task of this launch. Its process then shows it in its title."""
    return f"{function} of job {ray.get_runtime_context().get_job_id()}"


def end_paused(actor_pids: set[int], task_mark: str) -> list[int]:
    """On a node: kill the paused workers that are this launch's or nobody's. Returns their ids."""
    raylet = next((one for one in psutil.Process().parents() if one.name() == "raylet"), None)
    if raylet is None:
        return []

    def is_ours_and_paused(worker: psutil.Process) -> bool:
        try:
            if worker.status() != psutil.STATUS_STOPPED:
                return False
            title = " ".join(worker.cmdline())
        except psutil.Error:
            return False
        return worker.pid in actor_pids or task_mark in title or title.startswith("ray::IDLE")

    paused, until = raylet.children(recursive=True), time.monotonic() + _PAUSED_S
    while paused and time.monotonic() < until:
        paused = [worker for worker in paused if is_ours_and_paused(worker)]
        time.sleep(0.1)
    for worker in paused:
        with suppress(psutil.Error):
            worker.kill()
    return [worker.pid for worker in paused]


_end_paused = ray.remote(end_paused)


class Ended(NamedTuple):
    """A paused process that was killed."""

    node: str
    pid: int
    searched_at: float  # when the search that found it was sent, by `time.monotonic`


class _Search(NamedTuple):
    node: str
    start: float


class PauseWatch:
    def __init__(self) -> None:
        self._searched: dict[str, float] = {}  # by node: when last
        self._searches: dict[Any, _Search] = {}  # those under way, by the reference to their answer

    def search(self, nodes: set[str]) -> None:
        """A search is repeated even if the last is unanswered: its own worker may be paused."""
        now = time.monotonic()
        due = [node for node in nodes if now > self._searched.get(node, -_REPEAT_S) + _REPEAT_S]
        if not due:
            return
        job = ray.JobID.from_hex(ray.get_runtime_context().get_job_id())
        living = [actor for actor in actors(job_id=job).values() if actor["State"] != "DEAD"]
        for node in due:
            self._searched[node] = now
            pids = {actor["Pid"] for actor in living if actor["Address"]["NodeID"] == node}
            task = pinned(_end_paused, node, num_cpus=0, max_retries=0)
            self._searches[task.remote(pids, task_name(""))] = _Search(node, now)

    def ended(self, wait_s: float = 0) -> list[Ended]:
        """The processes that were killed since the last call. Searches get so long to answer."""
        if not self._searches:
            return []
        waiting = list(self._searches)
        answered, _ = ray.wait(waiting, num_returns=len(waiting), timeout=wait_s)
        found = []
        for reference in answered:
            node, start = self._searches.pop(reference)
            with suppress(RayError):  # the node has left
                found += [Ended(node, pid, start) for pid in ray.get(reference)]
        return found
