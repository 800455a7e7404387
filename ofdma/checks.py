"""What `simulate`, `run_drop` and `solve` check before and after. A launch has its own checks."""

import warnings
from collections.abc import Mapping
from typing import Any

from ofdma.network.metrics import DETAILS
from ofdma.own.loading import loaded
from ofdma.own.options import check_truth_value, signature_of
from ofdma.own.roles import METRIC, ROLE_OF_PARAMETER
from ofdma.scenario import Scenario
from ofdma.scenario.algorithms import canonical_name
from ofdma.scenario.applicability import notes
from ofdma.slots.results import growth_warning
from ofdma.variables import TAKEN_NAMES


def checked(scenario: Scenario, metrics: Mapping[str, Any] | None) -> dict[str, str]:
    """The names of the metrics' functions. Warns of idle settings, and refuses idle options."""
    functions = {name: canonical_name(function, ()) for name, function in (metrics or {}).items()}
    for name in functions:
        if name in TAKEN_NAMES or name in DETAILS:
            raise ValueError(f"{name} is a built-in variable. Give the metric another name")
    if scenario.options:
        _check_options(scenario, list(functions.values()))
    for note in notes(scenario):
        warnings.warn(note.removeprefix("Warning: "), stacklevel=3)
    return functions


def warn_of_growth(scenario: Scenario, results: Mapping[str, Any]) -> None:
    if scenario.has_queues and (warning := growth_warning(results)):
        warnings.warn(warning, stacklevel=3)


def _check_options(scenario: Scenario, metric_functions: list[str]) -> None:
    uses = [(name, METRIC) for name in metric_functions]
    for parameter, role in ROLE_OF_PARAMETER.items():
        if (name := getattr(scenario, parameter)) in scenario.own_functions:
            uses.append((name, role))
    unused = set(scenario.options)
    for name, role in uses:
        with loaded(name, {}) as function:
            signature = signature_of(function, role)
        for option, value in signature.chosen(scenario.options).items():
            check_truth_value(option, value, signature.defaults.get(option))
            unused.discard(option)
    if unused:
        raise ValueError(f"no own function of the scenario declares the option {min(unused)}")
