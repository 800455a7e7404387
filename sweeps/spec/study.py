"""A spec made ready to run: its points, its own allocators and its gains, all checked.

Every launch starts with `load_study`.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from itertools import product
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from analysis.names import result_columns
from analysis.store.records import Launch, Manifest
from cluster.own_code import Loadable, OwnFunction, gather
from ofdma.errors import OwnCodeError
from ofdma.network.batch import Batch, Job
from ofdma.own.roles import METRIC, ROLE_OF_PARAMETER
from ofdma.radio import external_gains
from ofdma.scenario import DECLARED, DEFAULTS, Scenario, UndefinedCombinationError
from ofdma.scenario.applicability import notes, parameters_of_algorithms
from ofdma.scenario.site_table.table import READING, SiteTable, restored
from ofdma.variables import RECORDS, VARIABLES, recorded
from ofdma.version import MODEL_VERSION, source_hash
from sweeps.errors import SpecError
from sweeps.spec.document import Item
from sweeps.spec.keys import DEFAULT_DROPS, Source, Spec, load
from sweeps.spec.option_values import COMPOUND, from_stored_form, stored_form
from sweeps.spec.own_options import StudyOptions
from sweeps.spec.values import Setting

if TYPE_CHECKING:
    from analysis.store.folder import Folder
    from sweeps.spec.channel_files.gains import GainFile

_LIBRARIES = ("ofdma-sweep", "numpy", "scipy", "numba", "ray", "xarray", "netCDF4")


@dataclass(frozen=True)
class Study:
    spec: Spec
    points: dict[str, Scenario]  # by id
    swept: list[str]
    drops: int
    notices: list[str]
    own: dict[str, OwnFunction]
    gains: "GainFile | None"
    option_defaults: dict[str, Any]  # what a folder's points from before each option have

    @property
    def default_folder(self) -> Path:
        return Path("results") / Path(self.spec.name).stem

    def values(self, point: str) -> dict[str, Any]:
        """A point's parameters and options, as a folder has them."""
        scenario = self.points[point]
        options = {name: stored_form(value) for name, value in scenario.options.items()}
        return {**vars(scenario), "sites": str(scenario.sites), **options}

    @cached_property
    def metric_functions(self) -> dict[str, str]:
        """By own metric: the name of its function."""
        return {name: setting.values[0] for name, setting in self.spec.metrics.items()}

    def functions_of(self, point: str) -> list[str]:
        """The own functions that run at a point."""
        return [*self.points[point].own_functions, *self.metric_functions.values()]

    def effective_values(self, point: str) -> Hashable:
        """Equal for points that differ only in options that cannot affect them."""
        scenario = self.points[point]
        signatures = [self.own[function].signature for function in self.functions_of(point)]
        return tuple(
            value
            for name, value in self.values(point).items()
            if name not in scenario.options or any(one.takes(name) for one in signatures)
        )

    @cached_property
    def variables(self) -> dict[str, dict[str, str]]:
        built_in = {name: it._asdict() for name, it in recorded(self.spec.record).items()}
        own = {
            name: {"record": "drop", "units": "1", "long_name": name, "function": function}
            for name, function in self.metric_functions.items()
        }
        return dict(sorted((built_in | own).items(), key=lambda it: RECORDS.index(it[1]["record"])))

    def describe(self, point: str) -> str:
        values = self.values(point)
        return ", ".join(f"{name}={values[name]}" for name in self.swept) or "the only point"

    def manifest(self) -> Manifest:
        channel = "model" if self.gains is None else self.gains.identity
        return Manifest(MODEL_VERSION, self.spec.seed, self.spec.record, channel)

    def record(self, wanted: dict[str, int], out: Path = Path()) -> Launch:
        scenarios = list(self.points.values())
        names = list(DEFAULTS)
        if self.gains is not None:
            from sweeps.spec.channel_files.parameters import stated_names

            names = stated_names(self.spec.cases, self.gains)
        parameters: dict[str, dict[str, Any]] = {
            name: {
                "default": DEFAULTS[name],
                "units": DECLARED[name]["unit"],
                "long_name": DECLARED[name]["help"],
            }
            for name in names
        }
        for name in self.option_defaults:
            parameters[name] = self._record_of_option(name)
        if tables := self.site_tables():
            parameters["sites"] |= {
                "tables": {str(table): table.content() for table in tables},
                "reading": READING,
                "files": [os.path.relpath(table.file, out) for table in tables if table.file],
            }
        values = [self.values(point) for point in self.points]
        versions = {library: version(library) for library in (*_LIBRARIES, *self.libraries())}
        return Launch(
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=versions | {"python": python_version(), "source": source_hash()},
            spec_name=self.spec.name,
            spec_text=self.spec.text,
            fixed={name: values[0][name] for name in parameters if name not in self.swept},
            columns={name: [one[name] for one in values] for name in self.swept},
            ids=list(self.points),
            drops=[wanted[point] for point in self.points],
            sizes={
                "cell": max(scenario.cells for scenario in scenarios),
                "user": max(scenario.most_users for scenario in scenarios),
            },
            parameters=parameters,
            variables=self.variables,
            allocators=self.sources(),
            channel={} if self.gains is None else self.gains.whereabouts(out),
        )

    def _record_of_option(self, name: str) -> dict[str, Any]:
        default = self.option_defaults[name]
        about = {"default": stored_form(default), "units": "", "long_name": name, "option": True}
        values = [default, *(scenario.options[name] for scenario in self.points.values())]
        if texts := {stored_form(value) for value in values if isinstance(value, COMPOUND)}:
            about["literals"] = sorted(texts)  # the texts that stand for a list, tuple or dict
        return about

    def site_tables(self) -> list[SiteTable]:
        return list(dict.fromkeys(one.site_table for one in self.points.values() if one.sites))

    def libraries(self) -> dict[str, list[str]]:
        """The libraries whose version can change a result, each with the algorithms that use it."""
        optimal = any(scenario.allocator == "optimal" for scenario in self.points.values())
        users = defaultdict(list, {"scipy": ["optimal"]} if optimal else {})
        for name, function in self.own.items():
            for library in function.libraries:
                users[library].append(name)
        return dict(users)

    def sources(self) -> dict[str, dict[str, Any]]:
        return {name: function.record() for name, function in self.own.items()}

    def batch(self, wanted: Sequence[tuple[tuple[Scenario, ...], range]]) -> Batch:
        """The batch of some scenarios' drops, with the gains and own code that those need."""
        jobs = [self._job(scenarios, drops) for scenarios, drops in wanted]
        metrics = self.metric_functions
        names = {name for job in jobs for one in job.scenarios for name in one.own_functions}
        names.update(metrics.values())
        used = {name: function for name, function in self.own.items() if name in names}
        return Batch(
            tuple(jobs),
            self.spec.seed,
            jobs[0].scenarios[0].cells,
            self.spec.record,
            own={name: Loadable(function.bundle) for name, function in used.items()},
            takes={name: self._options_of(name) for name in used},
            metrics=metrics,
            details=bool(metrics),
        )

    def _job(self, scenarios: tuple[Scenario, ...], drops: range) -> Job:
        """A file's drops keep the numbers that they had where the file was made."""
        if self.gains is None:
            return Job(scenarios, drops)
        gain = self.gains.read(drops, scenarios[0], self.spec.seed).astype(np.float32)
        first = self.gains.first_drop
        return Job(scenarios, range(first + drops.start, first + drops.stop), gain)

    def _options_of(self, function: str) -> list[str]:
        return [name for name in self.option_defaults if self.own[function].signature.takes(name)]


