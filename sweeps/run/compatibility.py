"""Whether a study may add to a folder, and what of it the folder has under other names.

A launch asks this before it computes, and so does a dry run.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError
from analysis.store import records, spans
from analysis.store.folder import MANIFEST, Folder
from analysis.store.shards import Rows
from analysis.store.writer import Writer, require_same_allocators, require_same_metrics
from ofdma.own.options import REQUIRED, Signature
from ofdma.scenario import DEFAULTS
from ofdma.scenario.site_table.table import READING
from sweeps.spec.option_values import stored_form
from sweeps.spec.own_options import default_of, refuse_lookalikes
from sweeps.spec.points import stored_option
from sweeps.spec.study import Study

_BLOCK = 2**12


def require_same_manifest(study: Study, out: Path) -> None:
    """Refuse a folder, if there is one yet, with another seed, model, channel or `record`."""
    if (out / MANIFEST).is_file():
        stored = records.read(out / MANIFEST, records.Manifest)
        if study.gains is not None:
            study.gains.refuse_earlier_reading(stored.channel, out)
        stored.require_same(study.manifest(), str(out), study.spec.name)


def fit(study: Study, folder: Folder) -> None:
    """Refuse a folder whose results the study would contradict, and take on its points' ids."""
    require_same_manifest(study, folder.path)
    for name, old in folder.own_allocators().items():
        if name in study.own:
            study.own[name].recall(old)
    require_same_allocators(folder, study.sources())
    for name, about in folder.variables.items():
        if "function" in about:
            study.names_in_folder.add(name)
            if folder.has_values_of(name):
                study.metric_records[name] = about["record"]
    require_same_metrics(folder, study.variables)
    _refuse_shared_names(study, folder)
    _refuse_reread_sites(study, folder)
    _fit_options(study, folder)
    defaults = DEFAULTS | {name: stored_form(one) for name, one in study.option_defaults.items()}
    if folder.points:
        _require_old_values(study, folder, defaults)
    if study.option_defaults:
        _take_on_points(study, folder, defaults)


def _refuse_shared_names(study: Study, folder: Folder) -> None:
    """A dataset cannot have a parameter and a variable of one name."""
    parameters = {
        name for case in study.spec.cases for name, one in case.items() if not one.is_option
    }
    shared = (parameters & folder.variables.keys()) | (
        folder.parameters.keys() & study.spec.metrics.keys()
    )
    if shared:
        raise ResultsError(
            f"{min(shared)} would be both a parameter and a metric in {folder.path}. Rename the "
            "metric, or use another folder (--out)"
        )


def _refuse_reread_sites(study: Study, folder: Folder) -> None:
    """A table that is read differently has another digest, and would pass for a new point."""
    now = {str(table) for table in study.site_tables()}
    stored = {about.values.get("sites") for about in folder.points.values()}
    new_by_file = {name.rpartition("-")[0]: name for name in now - stored}
    for launch in folder.launches:
        about = launch.parameters.get("sites", {})
        if about.get("reading") == READING:
            continue
        for old in about.get("tables", {}).keys() - now:
            if new := new_by_file.get(old.rpartition("-")[0]):
                raise ResultsError(
                    f"{folder.path} has the sites {old} from an earlier release, and "
                    f"{study.spec.name} now gives {new}. Either the file has changed, or this "
                    "release reads it differently (--dry-run with a new --out shows how). The "
                    "results still open, but new drops need another folder (--out)"
                )


def _fit_options(study: Study, folder: Folder) -> None:
    """Points from before an option was stated ran with their function's default."""
    if left_out := folder.options() - study.option_defaults.keys():
        raise ResultsError(
            f"{folder.path} has the option {min(left_out)}, which {study.spec.name} leaves out. "
            "State it, or use another folder (--out)"
        )
    unknown = Signature({}, has_keywords=True)  # of a function that has left the study
    earlier = [
        study.own[function].signature if function in study.own else unknown
        for function in folder.own_allocators()
    ]
    for name in study.option_defaults:
        if name in folder.variables:
            raise ResultsError(f"{name} is a metric in {folder.path}. Give the option another name")
        if name in folder.parameters and name not in folder.options():
            raise ResultsError(
                f"{name} is a parameter in {folder.path}. Give the option another name"
            )
        if name in folder.parameters:
            default = stored_option(folder, name, folder.parameters[name]["default"])
        elif any(signature.takes(name) for signature in earlier):
            default = default_of(name, earlier)
        else:
            continue
        if default is REQUIRED:
            raise ResultsError(
                f"the results in {folder.path} have no one known value of the new option {name}. "
                "Keep their functions in the study, or use another folder (--out)"
            )
        study.option_defaults[name] = default


def _require_old_values(study: Study, folder: Folder, defaults: dict[str, Any]) -> None:
    """A parameter that is fixed in the folder must keep that value among its new ones."""
    axes, fixed = folder.axes(), folder.fixed()
    values = [study.values(point) for point in study.points]
    for name, default in defaults.items():
        old = fixed.get(name, default)
        new = list(dict.fromkeys(one[name] for one in values))
        if name not in axes and old not in new:
            raise ResultsError(
                f"{name} is {', '.join(map(repr, new[:10]))} in {study.spec.name}, but {old!r} "
                f"in {folder.path}. To keep both, make it an axis that includes {old!r}; or "
                "use another folder (--out)"
            )
        if name in study.option_defaults:
            before = [stored_option(folder, name, one) for one in axes.get(name, [old])]
            now = [scenario.options[name] for scenario in study.points.values()]
            refuse_lookalikes(name, [*before, *now], f"{study.spec.name} and {folder.path}")


def _take_on_points(study: Study, folder: Folder, defaults: dict[str, Any]) -> None:
    """A point that the folder has keeps its id, and its options keep their types: 1.0 is not 1."""
    known = {
        tuple(about.values.get(name, default) for name, default in defaults.items()): point
        for point, about in folder.points.items()
    }
    points = {}
    for point, scenario in study.points.items():
        values = study.values(point)
        old_id = known.get(tuple(values[name] for name in defaults))
        if old_id is None:
            points[point] = scenario
            continue
        stored = folder.points[old_id].values
        options = dict(scenario.options)
        for name in folder.options():
            options[name] = stored_option(folder, name, stored[name])
        points[old_id] = scenario.model_copy(update={"options": options})
    study.points.clear()
    study.points.update(points)


def lost_metrics(study: Study, folder: Folder) -> Iterator[str]:
    for name, about in folder.variables.items():
        if "function" in about and name not in study.spec.metrics:
            yield f"Warning: {folder.path} has the metric {name}, which new drops will lack."


def copy_unaffected(study: Study, writer: Writer, missing: dict[str, list[range]]) -> None:
    """Points that differ only in options that cannot affect them have the same results."""
    twins: dict[Hashable, list[str]] = defaultdict(list)
    if study.option_defaults:
        for point in study.points:
            twins[study.effective_values(point)].append(point)
    folder, names = writer.folder, list(study.variables)
    for points in twins.values():
        source = max(points, key=folder.done)
        stored = folder.stored(source, names)
        gaps = ((point, gap) for point in points for gap in missing.get(point, ()))
        for point, part in ((p, spans.overlap(gap, span)) for p, gap in gaps for span in stored):
            for drops in (part[first : first + _BLOCK] for first in range(0, len(part), _BLOCK)):
                writer.add(
                    Rows(point, drops, {n: folder.read(n, [source], drops)[0] for n in names})
                )
                writer.flush_if_due()
    writer.flush()
