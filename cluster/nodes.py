"""The cluster's nodes: which are alive, and whether they run the driver's code."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import ray
from ray._private.state import available_resources_per_node
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cluster.errors import ClusterError
from cluster.session import PRIVATE


def pinned(remote: Any, node: str, **options: Any) -> Any:
    """A remote function or class that runs on `node`, and fails if the node is gone."""
    strategy = NodeAffinitySchedulingStrategy(node, soft=False)
    return remote.options(scheduling_strategy=strategy, **options)


def _version_reader() -> Callable[[list[str]], tuple[str, dict[str, str]]]:
    """An inner function travels as code, so it also runs where this package is missing."""

    def installed(libraries: list[str]) -> tuple[str, dict[str, str]]:
        from importlib.metadata import PackageNotFoundError, version

        versions = {}
        for library in libraries:
            try:
                versions[library] = version(library)
            except PackageNotFoundError:
                versions[library] = "missing"
        try:
            from ofdma.version import source_hash

            return f"ofdma-sweep {version('ofdma-sweep')} (source {source_hash()})", versions
        except ImportError as error:
            return f"no usable ofdma-sweep ({error})", versions

    return installed


class Nodes:
    """Follows nodes as they join and leave. `ready` has the CPUs of those that passed the check."""

    def __init__(self, notice: Callable[[str], None], libraries: list[str]) -> None:
        self.ready: dict[str, int] = {}
        self._notice = notice
        self._ours, self._libraries = _version_reader()(libraries)
        self._read_version = ray.remote(_version_reader())
        self._alive: set[str] = set()
        self._checks: dict[str, Any] = {}
        self._names: dict[str, str] = {}
        self._tries: Counter[str] = Counter()
        self._wrong: list[str] = []
        self._started, self._shared, self._first_answer = False, False, 0.0

    def refresh(self) -> None:
        """No node is ready before all the first ones are checked; one that differs is an error."""
        alive = {
            node["NodeID"]: node
            for node in ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        }
        self._alive = set(alive)
        for gone in self.ready.keys() - alive.keys():
            del self.ready[gone]
            self._notice(f"{self._names[gone]} has left; its batches in flight are redone.")
        for new in alive.keys() - self._names.keys():
            self._names[new] = f"Node {alive[new]['NodeManagerAddress']} ({new[:8]})"
            self._checks[new] = pinned(self._read_version, new, num_cpus=0).remote(
                [*self._libraries]
            )
        finished, waiting = (
            ray.wait(list(self._checks.values()), num_returns=len(self._checks) or 1, timeout=0)
            if self._checks
            else ([], [])
        )
        if waiting and not self._started and not (finished and self._late()):
            return
        for node in [node for node, check in self._checks.items() if check in finished]:
            try:
                theirs, libraries = ray.get(self._checks.pop(node))
            except RayError as error:
                self._tries[node] += 1
                if self._tries[node] < 3:  # perhaps only its worker died
                    del self._names[node]
                    continue
                theirs, libraries = f"no working Python worker ({type(error).__name__})", {}
            for name in (name for name in libraries if libraries[name] != self._libraries[name]):
                self._notice(
                    f"Warning: {self._names[node]} has {name} {libraries[name]}, but this machine "
                    f"has {self._libraries[name]}. Results can depend on where they are computed."
                )
            if node in alive:
                self._admit(node, theirs, int(alive[node]["Resources"]["CPU"]))
        if self._wrong:
            raise ClusterError(" ".join(self._wrong) + " Install the same version on every node")
        self._shared = not all(PRIVATE.search(n["RayletSocketName"]) for n in alive.values())
        self._started = self._started or bool(self.ready)

    def _admit(self, node: str, theirs: str, cpus: int) -> None:
        difference = f"{self._names[node]} has {theirs}, but this machine has {self._ours}."
        if theirs == self._ours:
            self.ready[node] = cpus
            if self._started:
                self._notice(f"{self._names[node]} has joined with {cpus} CPUs.")
        elif self._started or (theirs.startswith("no working") and len(self._alive) > 1):
            self._notice(f"{difference} It gets no work.")
        else:
            self._wrong.append(difference)

    def _late(self) -> bool:
        """A node that is paused, or dead and not yet missed, must not hold up the others."""
        self._first_answer = self._first_answer or time.monotonic()
        return time.monotonic() > self._first_answer + 10

    def explain_wait(self, nodes: set[str]) -> str:
        """Why batches on these nodes may be late. Ray does not say whether a task has begun."""
        free = available_resources_per_node()
        full = [self._names[n] for n in sorted(nodes & free.keys()) if free[n].get("CPU", 0) < 1]
        return (
            f"Waiting for {', '.join(full[:4])}, where no CPU is free: another job holds them, or "
            "a long batch of this launch."
        ) * bool(full and self._shared)

    @property
    def checking(self) -> bool:
        return bool(self._checks) or any(
            0 < self._tries[n] < 3 for n in self._alive - self._names.keys()
        )
