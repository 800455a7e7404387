"""The cluster's nodes: which are alive, and whether they run the driver's code. The pool asks."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import ray
from ray._private.state import available_resources_per_node
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cluster.errors import ClusterError
from cluster.runtime.session import PRIVATE

_TRIES = 3
_LATE_S = 10.0
_NO_WORKER = "no working Python worker"


def pinned(remote: Any, node: str, **options: Any) -> Any:
    """A remote function or class that runs on `node`, and fails if the node is gone."""
    strategy = NodeAffinitySchedulingStrategy(node, soft=False)
    return remote.options(scheduling_strategy=strategy, **options)


def _version_reader() -> Callable[[list[str]], tuple[str, dict[str, str], int]]:
    """A function that tells a node's release, the versions of some libraries, and its cores.

    An inner function travels as code, so it also runs where this package is missing.
    """

    def installed(libraries: list[str]) -> tuple[str, dict[str, str], int]:
        import os
        from importlib.metadata import PackageNotFoundError, version

        versions, cores = {}, os.cpu_count() or 1
        for library in libraries:
            try:
                versions[library] = version(library)
            except PackageNotFoundError:
                versions[library] = "missing"
        try:
            from ofdma.version import source_hash

            return f"ofdma-sweep {version('ofdma-sweep')} (source {source_hash()})", versions, cores
        except ImportError as error:
            return f"no usable ofdma-sweep ({error})", versions, cores

    return installed


class Nodes:
    """Follows nodes as they join and leave. `ready` has the CPUs of those that passed the check."""

    def __init__(self, notice: Callable[[str], None], libraries: list[str]) -> None:
        self.ready: dict[str, int] = {}
        self.names: dict[str, str] = {}  # of every node that was seen
        self.cores: dict[str, int] = {}  # of each node's machine
        self._notice = notice
        self._release, self._libraries, _ = _version_reader()(libraries)
        self._read_versions = ray.remote(_version_reader())
        self._alive: dict[str, Any] = {}
        self._checks: dict[str, Any] = {}  # those under way
        self._failed_checks: Counter[str] = Counter()
        self._refusals: list[str] = []
        self._started = False
        self._first_answer: float | None = None

    @property
    def checking(self) -> bool:
        return bool(self._checks)

    def refresh(self) -> None:
        """No node is ready before all the first ones are checked; one that differs is an error."""
        self._alive = {
            node["NodeID"]: node
            for node in ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        }
        for gone in self.ready.keys() - self._alive.keys():
            del self.ready[gone]
            self._notice(f"{self.names[gone]} has left; its batches in flight are redone.")
        for new in self._alive.keys() - self.names.keys():
            self.names[new] = f"Node {self._alive[new]['NodeManagerAddress']} ({new[:8]})"
            self._start_check(new)
        for node in self._answered():
            self._finish_check(node)
        if self._refusals:
            text = " ".join(self._refusals)
            raise ClusterError(f"{text} Install the same version on every node")
        if self.ready:
            self._started = True

    def _start_check(self, node: str) -> None:
        task = pinned(self._read_versions, node, num_cpus=0)
        self._checks[node] = task.remote(list(self._libraries))

    def _answered(self) -> list[str]:
        """At the start, none until all have answered or some are late.

        A node that is paused, or dead and not yet missed, must not hold up the others.
        """
        if not self._checks:
            return []
        checks = list(self._checks.values())
        finished, waiting = ray.wait(checks, num_returns=len(checks), timeout=0)
        if finished and waiting and not self._started:
            self._first_answer = self._first_answer or time.monotonic()
            if time.monotonic() < self._first_answer + _LATE_S:
                return []
        return [node for node, check in self._checks.items() if check in finished]

    def _finish_check(self, node: str) -> None:
        check = self._checks.pop(node)
        if node not in self._alive:
            return
        try:
            release, libraries, self.cores[node] = ray.get(check)
        except RayError as error:
            self._failed_checks[node] += 1
            if self._failed_checks[node] < _TRIES:  # perhaps only its worker died
                self._start_check(node)
                return
            release, libraries = f"{_NO_WORKER} ({type(error).__name__})", {}
        for library, version in libraries.items():
            if version != self._libraries[library]:
                self._notice(
                    f"Warning: {self.names[node]} has {library} {version}, but this machine has "
                    f"{self._libraries[library]}. Results can depend on where they are computed."
                )
        self._admit(node, release)

    def _admit(self, node: str, release: str) -> None:
        difference = f"{self.names[node]} has {release}, but this machine has {self._release}."
        if release == self._release:
            self.ready[node] = int(self._alive[node]["Resources"]["CPU"])
            if self._started:
                self._notice(f"{self.names[node]} has joined with {self.ready[node]} CPUs.")
        elif self._started or (release.startswith(_NO_WORKER) and len(self._alive) > 1):
            self._notice(f"{difference} It gets no work.")
        else:
            self._refusals.append(difference)

    def explain_wait(self, nodes: set[str]) -> str:
        """Why batches on these nodes may be late. Ray does not say whether a task has begun."""
        if all(PRIVATE.search(node["RayletSocketName"]) for node in self._alive.values()):
            return ""
        free = available_resources_per_node()
        full = [node for node in sorted(nodes & free.keys()) if free[node].get("CPU", 0) < 1]
        if not full:
            return ""
        names = ", ".join(self.names[node] for node in full[:4])
        return (
            f"Waiting for {names}, where no CPU is free: another job holds them, or a long batch "
            "of this launch."
        )