def load_study(source: Source, assignments: Sequence[Item] | Mapping[str, Any] = ()) -> Study:
    """Read a spec and check all that it names. An assignment overrides its key."""
    spec = load(source, assignments)
    own = _own_functions(spec)
    options = StudyOptions(spec, {name: function.signature for name, function in own.items()})
    gains, drops = None, spec.drops or DEFAULT_DROPS
    notices = [text for function in own.values() for text in function.take_notices()]
    notices += options.notices
    if spec.channel is not None:
        from sweeps.spec.channel_files.gains import GainFile
        from sweeps.spec.channel_files.parameters import check_cases

        gains = GainFile(spec.channel)
        drops = drops if gains.is_map else gains.usable_drops(spec.drops)
        notices += check_cases(spec.cases, gains)
    points, skipped = _expand(spec, None if gains is None else gains.shape, options)
    reasons = "; ".join(f"{reason} ({count})" for reason, count in skipped.items())
    if not points:
        raise SpecError(f"{spec.name}: nothing can run: {reasons}")
    if skipped:
        notices.append(f"Skipping {skipped.total()} points: {reasons}.")
    if spec.files and not own:
        notices.append("`files` has no effect, because the study has no code of its own.")
    # In a comparison of algorithms, it is expected that each has parameters of its own.
    used_somewhere = {name for one in points.values() for name in parameters_of_algorithms(one)}
    for scenario in points.values():
        if scenario.sites:
            notices.append(scenario.site_table.summary)
        notices += notes(scenario, unsaid=used_somewhere)
    first = dict(next(iter(points.values())).options)
    study = Study(spec, points, [], drops, [*dict.fromkeys(notices)], own, gains, first)
    values = [study.values(point) for point in points]
    study.swept.extend(
        name
        for name in dict.fromkeys(name for case in spec.cases for name in case)
        if any(case[name].is_axis for case in spec.cases if name in case)
        or len({one[name] for one in values}) > 1
    )
    _refuse_column_names(study)
    return study


