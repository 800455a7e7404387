"""A spec made ready to run: its points, its own allocators and its gains, all checked."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from importlib.metadata import version
from itertools import product
from pathlib import Path
from platform import python_version
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import ValidationError

from analysis.errors import ResultsError
from analysis.store.records import Launch, Manifest
from ofdma.algorithms import ALLOCATORS
from ofdma.network.batch import Batch, Job
from ofdma.radio import external_gains
from ofdma.scenario import DECLARED, DEFAULTS, Scenario, UndefinedCombinationError
from ofdma.variables import recorded
from ofdma.version import MODEL_VERSION, source_hash
from sweeps.errors import SpecError
from sweeps.spec.document import Item
from sweeps.spec.keys import DEFAULT_DROPS, Source, Spec, load
from sweeps.spec.values import Setting

if TYPE_CHECKING:
    from analysis.store.folder import Folder
    from sweeps.spec.channel_files.gains import GainFile
    from sweeps.spec.own_code.gathering import OwnFunction

_LIBRARIES = ("ofdma-sweep", "numpy", "scipy", "numba", "ray", "xarray", "netCDF4")


@dataclass(frozen=True)
class Study:
    spec: Spec
    points: dict[str, Scenario]  # by id
    swept: list[str]
    drops: int
    notices: list[str]
    own: dict[str, "OwnFunction"]
    gains: "GainFile | None"

    @property
    def default_folder(self) -> Path:
        return Path("results") / Path(self.spec.name).stem

    def describe(self, point: str) -> str:
        values = vars(self.points[point])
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
        versions = {library: version(library) for library in (*_LIBRARIES, *self.libraries())}
        return Launch(
            time=datetime.now(UTC).isoformat(timespec="seconds"),
            versions=versions | {"python": python_version(), "source": source_hash()},
            spec_name=self.spec.name,
            spec_text=self.spec.text,
            fixed={name: getattr(scenarios[0], name) for name in names if name not in self.swept},
            columns={name: [getattr(one, name) for one in scenarios] for name in self.swept},
            ids=list(self.points),
            drops=[wanted[point] for point in self.points],
            sizes={
                "cell": max(scenario.cells for scenario in scenarios),
                "user": max(scenario.most_users for scenario in scenarios),
            },
            parameters={
                name: {
                    "default": DEFAULTS[name],
                    "units": DECLARED[name]["unit"],
                    "long_name": DECLARED[name]["help"],
                }
                for name in names
            },
            variables={name: it._asdict() for name, it in recorded(self.spec.record).items()},
            allocators=self.sources(),
            channel={} if self.gains is None else self.gains.whereabouts(out),
        )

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

    def batch(self, parts: Sequence[tuple[tuple[Scenario, ...], range]]) -> Batch:
        """The batch of some scenarios' drops, with the gains and own code that those need."""
        jobs = []
        for scenarios, drops in parts:
            if (file := self.gains) is None:
                jobs.append(Job(scenarios, drops))
            else:
                numbers = range(file.first_drop + drops.start, file.first_drop + drops.stop)
                jobs.append(Job(scenarios, numbers, file.read(drops).astype(np.float32)))
        names = {scenario.allocator for job in jobs for scenario in job.scenarios}
        own = {name: function.bundle for name, function in self.own.items() if name in names}
        return Batch(tuple(jobs), self.spec.seed, jobs[0].scenarios[0].cells, self.spec.record, own)

    def require_fit(self, folder: "Folder") -> None:
        """Refuse a folder whose results this study would contradict."""
        from analysis.store.writer import require_same_allocators

        folder.manifest.require_same(self.manifest(), str(folder.path), self.spec.name)
        for name, old in folder.own_allocators().items():
            if name in self.own:
                self.own[name].recall(old)
        require_same_allocators(folder, self.sources())
        axes, fixed = folder.axes(), folder.fixed()
        for name, default in DEFAULTS.items() if folder.points else ():
            old = fixed.get(name, default)
            new = list(dict.fromkeys(getattr(one, name) for one in self.points.values()))
            if name not in axes and old not in new:
                raise ResultsError(
                    f"{name} is {', '.join(map(repr, new[:10]))} in {self.spec.name}, but {old!r} "
                    f"in {folder.path}. To keep both, make it an axis that includes {old!r}; or "
                    "use another folder (--out)"
                )


def load_study(source: Source, assignments: Sequence[Item] | Mapping[str, Any] = ()) -> Study:
    """Read a spec and check all that it names. An assignment overrides its key."""
    spec = load(source, assignments)
    gains, drops, notices = None, spec.drops or DEFAULT_DROPS, []
    if spec.channel is not None:
        from sweeps.spec.channel_files.gains import GainFile
        from sweeps.spec.channel_files.parameters import check_cases

        gains = GainFile(spec.channel)
        drops = gains.usable_drops(spec.drops)
        notices += check_cases(spec.cases, gains)
    points, skipped = _expand(spec, None if gains is None else gains.shape)
    reasons = "; ".join(f"{reason} ({count})" for reason, count in skipped.items())
    if not points:
        raise SpecError(f"{spec.name}: nothing can run: {reasons}")
    if skipped:
        notices.append(f"Skipping {skipped.total()} points: {reasons}.")
    stated = dict.fromkeys(name for case in spec.cases for name in case)
    swept = [
        name
        for name in stated
        if any(case[name].is_axis for case in spec.cases if name in case)
        or len({getattr(scenario, name) for scenario in points.values()}) > 1
    ]
    named = (case["allocator"] for case in spec.cases if "allocator" in case)
    own = {name: it.where for it in named for name in it.values if name not in ALLOCATORS}
    loaded = {}
    for name, where in own.items():
        from sweeps.spec.own_code.gathering import gather

        loaded[name] = gather(spec.functions.get(name, name), spec.folder, where, spec.files)
        notices += loaded[name].take_notices()
    if spec.files and not own:
        notices.append("`files` has no effect, because the study has no code of its own.")
    return Study(spec, points, swept, drops, notices, loaded, gains)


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


def _expand(spec: Spec, shape: tuple[int, ...] | None) -> tuple[dict[str, Scenario], Counter[str]]:
    points: dict[str, Scenario] = {}
    skipped: Counter[str] = Counter()
    for case in spec.cases:
        for combination in product(*(setting.values for setting in case.values())):
            values = dict(zip(case, combination, strict=True))
            try:
                scenario = scenario_of(values, spec.name, shape)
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
