"""A spec made ready to run: its points, its own allocators and its gains, all checked.

Every launch starts with `load_study`.
"""

import os
from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np

from analysis.names import result_columns
from analysis.store.records import Launch, Manifest
from analysis.wording import by_number
from cluster.own_code import Loadable, OwnFunction, gather
from ofdma.errors import OwnCodeError
from ofdma.network.batch import Batch, Job
from ofdma.own.options import Signature
from ofdma.own.roles import CHANNEL_MODEL, METRIC, ROLE_OF_PARAMETER
from ofdma.scenario import DECLARED, DEFAULTS, LATER_PARAMETERS, Scenario, names_of
from ofdma.scenario.applicability import idle_parameters, without_effect
from ofdma.scenario.site_table.table import READING, SiteTable
from ofdma.variables import RECORDS, TAKEN_NAMES, recorded
from ofdma.version import MODEL_VERSION, source_hash
from sweeps.errors import SpecError
from sweeps.spec import case_names, later_names
from sweeps.spec.document import Item
from sweeps.spec.keys import DEFAULT_DROPS, Source, Spec, load
from sweeps.spec.option_values import COMPOUND, stored_form
from sweeps.spec.own_options import StudyOptions
from sweeps.spec.points import PointMaker, notes_on

if TYPE_CHECKING:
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
    maker: PointMaker
    # By own metric, once its values have shown that: "drop", "cell" or "user".
    metric_records: dict[str, str] = field(default_factory=dict)
    names_in_folder: set[str] = field(default_factory=set)  # of its own metrics

    @property
    def default_folder(self) -> Path:
        return Path("results") / Path(self.spec.name).stem

    def values(self, point: str) -> dict[str, Any]:
        """A point's parameters and options, as a folder has them."""
        return _stored_values(self.points[point])

    @cached_property
    def metric_functions(self) -> dict[str, str]:
        """By own metric: the name of its function."""
        return {name: metric.function for name, metric in self.spec.metrics.items()}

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
    def kinds(self) -> set[str]:
        return {kind for scenario in self.points.values() for kind in scenario.kinds}

    @cached_property
    def _has_wmmse(self) -> bool:
        return any(scenario.power == "wmmse" for scenario in self.points.values())

    @property
    def variables(self) -> dict[str, dict[str, str]]:
        """Each as a launch's record has it. A built-in one gives way to a name of the user's."""
        variables = {
            name: {"record": one.record, "units": one.units, "long_name": one.long_name}
            for name, one in recorded(self.spec.record, *self.kinds).items()
            if name not in self.option_defaults and name not in self.names_in_folder
        }
        if self._has_wmmse and "dpra_rounds" in variables:
            variables["dpra_rounds"]["long_name"] = "rounds of power control"
            variables["converged"]["long_name"] = "power control converged"
        for name, metric in self.spec.metrics.items():
            variables[name] = {
                "record": self.metric_records.get(name, "drop"),
                "units": metric.unit,
                "long_name": metric.label,
                "function": metric.function,
            }
        return dict(sorted(variables.items(), key=lambda item: RECORDS.index(item[1]["record"])))

    def describe(self, point: str) -> str:
        values = self.values(point)
        return ", ".join(f"{name}={values[name]}" for name in self.swept) or "the only point"

    def manifest(self) -> Manifest:
        channel = "model" if self.gains is None else self.gains.identity
        return Manifest(MODEL_VERSION, self.spec.seed, self.spec.record, channel)

    def record(self, wanted: dict[str, int], out: Path = Path()) -> Launch:
        scenarios = list(self.points.values())
        parameters: dict[str, dict[str, Any]] = {
            name: {
                "default": DEFAULTS[name],
                "units": DECLARED[name]["unit"],
                "long_name": DECLARED[name]["help"],
            }
            for name in self._recorded_parameters()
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
            cases=self._named_cases(),
            idle=self._idle_at_points(),
            figures=self.spec.figures,
        )

    def _named_cases(self) -> list[dict[str, Any]]:
        """Each name with its values of the parameters in which the cases may differ."""
        keys = {key for own_keys in self.spec.case_keys for key in own_keys}
        keys |= {name for name in self.swept if not any(name in case for case in self.spec.cases)}
        cases = []
        for name, scenarios in zip(self.spec.case_names, self.maker.by_case, strict=False):
            points = [_stored_values(scenario) for scenario in scenarios]
            if name and points:
                values = {key: [*dict.fromkeys(one[key] for one in points)] for key in sorted(keys)}
                cases.append({"name": name, "values": values})
        return cases

    def _idle_at_points(self) -> dict[str, list[int]]:
        points = defaultdict(list)
        for k, (point, scenario) in enumerate(self.points.items()):
            signatures = [self.own[function].signature for function in self.functions_of(point)]
            idle = without_effect(scenario) - scenario.options.keys()
            idle |= {n for n in scenario.options if not any(one.takes(n) for one in signatures)}
            points[" ".join(sorted(idle))].append(k)
        return dict(points)

    def _recorded_parameters(self) -> list[str]:
        """All but the unstated ones that would misdescribe the gains, or be a user's names."""
        stated = {name for case in self.spec.cases for name in case}
        names = list(DEFAULTS)
        if self.gains is not None:
            from sweeps.spec.channel_files.parameters import stated_names

            names = stated_names(self.spec.cases, self.gains)
        left_out = set(LATER_PARAMETERS)
        if all(scenario.has_own_channel for scenario in self.points.values()):
            idle = [set(idle_parameters(scenario)) for scenario in self.points.values()]
            left_out |= set(names_of("channel")).intersection(*idle)
        if any(scenario.is_episode for scenario in self.points.values()):
            left_out -= set(names_of("slots")) - self.spec.metrics.keys() - self.names_in_folder
        return [name for name in names if name in stated or name not in left_out]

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
            centralized=self.maker.centralized,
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


