"""Whether a study may add to a folder, and what of it the folder has under other names."""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from typing import Any

from analysis.errors import ResultsError
from analysis.store import spans
from analysis.store.folder import Folder
from analysis.store.shards import Piece
from analysis.store.writer import Writer, require_same_allocators, require_same_metrics
from ofdma.scenario import DEFAULTS
from sweeps.spec.own_options import is_plain
from sweeps.spec.study import Study

_BLOCK = 2**12


def fit(study: Study, folder: Folder) -> None:
    """Refuse a folder whose results the study would contradict, and take on its points' ids."""
    folder.manifest.require_same(study.manifest(), str(folder.path), study.spec.name)
    for name, old in folder.own_allocators().items():
        if name in study.own:
            study.own[name].recall(old)
    require_same_allocators(folder, study.sources())
    require_same_metrics(folder, study.variables)
    _fit_options(study, folder)
    axes, fixed = folder.axes(), folder.fixed()
    values = [study.values(point) for point in study.points]
    for name, default in (DEFAULTS | study.option_defaults).items() if folder.points else ():
        old = fixed.get(name, default)
        new = list(dict.fromkeys(one[name] for one in values))
        if name not in axes and old not in new:
            raise ResultsError(
                f"{name} is {', '.join(map(repr, new[:10]))} in {study.spec.name}, but {old!r} "
                f"in {folder.path}. To keep both, make it an axis that includes {old!r}; or "
                "use another folder (--out)"
            )
    if study.option_defaults:
        defaults = DEFAULTS | study.option_defaults
        known = {
            tuple(about.values.get(name, default) for name, default in defaults.items()): point
            for point, about in folder.points.items()
        }
        ids = [
            known.get(tuple(one[n] for n in defaults), p)
            for p, one in zip(study.points, values, strict=True)
        ]
        renamed = dict(zip(ids, study.points.values(), strict=True))
        study.points.clear()
        study.points.update(renamed)


def _fit_options(study: Study, folder: Folder) -> None:
    """Points from before an option was stated ran with their function's default."""
    for name in folder.options() - study.option_defaults.keys():
        raise ResultsError(
            f"{folder.path} has the option {name}, which {study.spec.name} leaves out. State it, "
            "or use another folder (--out)"
        )
    earlier = list(folder.own_allocators())
    for name in study.option_defaults:
        if name in folder.parameters:
            study.option_defaults[name] = folder.parameters[name]["default"]
            continue
        takes = [study.own[one].takes if one in study.own else {name: ...} for one in earlier]
        defaults: list[Any] = [its[name] for its in takes if name in its]
        if not all(is_plain(one) and one == defaults[0] for one in defaults):
            raise ResultsError(
                f"the results in {folder.path} have no one known value of the new option {name}. "
                "Keep their functions in the study, or use another folder (--out)"
            )
        study.option_defaults[name] = next(iter(defaults), study.option_defaults[name])


def lost_metrics(study: Study, folder: Folder) -> Iterator[str]:
    for name, about in folder.variables.items():
        if "function" in about and name not in study.spec.metrics:
            yield f"Warning: {folder.path} has the metric {name}, which new drops will lack."


def copy_unaffected(study: Study, writer: Writer, missing: dict[str, list[range]]) -> None:
    """Points that differ only in options that cannot affect them have the same results."""
    twins: dict[Hashable, list[str]] = defaultdict(list)
    for point, scenario in study.points.items() if study.option_defaults else ():
        twins[study.essence(scenario)].append(point)
    folder, names = writer.folder, list(study.variables)
    for points in twins.values():
        source = max(points, key=folder.done)
        stored = folder.stored(source, names)
        gaps = ((point, gap) for point in points for gap in missing.get(point, ()))
        for point, part in ((p, spans.overlap(gap, span)) for p, gap in gaps for span in stored):
            for drops in (part[first : first + _BLOCK] for first in range(0, len(part), _BLOCK)):
                writer.add(
                    Piece(point, drops, {n: folder.read(n, [source], drops)[0] for n in names})
                )
                writer.flush_if_due()
    writer.flush()
