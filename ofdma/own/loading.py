"""From an own function's name to the function. `calling` and the launch's checks use this."""

import pkgutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from ofdma.own import seeding
from ofdma.own.options import CENTRALIZED, is_marked
from ofdma.scenario import Scenario
from ofdma.scenario.function_names import Function, Named, Source
from ofdma.scenario.rules import check_centralized


@contextmanager
def loaded(name: str, sources: Mapping[str, Source]) -> Iterator[Function]:
    """The function from its source if it has one, else from the name itself, else by import."""
    with seeding.globals_restored():
        seeding.seed_globals(0, 0, 0, -1)  # for what a module draws as it is imported
        if name in sources:
            with sources[name].opened() as function:
                yield function
        elif isinstance(name, Named):
            yield name.function
        else:
            yield _imported(name)


def centralized_among(scenario: Scenario, sources: Mapping[str, Source]) -> list[str]:
    """The scenario's power scheme if that is centralized, as a `Batch` wants to know."""
    if not scenario.has_own_power:
        return []
    with loaded(scenario.power, sources) as function:
        if not is_marked(function, CENTRALIZED):
            return []
    check_centralized(scenario)
    return [scenario.power]


def _imported(name: str) -> Function:
    try:
        function: Function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"{name} cannot be imported: {error}") from error
    return function
