"""Recomputing one drop of a results folder, and telling what happened in it."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import ResultsError
from analysis.folder import Folder
from analysis.tables import describe, label
from analysis.writer import require_same_allocators
from ofdma import limits
from ofdma.allocators import BUILT_IN
from ofdma.drop import Drop, replay
from ofdma.scenario import Scenario
from ofdma.version import MODEL_VERSION
from sweeps import plugins
from sweeps.errors import SpecError
from sweeps.gains import GainFile
from sweeps.spec import ChannelFile, parameter
from sweeps.study import scenario_of
from sweeps.values import assignment

FATES = {
    "served": "served",
    "unusable": "no usable set",
    "lost": "lost to others",
    "short": "holds PRBs but falls short",
}


class Replay(NamedTuple):
    drop: Drop
    number: int  # in the random streams
    title: str
    stored: dict[str, float] | None

    def differences(self) -> list[str]:
        return [
            f"{name} is {self.drop.metrics[name]!r}, stored {value!r}"
            for name, value in (self.stored or {}).items()
            if not np.array_equal(value, self.drop.metrics[name], equal_nan=True)
        ]


def recompute(folder: Folder, index: int, assignments: list[str]) -> Replay:
    if folder.manifest.model_version != MODEL_VERSION:
        raise ResultsError(
            f"{folder.path} has model_version {folder.manifest.model_version}, and this release "
            f"computes {MODEL_VERSION}. Inspect it with the release that ran it"
        )
    if not 0 <= index < limits.MAX_DROPS:
        raise SpecError(f"--drop is {index}, but drops count from 0 to {limits.MAX_DROPS - 1:,}")
    scenario, shown = _choose(folder, assignments)
    gain, number = _gains(folder, index)
    drop = replay(scenario, folder.manifest.seed, number, gain, _own_allocator(folder, scenario))
    point, stored = scenario.identity(), None
    if any(index in span for span in folder.stored(point)):
        names = [name for name in drop.metrics if name in folder.variables]
        stored = {
            name: folder.read(name, [point], range(index, index + 1)).item() for name in names
        }
    title = f"Drop {index} of seed {folder.manifest.seed}" + f": {describe(shown)}" * bool(shown)
    return Replay(drop, number, title, stored)


def _choose(folder: Folder, assignments: list[str]) -> tuple[Scenario, dict[str, Any]]:
    """The one stored point that fits the assignments, with those laid over it."""
    chosen = {}
    for item in map(assignment, assignments):
        if (setting := parameter(item)).is_axis:
            raise item.error("inspect takes one value")
        chosen[item.key] = setting.values[0]
    axes = folder.axes()
    known = {name: value for name, value in chosen.items() if value in axes.get(name, ())}
    points = [
        p.values for p in folder.points.values() if all(p.values[n] == v for n, v in known.items())
    ]
    if not points:
        raise ResultsError(f"{folder.path} has no point with {describe(known)}")
    options = {
        name: list(dict.fromkeys(p[name] for p in points)) for name in axes if name not in chosen
    }
    if still := {name: values for name, values in options.items() if len(values) > 1}:
        flags = (f"--set {name}={'|'.join(map(label, its[:8]))}" for name, its in still.items())
        raise SpecError(f"{len(points)} points fit. Choose one with {' '.join(flags)}")
    values = {**points[0], **chosen}
    return scenario_of(values, "--set"), {name: values[name] for name in [*axes, *chosen]}


def _gains(folder: Folder, index: int) -> tuple[Any, int]:
    if not (channel := folder.launches[-1].channel):
        return None, index
    source = ChannelFile(
        Path(channel["file"]), channel["unit"], channel["variable"], str(folder.path)
    )
    file = GainFile(source)
    if file.identity != folder.manifest.channel:
        raise ResultsError(f"{source.path} has changed since the results in {folder.path}")
    if index >= file.drops:
        raise SpecError(f"--drop is {index}, but {source.path} has drops 0 to {file.drops - 1}")
    return file.read(range(index, index + 1))[0], file.first_drop + index


def _own_allocator(folder: Folder, scenario: Scenario) -> dict[str, Any]:
    if (name := scenario.allocator) in BUILT_IN:
        return {}
    home = folder.own_allocators().get(name, {}).get("folder", ".")
    plugin = plugins.load(name, Path(home).absolute(), str(folder.path))
    require_same_allocators(folder, {name: {"sha256": plugin.sha256}})
    return {name: plugin.function}


def fates(drop: Drop) -> Any:
    """[cell, user]: a key of FATES, or "" in an empty slot."""
    holds = (drop.owner[:, None] == np.arange(drop.served.shape[1])[:, None]).any(axis=-1)
    cases = [np.isnan(drop.target_kbps), drop.served, holds, drop.usable]
    return np.select(cases, ["", "served", "short", "lost"], "unusable")


def account(replayed: Replay) -> Iterator[str]:
    drop = replayed.drop
    yield replayed.title
    yield from (f"  {name:<22}{value:.6g}" for name, value in drop.metrics.items())
    for cell, row in enumerate(fates(drop)):
        yield f"Cell {cell}: {(row == 'served').sum()} of {(row != '').sum()} users served"
        for fate in list(FATES)[1:]:
            if users := np.flatnonzero(row == fate).tolist():
                yield f"  {FATES[fate]}: user{'s' * (len(users) > 1)} {', '.join(map(str, users))}"
    if replayed.stored is None:
        yield "This drop is not stored, so there is nothing to check it against."
    elif not replayed.differences():
        yield "It matches the stored result exactly."
