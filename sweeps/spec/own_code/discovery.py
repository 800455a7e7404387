"""Reading own code for the modules, files and environment variables that it may need.

Files that Python opens are also caught while the code runs. This finds those that C libraries
open, such as HDF5, and spares a second try for the rest.
"""

import dis
import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from pathlib import Path
from types import CodeType
from typing import NamedTuple

from ofdma.own.blame import is_library

_MOST_NEIGHBOURS = 2000
_NOT_THE_STUDYS = ("manifest.json", "pyvenv.cfg", "conda-meta")
_THE_MACHINES = {"HOME", "PATH", "PWD", "TMPDIR", "USER", "HOSTNAME", "PYTHONPATH"}


class Mentions(NamedTuple):
    imports: set[str]  # the top-level modules and regular packages that the roots have
    sources: list[Path]
    texts: set[str]  # string literals
    environment: dict[str, str]
    libraries: set[str]  # installed, and imported under their own name


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def mentions(modules: Iterable[str], codes: Iterable[CodeType], roots: Sequence[Path]) -> Mentions:
    """All that these modules and pieces of code mention, through their imports too."""
    found = Mentions(set(), [], set(), {}, set())
    names, waiting, seen, words = list(modules), list(codes), {""}, set[str]()
    while names or waiting:
        if waiting:
            for code in nested(waiting.pop()):
                words.update(code.co_names)
                found.texts.update(_texts(code.co_consts))
                steps = dis.get_instructions(code)
                names += [step.argval for step in steps if step.opname == "IMPORT_NAME"]
        elif (top := names.pop().partition(".")[0]) not in seen:
            seen.add(top)
            sources, regular = _sources_of(top, roots)
            with suppress(PackageNotFoundError):
                found.libraries.update([top] * (not sources and bool(version(top))))
            found.sources.extend(sources)
            found.imports.update([top] * regular)
            for path in sources:
                with suppress(SyntaxError, ValueError, OSError):  # importing it will say so
                    waiting.append(compile(path.read_bytes(), path, "exec", dont_inherit=True))
    if words & {"environ", "getenv"}:
        wanted = found.texts & os.environ.keys() - _THE_MACHINES
        found.environment.update({name: os.environ[name] for name in sorted(wanted)})
    return found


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

    def walk() -> Iterator[Path]:
        folders = deque([folder])
        for _ in range(_MOST_NEIGHBOURS):
            with suppress(OSError, IndexError):
                entries = sorted((here := folders.popleft()).iterdir())
                if here == folder or not any(e.name in _NOT_THE_STUDYS for e in entries):
                    yield from filter(Path.is_file, entries)
                    visible = (e for e in entries if not e.name.startswith((".", "__pycache__")))
                    folders.extend(e for e in visible if e.is_dir() and not is_library(str(e)))

    return [] if is_library(str(folder)) else list(islice(walk(), _MOST_NEIGHBOURS))


def files_named(texts: Iterable[str], start: Path) -> set[Path]:
    """The files that relative paths among `texts` reach from `start`."""
    paths = (os.path.normpath(start / text) for text in texts if not text.startswith("/"))
    return {Path(path) for path in paths if os.path.isfile(path)}  # noqa: PTH113
