"""Options: keyword arguments of own functions, which a spec sweeps like parameters."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from analysis.errors import suggestion
from ofdma.own_code import REQUIRED
from ofdma.scenario import DEFAULTS
from sweeps.errors import SpecError
from sweeps.spec.values import Setting

Declared = Mapping[str, Mapping[str, Any]]
"""By function: the arguments that it declares, with their defaults."""


def is_plain(value: object) -> bool:
    return value is None or isinstance(value, bool | int | float | str)


def all_values(cases: Sequence[Mapping[str, Setting]], declared: Declared) -> dict[str, list[Any]]:
    """Each option with every value that it has. One that nothing declares is refused."""
    known = {name for its in declared.values() for name in its} - {"rng"}
    options: dict[str, list[Any]] = {}
    for name, setting in (
        pair for case in cases for pair in case.items() if pair[0] not in DEFAULTS
    ):
        if name not in known:
            raise SpecError(
                f"{setting.where}: unknown parameter `{name}`, and no own function declares it as "
                f"an option; {suggestion(name, [*sorted(known), *DEFAULTS])}"
            )
        options[name] = [*dict.fromkeys([*options.get(name, []), *setting.values])]
    return options


def completed(
    stated: Mapping[str, Any],
    functions: Sequence[str],
    declared: Declared,
    options: Mapping[str, list[Any]],
) -> Iterator[dict[str, Any]]:
    """The options of a point that uses these functions, with those that its case leaves out.

    Such an option has its function's default. If it cannot affect the point it has every value, so
    that the point is a partner of all the others in a comparison.
    """
    for function in functions:
        for name, default in declared[function].items():
            if default is REQUIRED and name not in (*stated, "rng"):
                raise SpecError(f"{function} needs a value for `{name}`. Give it under `options:`")
    choices = {}
    for name, values in options.items():
        defaults = [declared[one][name] for one in functions if name in declared[one]]
        if name in stated:
            choices[name] = [_like(stated[name], values, name, declared)]
        elif not defaults:
            choices[name] = [_like(value, values, name, declared) for value in values]
        elif is_plain(defaults[0]) and defaults.count(defaults[0]) == len(defaults):
            choices[name] = [_like(defaults[0], values, name, declared)]
        else:
            raise SpecError(f"the option `{name}` has no one plain default. Give it in every case")
    return (dict(zip(choices, values, strict=True)) for values in product(*choices.values()))


def _like(value: Any, values: list[Any], name: str, declared: Declared) -> Any:
    """A whole number is an int, unless the option's default or another of its values is a float."""
    peers = [*values, *(its[name] for its in declared.values() if name in its)]
    return float(value) if type(value) is int and float in map(type, peers) else value
