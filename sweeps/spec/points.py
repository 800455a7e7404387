"""From values to a study's points: those of a spec's cases, and those that a folder has stored.

`study` expands its spec by this. A resuming launch and `inspect` ask for stored points.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from cluster.own_code import Loadable, OwnFunction
from ofdma.errors import OwnCodeError
from ofdma.own.channel_model import Shapes
from ofdma.own.roles import ROLE_OF_PARAMETER
from ofdma.radio import external_gains
from ofdma.scenario import DEFAULTS, Scenario, UndefinedCombinationError
from ofdma.scenario.applicability import hints, notes, parameters_of_algorithms
from ofdma.scenario.rules import check_centralized
from ofdma.scenario.site_table.table import restored
from sweeps.errors import SpecError
from sweeps.spec.keys import Spec
from sweeps.spec.option_values import from_stored_form
from sweeps.spec.own_options import StudyOptions
from sweeps.spec.values import Setting

if TYPE_CHECKING:
    from analysis.store.folder import Folder


class PointMaker:
    """Makes scenarios that fit a study's gains: a file of this `shape`, or its channel models."""

    def __init__(
        self, shape: tuple[int, ...] | None, own: Mapping[str, OwnFunction], seed: int
    ) -> None:
        self._shape = shape
        self._shapes = Shapes(
            {name: Loadable(one.bundle).unwatched() for name, one in own.items()}, seed
        )
        self.by_case: list[list[Scenario]] = []  # the points of each case, once they are expanded
        self.centralized = [name for name, one in own.items() if one.signature.is_centralized]

    def scenario(self, values: dict[str, Any], where: str) -> Scenario:
        scenario = scenario_of(values, where, self._shape, self._shapes)
        if scenario.power in self.centralized:
            check_centralized(scenario)
        return scenario

    def expand(self, spec: Spec, options: StudyOptions) -> tuple[dict[str, Scenario], Counter[str]]:
        """All points by id, and how many combinations were skipped for each reason."""
        points: dict[str, Scenario] = {}
        skipped: Counter[str] = Counter()
        metrics = [metric.function for metric in spec.metrics.values()]
        for case in options.cases:
            self.by_case.append([])
            for values in _combinations(case, options, metrics):
                try:
                    scenario = self.scenario(values, spec.name)
                except ValueError as error:
                    cause = error.__cause__ or error
                    if not isinstance(cause, UndefinedCombinationError):
                        raise SpecError(f"{_blame(case, cause) or spec.name}: {cause}") from None
                    skipped[str(cause)] += 1
                except OwnCodeError as error:
                    raise SpecError(f"{case['channel_model'].where}: {error}") from error.__cause__
                else:
                    self.by_case[-1].append(points.setdefault(scenario.identity(), scenario))
        return points, skipped


def _combinations(
    case: dict[str, Setting], options: StudyOptions, metrics: list[str]
) -> Iterator[dict[str, Any]]:
    """Each point of a case, as the arguments of `Scenario`."""
    for combination in product(*(setting.values for setting in case.values())):
        values = dict(zip(case, combination, strict=True))
        stated = {name: values.pop(name) for name in options.values if name in values}
        for complete in options.completed(stated, functions_among(values) + metrics):
            yield values | {"options": complete}


def _blame(case: dict[str, Setting], cause: BaseException) -> str | None:
    """Where the spec sets the first parameter that the error mentions."""
    mentioned = sorted((name for name in case if name in str(cause)), key=str(cause).index)
    return case[mentioned[0]].where if mentioned else None


def scenario_of(
    values: dict[str, Any], where: str, shape: tuple[int, ...] | None, shapes: Shapes
) -> Scenario:
    """A scenario of values that are each valid; the error says why they do not fit together."""
    try:
        return shapes.fit(external_gains.fitted(values, shape) if shape else Scenario(**values))
    except ValidationError as error:
        detail = error.errors()[0]
        cause = detail.get("ctx", {}).get("error")
        raise SpecError(
            f"{where}: {cause or (str(detail['loc'][0]) + ': ' + detail['msg'])}"
        ) from cause


def notes_on(scenarios: list[Scenario]) -> Iterator[str]:
    """How the points' sites and gains were understood, and what in them has no effect."""
    # In a comparison of algorithms, it is expected that each has parameters of its own.
    used_somewhere = {name for one in scenarios for name in parameters_of_algorithms(one)}
    for scenario in scenarios:
        if scenario.sites:
            yield scenario.site_table.summary
        if scenario.gains_come_faded:
            yield f"{scenario.channel_model} gives gains by PRB, which are taken as they are."
        elif scenario.has_own_channel:
            yield (
                f"{scenario.channel_model} gives large-scale gains: prbs ({scenario.prbs}) and "
                f"fading ({scenario.fading}) apply on top of them."
            )
        yield from hints(scenario)
        yield from notes(scenario, unsaid=used_somewhere)


def stored_option(folder: "Folder", name: str, value: Any) -> Any:
    """An option's value as a function gets it, from the form in which the folder has it."""
    for launch in folder.launches:
        if value in launch.parameters.get(name, {}).get("literals", ()):
            return from_stored_form(value)
    return value


def stored_arguments(folder: "Folder", values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `Scenario`, from a folder's values: options among the rest, and sites by name."""
    option_names = folder.options()
    parameters = {
        name: value
        for name, value in values.items()
        if name in DEFAULTS and name not in option_names
    }
    for launch in folder.launches:
        tables = launch.parameters.get("sites", {}).get("tables", {})
        if values.get("sites") in tables:
            parameters["sites"] = restored(str(values["sites"]), tables[values["sites"]])
    options = {
        name: stored_option(folder, name, value)
        for name, value in values.items()
        if name not in parameters
    }
    return parameters | {"options": options}


def functions_among(arguments: Mapping[str, Any]) -> list[str]:
    """The own functions that these arguments of `Scenario` name."""
    return [arguments[key] for key in ROLE_OF_PARAMETER if ":" in arguments.get(key, "")]
