"""Dealing the nodes' CPUs out to workers or teams. The pool asks this whenever nodes change."""

from collections import Counter
from typing import NamedTuple


class Seat(NamedTuple):
    """The place of one worker or team."""

    nodes: tuple[str, ...]  # a team's actors are dealt out over them in turn
    number: int  # tells it from others on the same nodes


class _Cpu(NamedTuple):
    number: int  # within its node
    node: str


def seats(cpus: dict[str, int], limit: int | None, size: int, spread: bool) -> list[Seat]:
    """Enough teams of `size` actors to use the nodes' CPUs, or the first `limit` of them."""
    used = _used_cpus(cpus, limit, spread)
    if not spread:
        return [Seat((cpu.node,), cpu.number) for cpu in used if cpu.number % size == 0]
    teams = []
    for first in range(0, len(used), size):
        nodes = tuple(used[(first + actor) % len(used)].node for actor in range(size))
        teams.append(Seat(nodes, first))
    return teams


def cpus_by_node(cpus: dict[str, int], limit: int | None, spread: bool) -> dict[str, int]:
    """How many CPUs of each node those seats stand for."""
    return Counter(cpu.node for cpu in _used_cpus(cpus, limit, spread))


def _used_cpus(cpus: dict[str, int], limit: int | None, spread: bool) -> list[_Cpu]:
    node_by_node = [_Cpu(k, node) for node, count in cpus.items() for k in range(count)]
    if spread:
        return sorted(node_by_node)[:limit]
    return node_by_node[:limit]
