"""Recomputing one drop of a results folder, and telling what happened in it.

`inspect` calls this.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import ResultsError, suggestion
from analysis.spelling import spelled_like
from analysis.store.cases import CASE, axes_of
from analysis.store.folder import CODE, Folder
from analysis.store.writer import require_same_allocators
from analysis.views.text_tables import describe, label
from analysis.wording import by_number
from cluster.own_code import Loadable, gather, restore
from ofdma.drop import Drop, replay
from ofdma.episode import Episode
from ofdma.errors import OwnCodeError
from ofdma.own.channel_model import Shapes
from ofdma.scenario import DEFAULTS, limits
from ofdma.slots.results import MOST_LOSS, growth_warning
from ofdma.version import MODEL_VERSION
from sweeps.errors import SpecError
from sweeps.run.progress import notice
from sweeps.spec.case_names import named_cases
from sweeps.spec.channel_files.formats import open_file
from sweeps.spec.channel_files.gains import GainFile
from sweeps.spec.channel_files.parameters import check_file
from sweeps.spec.document import Item
from sweeps.spec.keys import ChannelFile, parameter
from sweeps.spec.option_values import option_value
from sweeps.spec.points import functions_among, scenario_of, stored_arguments
from sweeps.spec.values import assignment

FATES = {
    "served": "served",
    "unusable": "no usable set",
    "lost": "lost to others",
    "short": "holds PRBs but falls short",
    "weak": "too weak even alone",
    "full": "no free PRB in the cell",
    "barred": "shut out by other cells' links",
}


class Replay(NamedTuple):
    drop: Drop | Episode
    number: int  # in the random streams
    title: str
    stored: dict[str, Any] | None  # as the folder has them, which may be wider and less precise

    def differences(self) -> list[str]:
        found = []
        for name, stored in (self.stored or {}).items():
            now = np.asarray(self.drop.metrics[name], stored.dtype)
            if now.ndim == stored.ndim:
                stored = stored[tuple(map(slice, now.shape))]
            if not np.array_equal(stored, now, equal_nan=True):
                found.append(f"{name} is {now.tolist()!r}, stored {stored.tolist()!r}")
        return found


def recompute(
    folder: Folder, index: int, assignments: list[str], gains: Path | None = None
) -> Replay:
    if folder.manifest.model_version != MODEL_VERSION:
        raise ResultsError(
            f"{folder.path} has model_version {folder.manifest.model_version}, and this release "
            f"computes {MODEL_VERSION}. Inspect it with the release that ran it"
        )
    if not 0 <= index < limits.MAX_DROPS:
        raise SpecError(f"--drop is {index}, but drops count from 0 to {limits.MAX_DROPS - 1:,}")
    values, shown = _choose(folder, assignments)
    file = _gain_file(folder, values, gains)
    gain, number, seed = None, index, folder.manifest.seed
    arguments = stored_arguments(folder, values)
    metrics = {name: it["function"] for name, it in folder.variables.items() if "function" in it}
    own = {
        name: _own_code(folder, name) for name in [*functions_among(arguments), *metrics.values()]
    }
    scenario = scenario_of(arguments, "--set", file.shape if file else None, Shapes(own, seed))
    if file:
        if index >= file.drops and not file.is_map:
            raise SpecError(
                f"--drop is {index}, but {file.source.path} has drops 0 to {file.drops - 1}"
            )
        gain, number = (
            file.read(range(index, index + 1), scenario, seed)[0],
            file.first_drop + index,
        )
    drop = replay(scenario, seed, number, gain, own, metrics)
    same = (
        p
        for p, about in folder.points.items()
        if DEFAULTS | values == DEFAULTS | dict(about.values)
    )
    point, stored = next(same, ""), None
    if any(index in span for span in folder.stored(point)):
        names = [
            n for n in drop.metrics if any(index in span for span in folder.stored(point, [n]))
        ]
        stored = {name: folder.read(name, [point], range(index, index + 1))[0, 0] for name in names}
    title = f"Drop {index} of seed {folder.manifest.seed}"
    if shown:
        title += f": {describe(shown)}"
    return Replay(drop, number, title, stored)


def _choose(folder: Folder, assignments: list[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The one stored point that fits the assignments, with those laid over it."""
    chosen = {}
    axes, candidates = folder.axes(), list(folder.points.values())
    case_of = axes_of(folder).columns.get(CASE, []) if CASE not in folder.parameters else []
    named = {}
    for text in assignments:
        if names := named_cases(text, case_of, "--set"):
            if len(names) > 1:
                raise SpecError(f"--set {text}: inspect shows one drop, so it takes one case")
            pairs = zip(folder.points.values(), case_of, strict=True)
            candidates, named = (
                [point for point, case in pairs if case == names[0]],
                {CASE: names[0]},
            )
            continue
        item = assignment(text)
        if item.key not in (*DEFAULTS, *folder.options()):
            raise item.error(
                f"unknown parameter `{item.key}`; "
                f"{suggestion(item.key, [*DEFAULTS, *folder.options()])}"
            )
        stored = axes.get(item.key) or [folder.fixed().get(item.key)]
        if item.key in folder.options():
            chosen[item.key] = _option_value(item, text, stored)
        elif item.key == "sites" and item.is_scalar and item.text() in stored:
            chosen[item.key] = item.text()
        elif (setting := parameter(item)).is_axis:
            raise item.error(f"inspect shows one drop, so it takes one value of {item.key}")
        else:
            chosen[item.key] = setting.values[0]
    known = {name: value for name, value in chosen.items() if value in axes.get(name, ())}
    points = [p.values for p in candidates if all(p.values[n] == v for n, v in known.items())]
    if not points:
        raise ResultsError(f"{folder.path} has no point with {describe(known)}")
    options = {
        name: list(dict.fromkeys(p[name] for p in points)) for name in axes if name not in chosen
    }
    if still := {name: values for name, values in options.items() if len(values) > 1}:
        if case_of and not named:
            implied = axes_of(folder).implied
            still = {CASE: list(dict.fromkeys(case_of))} | {
                name: some for name, some in still.items() if name not in implied
            }
        flags = (f"--set {name}={'|'.join(map(label, some[:8]))}" for name, some in still.items())
        raise SpecError(f"{len(points)} points fit. Choose one with {' '.join(flags)}")
    values = {**points[0], **chosen}
    return values, named | {name: values[name] for name in [*axes, *chosen]}


