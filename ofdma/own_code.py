"""A user's own functions: their names, where they are found, and who is to blame if they fail."""

import inspect
import pkgutil
import random
import re
import struct
import sys
import sysconfig
import traceback
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

PACKAGES = ("ofdma", "cluster", "sweeps", "analysis")
Function = Callable[..., Any]
REQUIRED = inspect.Parameter.empty


class OwnCodeError(RuntimeError):
    """Own code has failed in a way that running it again cannot mend."""


class Source(Protocol):
    """An own function together with the modules and files that it needs around it."""

    def opened(self) -> AbstractContextManager[Function]: ...


class Named(str):
    """The name of a function that was given as an object. The function rides along."""

    function: Function


def is_name(text: str) -> bool:
    return bool(re.fullmatch(r"(?!\d)\w+(\.\w+)*(?<!\.py):(?!\d)\w+", text))


def named(function: Function) -> Named:
    """module:function for any callable. One with no name takes that of its variable.

    >>> named(partial(round, ndigits=2))
    'builtins:round_ndigits_2'
    """
    inner = function.func if isinstance(function, partial) else function
    module = getattr(inner, "__module__", None) or "__main__"
    name = getattr(function, "__name__", "")
    if not name.isidentifier() or "." in getattr(function, "__qualname__", ""):
        for home in ("__main__", module):
            for variable, value in getattr(sys.modules.get(home), "__dict__", {}).items():
                if value is function and not variable.startswith("_"):
                    return _with_function(home, variable, function)
    if not name:
        name = getattr(inner, "__name__", type(inner).__name__)
        if isinstance(function, partial):
            plain = (int, float, str)
            given = [*function.args, *(part for pair in function.keywords.items() for part in pair)]
            name = "_".join([name, *(str(part) for part in given if isinstance(part, plain))])
    return _with_function(module, name.strip("<>"), function)


def _with_function(module: str, name: str, function: Function) -> Named:
    parts = (re.sub(r"[^\w.]", "_", module), re.sub(r"\W", "_", name.replace("-", "m")))
    text = Named(":".join(re.sub(r"^(?=\d)", "_", part) for part in parts))
    text.function = function
    return text


@contextmanager
def opened(name: str, sources: Mapping[str, Source]) -> Iterator[Function]:
    """The function called `name`. The caller's global random state is put back afterwards."""
    states = np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002
    try:
        seed_generators(0, 0, 0, -1)  # for what a module draws as it is imported
        if name in sources:
            with sources[name].opened() as function:
                yield function
        else:
            yield name.function if isinstance(name, Named) else _imported(name)
    finally:
        np.random.set_state(states[0])  # noqa: NPY002
        random.setstate(states[1])


def _imported(name: str) -> Function:
    try:
        function: Function = pkgutil.resolve_name(name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"{name} cannot be imported: {error}") from error
    return function


_PLACE = struct.Struct("<4q")


def seed_generators(seed: int, drop: int, cell: int, call: int) -> None:
    """Make `np.random` and `random` depend on the place of a call alone."""
    mixed = zlib.crc32(_PLACE.pack(seed, drop, cell, call))
    np.random.seed(mixed)  # noqa: NPY002
    random.seed(mixed)


def generator(seed: int, drop: int, cell: int, use: int) -> "np.random.Generator":
    return np.random.Generator(np.random.Philox(key=seed, counter=[0, use, cell, drop]))


def declared(function: Function, positional: int) -> dict[str, Any]:
    """The named arguments after a function's first ones, each with its default or REQUIRED."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}
    return {
        one.name: one.default
        for k, one in enumerate(parameters)
        if one.kind is one.KEYWORD_ONLY
        or (one.kind is one.POSITIONAL_OR_KEYWORD and k >= positional)
    }


def with_options(function: Function, options: Mapping[str, Any], positional: int) -> Function:
    """The function with those of the options that it declares."""
    its = (
        {key: options[key] for key in declared(function, positional) if key in options}
        if options
        else {}
    )
    return partial(function, **its) if its else function


@cache
def is_library(file: str) -> bool:
    """Whether a file is Python's, an installed package's or ours, and so not the user's."""
    path = Path(file)
    if file.startswith("<frozen") or path.name in ("site-packages", "dist-packages"):
        return True
    if file == sysconfig.get_path("stdlib"):
        return True
    if path.name in PACKAGES and (path.parent / "ofdma/version.py").is_file():  # any copy of ours
        return True
    return (
        path.is_absolute()
        and path.parent != path
        and (is_library(str(path.parent)) or _was_installed(path))
    )


def _was_installed(path: Path) -> bool:
    """By `pip install --target`, which leaves a record beside the package."""
    return path.name.isidentifier() and any(path.parent.glob(f"{path.name}-*.dist-info"))


def origin(error: BaseException) -> str:
    """The file and line at which the user's code raised `error`, or last called a library."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    # Compiled libraries name sources that do not exist here, such as numpy/random/mtrand.pyx.
    own = [f for f in frames if not is_library(f.filename) and ".pyx" not in f.filename]
    frame = own[-1] if own else frames[min(1, len(frames) - 1)]
    return f"{frame.filename}, line {frame.lineno}"


def failure(name: str, error: BaseException, where: str) -> str:
    text = str(error).strip()
    return (
        f"{name} raised {type(error).__name__}{': ' * bool(text)}{text} {where} ({origin(error)})"
    )