def _refuse_column_names(study: Study) -> None:
    """A swept option is a column of every table, beside the columns of the results."""
    taken = result_columns([*VARIABLES, *study.spec.metrics])
    for case in study.spec.cases:
        if names := [name for name in case if name in taken and name in study.swept]:
            raise SpecError(
                f"{case[names[0]].where}: `{names[0]}` is taken: tables have a column of that "
                "name, so an option that is swept needs another"
            )


def _own_functions(spec: Spec) -> dict[str, OwnFunction]:
    uses = [
        (case[parameter], role)
        for case in spec.cases
        for parameter, role in ROLE_OF_PARAMETER.items()
        if parameter in case
    ]
    uses += [(setting, METRIC) for setting in spec.metrics.values()]
    gathered: dict[str, OwnFunction] = {}
    for setting, role in uses:
        for name in setting.values:
            if ":" in name and name not in gathered:
                given = spec.functions.get(name, name)
                try:
                    gathered[name] = gather(given, spec.folder, spec.files, role)
                except OwnCodeError as error:
                    raise SpecError(f"{setting.where}: {error}") from error.__cause__
    return gathered


def stored_option(folder: "Folder", name: str, value: Any) -> Any:
    """An option's value as a function gets it, from the form in which the folder has it."""
    for launch in folder.launches:
        if value in launch.parameters.get(name, {}).get("literals", ()):
            return from_stored_form(value)
    return value


def stored_scenario(
    folder: "Folder", values: Mapping[str, Any], shape: tuple[int, ...] | None, where: str
) -> Scenario:
    """The scenario of values as a folder has them: options among the rest, and sites by name."""
    parameters = {name: value for name, value in values.items() if name in DEFAULTS}
    for launch in folder.launches:
        tables = launch.parameters.get("sites", {}).get("tables", {})
        if values.get("sites") in tables:
            parameters["sites"] = restored(str(values["sites"]), tables[values["sites"]])
    options = {
        name: stored_option(folder, name, value)
        for name, value in values.items()
        if name not in DEFAULTS
    }
    return scenario_of(parameters | {"options": options}, where, shape)


def scenario_of(values: dict[str, Any], where: str, shape: tuple[int, ...] | None) -> Scenario:
    """A scenario of values that are each valid; the error says why they do not fit together."""
    try:
        return external_gains.fitted(values, shape) if shape else Scenario(**values)
    except ValidationError as error:
        detail = error.errors()[0]
        cause = detail.get("ctx", {}).get("error")
        raise SpecError(
            f"{where}: {cause or (str(detail['loc'][0]) + ': ' + detail['msg'])}"
        ) from cause


def _expand(
    spec: Spec, shape: tuple[int, ...] | None, options: StudyOptions
) -> tuple[dict[str, Scenario], Counter[str]]:
    """All points by id, and how many combinations were skipped for each reason."""
    points: dict[str, Scenario] = {}
    skipped: Counter[str] = Counter()
    metrics = [setting.values[0] for setting in spec.metrics.values()]
    for case in options.cases:
        for combination in product(*(setting.values for setting in case.values())):
            values = dict(zip(case, combination, strict=True))
            stated = {name: values.pop(name) for name in options.values if name in values}
            functions = [values[key] for key in ROLE_OF_PARAMETER if ":" in values.get(key, "")]
            for complete in options.completed(stated, functions + metrics):
                try:
                    scenario = scenario_of(values | {"options": complete}, spec.name, shape)
                except ValueError as error:
                    cause = error.__cause__ or error
                    if not isinstance(cause, UndefinedCombinationError):
                        raise SpecError(f"{_blame(case, cause) or spec.name}: {cause}") from None
                    skipped[str(cause)] += 1
                else:
                    points.setdefault(scenario.identity(), scenario)
    return points, skipped


def _blame(case: dict[str, Setting], cause: BaseException) -> str | None:
    """Where the spec sets the first parameter that the error mentions."""
    mentioned = sorted((name for name in case if name in str(cause)), key=str(cause).index)
    return case[mentioned[0]].where if mentioned else None