def _option_value(item: Item, text: str, stored: list[Any]) -> Any:
    """A stored value that is spelled so, or else a new one that is read like the stored ones."""
    if spelled := spelled_like(text.partition("=")[2], stored):
        return spelled[0]
    if not item.is_scalar:
        raise item.error(f"inspect shows one drop, so it takes one value of {item.key}")
    return option_value(item, [value for value in stored if value is not None])


def _gain_file(folder: Folder, values: dict[str, Any], named: Path | None) -> GainFile | None:
    """The file that the results came from: as named, or beside them, or where it was."""
    if not (channel := dict(folder.launches[-1].channel)):
        if named:
            raise SpecError(f"--gains has no effect: {folder.path} has the model's own channel")
        return None
    old, way = Path(channel.pop("file")), channel.pop("from_results", "")
    near = [place / old.name for place in _places_around(folder)]
    places = [named] if named else [Path(os.path.normpath(folder.path / way)), old, *near]
    problem: ValueError = ResultsError(
        f"the file of gains, {named or old}, is not there. Say where it is with --gains FILE"
    )
    for path in filter(Path.is_file, dict.fromkeys(places)):
        source = ChannelFile(path, str(folder.path), **channel)
        try:
            if file := _reading_with(folder.manifest.channel, source, values):
                return file
            problem = ResultsError(
                f"{path} has changed since the results in {folder.path}. Name the original with "
                "--gains FILE"
            )
        except SpecError as error:
            problem = error
    raise problem


def _reading_with(identity: str, source: ChannelFile, values: dict[str, Any]) -> GainFile | None:
    """The reading of a file that has the stored digest. Releases before 0.3 had other readings."""
    refusal = None
    try:
        check_file(file := GainFile(source), values)
        if file.identity == identity:
            return file
    except SpecError as error:
        refusal = error
    with suppress(OSError, ValueError):
        for variable in open_file(source.path).variables:
            with suppress(SpecError):
                file = GainFile(source._replace(variable=variable), as_before=True)
                check_file(file, values)
                if file.identity == identity:
                    return file
    if refusal:
        raise refusal
    return None


def _places_around(folder: Folder) -> list[Path]:
    return [folder.path, *folder.path.parents[:3], Path.cwd()]


