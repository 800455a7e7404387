"""Options: keyword arguments of own functions, which a spec sweeps like parameters.

`study` calls this once the functions are imported, because their signatures say which options
exist and how a value is to be read.
"""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from analysis.errors import suggestion
from ofdma.own.options import REQUIRED, Signature
from ofdma.scenario import DEFAULTS, LATER_PARAMETERS
from sweeps.errors import SpecError
from sweeps.spec.document import Item
from sweeps.spec.keys import Spec
from sweeps.spec.option_values import COMPOUND, option_value, stored_form
from sweeps.spec.values import Setting

Case = dict[str, Setting]


def is_plain(value: object) -> bool:
    """Whether a value is one that a spec can spell, and so a folder can keep."""
    if isinstance(value, dict):
        return type(value) is dict and is_plain([*value, *value.values()])
    if isinstance(value, list | tuple):
        return type(value) in (list, tuple) and all(map(is_plain, value))
    return value is None or (isinstance(value, bool | int | float | str) and value == value)


def default_of(option: str, signatures: Iterable[Signature]) -> Any:
    """The one plain default of the functions that take an option, or else REQUIRED."""
    defaults = [one.defaults.get(option, REQUIRED) for one in signatures if one.takes(option)]
    if defaults and all(is_plain(one) and one == defaults[0] for one in defaults):
        return defaults[0]
    return REQUIRED


def refuse_lookalikes(option: str, values: Iterable[Any], where: str) -> None:
    """A dataset could not tell 1 from true or from "1", nor null from "none"."""
    seen: dict[Any, Any] = {}
    for value in values:
        as_text = "none" if value is None else str(value).replace("(", "[").replace(")", "]")
        for key in (stored_form(value), as_text):
            other = seen.setdefault(key, value)
            if type(other) is not type(value) and {type(other), type(value)} != {int, float}:
                raise SpecError(
                    f"{where}: the option {option} has the values {other!r} and {value!r}, which "
                    "a dataset cannot tell apart. Keep one"
                )


class StudyOptions:
    """A spec's options with their values, and its cases with those values in place."""

    def __init__(self, spec: Spec, signatures: Mapping[str, Signature]) -> None:
        self._signatures = signatures
        self.notices: list[str] = []
        self.values: dict[str, list[Any]] = {}  # each option, with every value that it has
        self.cases: list[Case] = []
        read: dict[int, Setting] = {}  # many cases share the settings under `options`
        for case in spec.cases:
            options = {name: setting for name, setting in case.items() if setting.is_option}
            for name, setting in options.items():
                if id(setting) not in read:
                    self._require_taken(name, setting, listed=name in spec.listed_options)
                    read[id(setting)] = self._read(name, setting)
            self.cases.append(case | {name: read[id(one)] for name, one in options.items()})

    def _require_taken(self, name: str, setting: Setting, *, listed: bool) -> None:
        named = {option for one in self._signatures.values() for option in one.defaults}
        takers = [function for function, one in self._signatures.items() if one.takes(name)]
        # **keywords would also take a misspelt parameter, and do nothing with it.
        earlier = [parameter for parameter in DEFAULTS if parameter not in LATER_PARAMETERS]
        is_misspelt = not listed and difflib.get_close_matches(name, [*earlier, *named], 1, 0.8)
        if name in DEFAULTS and not takers:
            raise SpecError(f"{setting.where}: {name} is a parameter. Move it under `parameters:`")
        if name not in named and (not takers or is_misspelt):
            advice = ". For **keywords, list it under `options:`" if takers else ""
            raise SpecError(
                f"{setting.where}: unknown parameter `{name}`, and no own function declares it as "
                f"an option; {suggestion(name, [*sorted(named), *DEFAULTS])}{advice}"
            )
        for function in takers:
            if name not in self._signatures[function].defaults:
                self.notices.append(f"{function} gets the option {name} among its **keywords.")

    def _read(self, name: str, setting: Setting) -> Setting:
        """The setting with values in place of their spellings, each value once."""
        defaults = [
            one.defaults[name]
            for one in self._signatures.values()
            if one.defaults.get(name, REQUIRED) is not REQUIRED
        ]
        defaults = [one for one in defaults if one is not None and is_plain(one)]
        values = [
            option_value(one, defaults) if isinstance(one, Item) else one for one in setting.values
        ]
        if any(type(default) in (int, float) for default in defaults):
            self.notices += [
                f"Warning: the option {name} is the text {value!r}, but its default is a number."
                for value in values
                if isinstance(value, str) and any(map(str.isdigit, value))
            ]
        known = self.values.get(name, [])
        refuse_lookalikes(name, [*known, *values], setting.where)
        if setting.is_list:
            _refuse_flat_list(name, values, defaults, setting.where)
        first_seen: dict[Any, Any] = {}  # so that 1 and 1.0 are one value
        for value in [*known, *values]:
            first_seen.setdefault(stored_form(value), value)
        self.values[name] = list(first_seen.values())
        forms = dict.fromkeys(map(stored_form, values))
        return setting._replace(values=[first_seen[form] for form in forms])

    def completed(
        self, stated: Mapping[str, Any], functions: Sequence[str]
    ) -> Iterator[dict[str, Any]]:
        """The options of a point that uses these functions, with those that its case leaves out.

        Such an option has its function's default. If it cannot affect the point it has every value,
        so that the point is a partner of all the others in a comparison.
        """
        signatures = [self._signatures[function] for function in functions]
        for function, signature in zip(functions, signatures, strict=True):
            for name, default in signature.defaults.items():
                if default is REQUIRED and name not in stated:
                    raise SpecError(
                        f"{function} needs a value for `{name}`. Give it under `options:`"
                    )
        choices = {}
        for name, values in self.values.items():
            if name in stated:
                choices[name] = [stated[name]]
            elif not any(signature.takes(name) for signature in signatures):
                choices[name] = values
            elif (default := default_of(name, signatures)) is not REQUIRED:
                refuse_lookalikes(name, [*values, default], functions[0])
                equal = [one for one in values if one == default]  # as 1 is to 1.0
                choices[name] = equal[:1] or [default]
            else:
                raise SpecError(
                    f"the option `{name}` has no one plain default. Give it in every case"
                )
        for chosen in product(*choices.values()):
            yield dict(zip(choices, chosen, strict=True))


def _refuse_flat_list(name: str, values: list[Any], defaults: list[Any], where: str) -> None:
    """[8, 8] is an axis, unless the function wants a list: then it may be either."""
    if any(isinstance(value, COMPOUND) or value is None for value in values):
        return
    wants_list = any(isinstance(default, list | tuple) for default in defaults)
    repeats = not defaults and len(set(values)) < len(values)
    if wants_list or repeats:
        raise SpecError(
            f"{where}: {name} is {values}, which may be one list or an axis. For one list, write "
            f"[{values}]; for an axis, give each value in a case of its own, under `cases:`"
        )
