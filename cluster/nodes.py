"""The cluster's nodes: which are alive, and whether they run the driver's code."""

from collections.abc import Callable
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from cluster.errors import ClusterError


def pinned(remote: Any, node: str, **options: Any) -> Any:
    """A remote function or class that runs on `node`, and fails if the node is gone."""
    strategy = NodeAffinitySchedulingStrategy(node, soft=False)
    return remote.options(scheduling_strategy=strategy, **options)


def _version_reader() -> Callable[[], str]:
    """An inner function travels as code, so it also runs where this package is missing."""

    def installed() -> str:
        try:
            from importlib.metadata import version

            from ofdma.version import source_hash

            return f"ofdma-sweep {version('ofdma-sweep')} (source {source_hash()})"
        except ImportError as error:
            return f"no usable ofdma-sweep ({error})"

    return installed


class Nodes:
    """Follows nodes as they join and leave. `ready` has the CPUs of those that passed the check."""

    def __init__(self, notice: Callable[[str], None]) -> None:
        self.ready: dict[str, int] = {}
        self._notice = notice
        self._ours = _version_reader()()
        self._read_version = ray.remote(_version_reader())
        self._checks: dict[str, Any] = {}
        self._names: dict[str, str] = {}
        self._wrong: list[str] = []
        self._started = False

    def refresh(self) -> None:
        """No node is ready before all the first ones are checked; one that differs is an error."""
        alive = {
            node["NodeID"]: node
            for node in ray.nodes()
            if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
        }
        for gone in self.ready.keys() - alive.keys():
            del self.ready[gone]
            self._notice(f"{self._names[gone]} has left; its batches in flight are redone.")
        for new in alive.keys() - self._names.keys():
            self._names[new] = f"Node {alive[new]['NodeManagerAddress']} ({new[:8]})"
            self._checks[new] = pinned(self._read_version, new, num_cpus=0).remote()
        finished, waiting = (
            ray.wait(list(self._checks.values()), num_returns=len(self._checks) or 1, timeout=0)
            if self._checks
            else ([], [])
        )
        if waiting and not self._started:
            return
        for node in [node for node, check in self._checks.items() if check in finished]:
            try:
                theirs = ray.get(self._checks.pop(node))
            except RayError as error:
                theirs = f"no working Python worker ({type(error).__name__})"
            if node in alive:
                self._admit(node, theirs, int(alive[node]["Resources"]["CPU"]))
        if self._wrong:
            raise ClusterError(" ".join(self._wrong) + " Install the same version on every node")
        self._started = self._started or bool(self.ready)

    def _admit(self, node: str, theirs: str, cpus: int) -> None:
        difference = f"{self._names[node]} has {theirs}, but this machine has {self._ours}."
        if theirs == self._ours:
            self.ready[node] = cpus
            if self._started:
                self._notice(f"{self._names[node]} has joined with {cpus} CPUs.")
        elif self._started:
            self._notice(f"{difference} It gets no work.")
        else:
            self._wrong.append(difference)

    @property
    def checking(self) -> bool:
        return bool(self._checks)