def _stored_values(scenario: Scenario) -> dict[str, Any]:
    options = {name: stored_form(value) for name, value in scenario.options.items()}
    return {**vars(scenario), "sites": str(scenario.sites), **options}


def load_study(source: Source, assignments: Sequence[Item] | Mapping[str, Any] = ()) -> Study:
    """Read a spec and check all that it names. An assignment overrides its key."""
    spec = load(source, assignments)
    own = _own_functions(spec, {})
    spec, notices = later_names.decided(spec, _signatures(own))
    own = _own_functions(spec, own)  # now also the channel models
    spec, of_names = case_names.with_names(spec, _signatures(own))
    notices += of_names
    options = StudyOptions(spec, _signatures(own))
    notices += [text for function in own.values() for text in function.take_notices()]
    notices += options.notices
    gains, drops = None, spec.drops or DEFAULT_DROPS
    if spec.channel is not None:
        from sweeps.spec.channel_files.gains import GainFile
        from sweeps.spec.channel_files.parameters import check_cases

        gains = GainFile(spec.channel)
        drops = drops if gains.is_map else gains.usable_drops(spec.drops)
        notices += check_cases(spec.cases, gains)
    maker = PointMaker(None if gains is None else gains.shape, own, spec.seed)
    points, skipped = maker.expand(spec, options)
    reasons = "; ".join(f"{reason} ({count})" for reason, count in skipped.items())
    if not points:
        raise SpecError(f"{spec.name}: nothing can run: {reasons}")
    if skipped:
        noun = by_number(skipped.total(), "point", "points")
        notices.append(f"Skipping {skipped.total()} {noun}: {reasons}.")
    if spec.files and not own:
        notices.append("`files` has no effect, because the study has no code of its own.")
    notices += notes_on(list(points.values()))
    first = dict(next(iter(points.values())).options)
    study = Study(spec, points, [], drops, [*dict.fromkeys(notices)], own, gains, first, maker)
    study.swept.extend(_swept_names(study))
    _refuse_column_names(study)
    _require_one_name_a_point(study)
    _require_meaningful_precision(study)
    return study


def _swept_names(study: Study) -> list[str]:
    """The axes, and whatever else differs between the points."""
    cases, values = study.spec.cases, [study.values(point) for point in study.points]
    stated = [name for case in cases for name in case]
    implied = ["allocator", "power", "prbs"]  # by the traffic, or by a channel model's gains
    return [
        name
        for name in dict.fromkeys([*stated, *implied])
        if any(case[name].is_axis for case in cases if name in case)
        or len({one[name] for one in values}) > 1
    ]


def _refuse_column_names(study: Study) -> None:
    """A swept option is a column of every table, beside the columns of the results."""
    taken = result_columns([*TAKEN_NAMES, *study.variables])
    for case in study.spec.cases:
        if names := [name for name in case if name in taken and name in study.swept]:
            raise SpecError(
                f"{case[names[0]].where}: `{names[0]}` is taken: tables have a column of that "
                "name, so an option that is swept needs another"
            )


def _require_one_name_a_point(study: Study) -> None:
    named: dict[int, str] = {}
    for name, scenarios in zip(study.spec.case_names, study.maker.by_case, strict=False):
        for scenario in scenarios:
            if name and (other := named.setdefault(id(scenario), name)) != name:
                raise SpecError(
                    f"{study.spec.name}: the cases `{other}` and `{name}` have a point in common, "
                    "which cannot have two names. Does --set override what tells them apart?"
                )


def _require_meaningful_precision(study: Study) -> None:
    if study.spec.precision is None or study.spec.precision.metric in study.spec.metrics:
        return
    metric = study.spec.precision.metric
    for scenario in study.points.values():
        if metric not in recorded("drop", *scenario.kinds) or metric not in study.variables:
            where = f"under traffic: {scenario.traffic}"
            if scenario.is_episode:
                where += f" with slots and deadline_slots: {scenario.deadline_slots}"
            raise SpecError(
                f"{study.spec.name}: precision needs {metric} at every point, but there is none "
                f"{where}. Choose another metric, such as sum_rate_kbps"
            )


def _signatures(own: Mapping[str, OwnFunction]) -> dict[str, Signature]:
    return {name: function.signature for name, function in own.items()}


def _own_functions(spec: Spec, known: dict[str, OwnFunction]) -> dict[str, OwnFunction]:
    """Those that are `known`, and all others that the spec's parameters and metrics name."""
    uses = []
    for case in spec.cases:
        for parameter, role in ROLE_OF_PARAMETER.items():
            setting = case.get(parameter)
            if setting is not None and not (setting.undecided or setting.is_option):
                uses += [(name, role, setting.where) for name in setting.values]
    uses += [(metric.function, METRIC, metric.where) for metric in spec.metrics.values()]
    gathered = dict(known)
    for name, role, where in uses:
        if ":" in name and name not in gathered:
            try:
                gathered[name] = gather(
                    spec.functions.get(name, name), spec.folder, spec.files, role
                )
            except OwnCodeError as error:
                raise SpecError(f"{where}: {error}") from error.__cause__
            if role is CHANNEL_MODEL:
                _refuse_parameters_as_arguments(spec, name, gathered[name].signature)
    return gathered


def _refuse_parameters_as_arguments(spec: Spec, model: str, signature: Signature) -> None:
    """A model with an argument `users_per_cell` looks as if that parameter would reach it."""
    for case in spec.cases:
        for name, setting in case.items():
            if name in signature.defaults and not setting.is_option:
                raise later_names.two_readings(name, setting, model)
