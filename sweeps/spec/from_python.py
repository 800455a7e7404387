"""A spec that is given to `sweeps.launch` as Python values, turned into YAML.

There is then one reader for both, and the results folder keeps the text. Every value must be read
back as what it was, so texts such as "none" get quotes and tuples a tag.

`keys` calls this.
"""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import yaml

from ofdma.own.roles import ROLE_OF_PARAMETER
from ofdma.scenario import DEFAULTS, LATER_PARAMETERS
from ofdma.scenario.function_names import Named, named
from sweeps.errors import SpecError
from sweeps.spec.document import TUPLE
from sweeps.spec.option_values import needs_quotes


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_str(self, data: str) -> yaml.ScalarNode:
        style = '"' if needs_quotes(data) else None
        return self.represent_scalar("tag:yaml.org,2002:str", data, style)

    def represent_tuple(self, data: tuple[Any, ...]) -> yaml.SequenceNode:
        return self.represent_sequence(TUPLE, data, flow_style=True)


_Dumper.add_representer(str, _Dumper.represent_str)
_Dumper.add_representer(tuple, _Dumper.represent_tuple)


class PythonSpec:
    """Writes values as YAML, and collects the functions among them under their names."""

    def __init__(self) -> None:
        self.functions: dict[str, Named] = {}

    def whole(self, spec: Mapping[str, Any]) -> str:
        plain: dict[str, Any] = {}
        for key, value in spec.items():
            if key in ("parameters", "options") and isinstance(value, Mapping):
                plain[key] = self._settings(value)
            elif key == "cases" and isinstance(value, list | tuple):
                plain[key] = [
                    self._settings(case) if isinstance(case, Mapping) else self._plain(case)
                    for case in value
                ]
            else:
                plain[self._plain(key)] = self._plain(value)
        return _dumped(plain)

    def setting(self, key: str, value: Any) -> str:
        """The value of one entry of `set`."""
        return _dumped(self._settings({key: value})[key])

    def _settings(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {
            self._plain(key): self._option(key, value)
            if _may_be_option(key, value)
            else self._plain(value)
            for key, value in settings.items()
        }

    def _plain(self, value: Any) -> Any:
        """Lists, mappings and scalars, from ranges, NumPy's values, paths and functions too."""
        if isinstance(value, Mapping):
            return {self._plain(key): self._plain(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple | range):
            return [self._plain(element) for element in value]
        if isinstance(value, Named):
            return self._noted(value)
        if callable(value):
            return self._noted(named(value))
        if isinstance(value, PathLike):
            return str(value)
        return value.tolist() if hasattr(value, "tolist") else value

    def _noted(self, name: Named) -> str:
        if self.functions.setdefault(str(name), name).function != name.function:
            raise SpecError(
                f"two different functions are called {name}. Give each a name of its own, "
                'like function.__name__ = "greedy"'
            )
        return str(name)

    def _option(self, key: str, setting: Any) -> Any:
        """The outermost sequence is an axis. Within it, each value must keep its type."""
        if isinstance(setting, list | tuple | range) or getattr(setting, "ndim", 0) == 1:
            return [self._option_value(key, value) for value in setting]
        return self._option_value(key, setting)

    def _option_value(self, key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {self._plain(k): self._option_value(key, one) for k, one in value.items()}
        if type(value) in (list, tuple):
            return type(value)(self._option_value(key, one) for one in value)
        if isinstance(value, PathLike) or getattr(value, "ndim", None) == 0:
            value = self._plain(value)
        if value is None or type(value) in (bool, int, float, str):
            return value
        raise SpecError(
            f"{key} has a value of type {type(value).__name__}, but an option is a number, a truth "
            "value, None, a text, or a list, tuple or dict of those. Bind any other value to the "
            "function with functools.partial"
        )


def _may_be_option(key: str, value: Any) -> bool:
    """Some parameters may be given as a function, which no option can be."""
    values = value if isinstance(value, list | tuple) else [value]
    if key in ROLE_OF_PARAMETER and any(callable(one) or isinstance(one, Named) for one in values):
        return False
    return key not in DEFAULTS or key in LATER_PARAMETERS


def _dumped(plain: Any) -> str:
    try:
        return yaml.dump(plain, Dumper=_Dumper, sort_keys=False, default_flow_style=None)
    except yaml.representer.RepresenterError as error:
        raise SpecError(f"a spec cannot hold the value {error.args[-1]!r}") from None
