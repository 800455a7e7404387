"""Reading own code for the modules, files and environment variables that it may need.

`gathering` calls this. Files that Python opens are also caught while the code runs. This finds
those that C libraries open, such as HDF5, and spares a second try for the rest.
"""

import dis
import os
import sys
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, packages_distributions, version
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from ofdma.own.blame import is_library
from ofdma.packages import OUR_PACKAGES

_MOST_NEIGHBOURS = 2000
_NOT_THE_STUDYS = ("manifest.json", "pyvenv.cfg", "conda-meta")
_THE_MACHINES = {"HOME", "PATH", "PWD", "TMPDIR", "USER", "HOSTNAME", "PYTHONPATH"}


class Mentions(NamedTuple):
    imports: set[str]  # the top-level modules and regular packages that the roots have
    sources: list[Path]
    texts: set[str]  # string literals
    environment: dict[str, str]
    libraries: set[str]  # the installed distributions that it imports


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def mentions(modules: Iterable[str], codes: Iterable[CodeType], roots: Sequence[Path]) -> Mentions:
    """All that these modules and pieces of code mention, through their imports too."""
    found = Mentions(set(), [], set(), {}, set())
    modules_to_read, codes_to_read = list(modules), list(codes)
    seen_modules, identifiers = {""}, set[str]()
    while modules_to_read or codes_to_read:
        if codes_to_read:
            for code in nested(codes_to_read.pop()):
                identifiers.update(code.co_names)
                found.texts.update(_texts(code.co_consts))
                steps = dis.get_instructions(code)
                modules_to_read += [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        elif (top := modules_to_read.pop().partition(".")[0]) not in seen_modules:
            seen_modules.add(top)
            codes_to_read += _note_module(top, roots, found)
    if identifiers & {"environ", "getenv"}:
        wanted = (found.texts & os.environ.keys()) - _THE_MACHINES
        found.environment.update({name: os.environ[name] for name in sorted(wanted)})
    return found


def _note_module(name: str, roots: Sequence[Path], found: Mentions) -> list[CodeType]:
    """Add a top-level module to what was found. Returns its code, if it is the user's."""
    sources, regular = _sources_of(name, roots)
    found.sources.extend(sources)
    if regular:
        found.imports.add(name)
    if not sources:
        found.libraries.update(_distributions_of(name))
    codes = []
    for path in sources:
        with suppress(SyntaxError, ValueError, OSError):  # importing it will say so
            codes.append(compile(path.read_bytes(), path, "exec", dont_inherit=True))
    return codes


@cache
def _distributions_of(module: str) -> list[str]:
    """The installed packages that give a module: scikit-learn for sklearn."""
    if module in sys.stdlib_module_names or module in OUR_PACKAGES:
        return []
    try:
        version(module)
    except PackageNotFoundError:
        return sorted(filter(None, packages_distributions().get(module, [])))  # slow, so second
    return [module]


def _texts(constants: Iterable[object]) -> Iterator[str]:
    for constant in constants:
        if isinstance(constant, tuple | frozenset):
            yield from _texts(constant)
        elif isinstance(constant, str) and 0 < len(constant) < 200 and constant.isprintable():
            yield constant


def _sources_of(name: str, roots: Sequence[Path]) -> tuple[list[Path], bool]:
    """The files of a top-level module or package, and whether it is more than a plain folder."""
    for place in (root / name for root in roots if not is_library(str(root / name))):
        if (place / "__init__.py").is_file():
            return [path for path in neighbours(place) if path.suffix == ".py"], True
        if place.with_suffix(".py").is_file():
            return [place.with_suffix(".py")], True
    return [path for path in neighbours(roots[0] / name) if path.suffix == ".py"], False


def neighbours(folder: Path) -> list[Path]:
    """The first files of a folder, nearest first, without results, environments and caches."""
    if is_library(str(folder)):
        return []
    files: list[Path] = []
    waiting, visited = deque([folder]), 0
    while waiting and max(len(files), visited) < _MOST_NEIGHBOURS:
        here, visited = waiting.popleft(), visited + 1
        with suppress(OSError):
            entries = sorted(here.iterdir())
            if here != folder and any(entry.name in _NOT_THE_STUDYS for entry in entries):
                continue
            files += [entry for entry in entries if entry.is_file()]
            for entry in entries:
                hidden = entry.name.startswith((".", "__pycache__"))
                if not hidden and entry.is_dir() and not is_library(str(entry)):
                    waiting.append(entry)
    return files[:_MOST_NEIGHBOURS]


def files_named(texts: Iterable[str], start: Path) -> set[Path]:
    """The files that relative paths among `texts` reach from `start`."""
    paths = (os.path.normpath(start / text) for text in texts if not text.startswith("/"))
    return {Path(path) for path in paths if os.path.isfile(path)}  # noqa: PTH113