def _own_code(folder: Folder, name: str) -> Loadable:
    """The folder's copy of a function. Without one, it is looked for where the study may be."""
    records = [launch.allocators[name] for launch in folder.launches if name in launch.allocators]
    record = records[-1] if records else {}
    if "copy" in record:
        try:
            place = folder.path / CODE / record["copy"]
            return Loadable(restore(place, _places_around(folder), notice))
        except OwnCodeError as error:
            raise ResultsError(str(error)) from None
    try:
        function = gather(name, _home_of(name, Path(record.get("folder", ".")), folder))
    except OwnCodeError as error:
        raise SpecError(f"{folder.path}: {error}") from error
    if record:
        function.recall(record)
    require_same_allocators(folder, {name: function.record()})
    return Loadable(function.bundle).unwatched()


def _home_of(name: str, recorded: Path, folder: Folder) -> Path:
    """The first likely folder that has the function's module."""
    module = name.partition(":")[0].partition(".")[0]
    for home in [recorded, *_places_around(folder)]:
        for path in (home / f"{module}.py", home / module):
            if path.is_dir() or (path.suffix and path.is_file()):
                if path.stat().st_uid != os.getuid():
                    notice(f"Running another user's code, {name}, from {path}.")
                return home
    return Path()


def fates(drop: Drop) -> Any:
    """[cell, user]: a key of FATES, or "" in an empty slot."""
    holds = (drop.owner[:, None] == np.arange(drop.served.shape[1])[:, None]).any(axis=-1)
    cases = [np.isnan(drop.target_kbps), drop.served, holds, drop.usable]
    if drop.scenario.sets_own_powers:
        cases[3:] = [~drop.usable, (drop.owner >= 0).all(axis=1, keepdims=True)]
        return np.select(cases, ["", "served", "short", "weak", "full"], "barred")
    return np.select(cases, ["", "served", "short", "lost"], "unusable")


def account(replayed: Replay) -> Iterator[str]:
    drop = replayed.drop
    yield replayed.title
    for name, value in drop.metrics.items():
        if np.ndim(value) == 0:
            yield f"  {name:<22}{value:.6g}"
        elif (values := value[~np.isnan(value)]).size:
            yield f"  {name:<22}{values.mean():.6g}, the mean of {values.size}"
    if isinstance(drop, Episode):
        yield from _episode_by_cell(drop)
    elif drop.scenario.has_targets:
        yield from _fates_by_cell(drop)
    else:
        yield from _rates_by_cell(drop)
    if replayed.stored is None:
        yield "This drop is not stored, so there is nothing to check it against."
    elif not replayed.differences():
        yield "It matches the stored result exactly."


def _episode_by_cell(episode: Episode) -> Iterator[str]:
    for cell, present in enumerate(episode.present):
        users, rates = int(present.sum()), episode.rate_kbps[cell, present]
        text = (
            f"Cell {cell}: {users} {by_number(users, 'user', 'users')}, {rates.sum():,.6g} kbit/s"
        )
        if users > 1:
            text += f"; from {rates.min():,.6g} to {rates.max():,.6g} kbit/s each"
        yield text
        if losers := np.flatnonzero(episode.packet_loss[cell] >= MOST_LOSS).tolist():
            noun = by_number(len(losers), "user", "users")
            yield f"  {MOST_LOSS:.0%} or more lost: {noun} {', '.join(map(str, losers))}"
    if warning := growth_warning(episode.metrics):
        yield f"Warning: {warning}"


def _rates_by_cell(drop: Drop) -> Iterator[str]:
    for cell, row in enumerate(drop.rate_kbps):
        rates = row[~np.isnan(row)]
        text = f"Cell {cell}: {len(rates)} {by_number(len(rates), 'user', 'users')}, "
        text += f"{rates.sum():,.6g} kbit/s at {drop.power_w[cell].sum():.3g} W"
        if len(rates) > 1:
            text += f"; from {rates.min():,.6g} to {rates.max():,.6g} kbit/s each"
        yield text


def _fates_by_cell(drop: Drop) -> Iterator[str]:
    for cell, row in enumerate(fates(drop)):
        yield f"Cell {cell}: {(row == 'served').sum()} of {(row != '').sum()} users served"
        for fate in list(FATES)[1:]:
            if users := np.flatnonzero(row == fate).tolist():
                noun = by_number(len(users), "user", "users")
                yield f"  {FATES[fate]}: {noun} {', '.join(map(str, users))}"
