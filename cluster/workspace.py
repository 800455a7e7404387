"""Running a bundle's function as its user would: its modules, working folder, home and variables.

A process that sees the study's folder works in it. Any other unpacks a mirror of it, in which the
files that were not sent are empty, so that the code still finds their names. Source always comes
from the bundle, so an edit cannot reach a launch that is under way. Each function has its modules
to itself; they are in `sys.modules` only while it runs.
"""

import importlib
import os
import pickle
import pkgutil
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, suppress
from functools import cache
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import source_from_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from cluster.bundle import MAX_BYTES, Bundle, FilesWantedError
from ofdma.errors import OwnCodeError
from ofdma.function_names import Function
from ofdma.own.blame import failure, is_library

_workspaces: dict[str, "Workspace"] = {}
_running: list["Workspace"] = []


def workspace_of(bundle: Bundle) -> "Workspace":
    """A function is imported once a process, and again if its bundle changes."""
    known = _workspaces.get(bundle.name)
    if known is None or known.bundle.key != bundle.key:
        known = _workspaces[bundle.name] = Workspace(bundle)
    return known


def sees_folder(bundle: Bundle) -> bool:
    with suppress(OSError):
        return bundle.folder.stat().st_ino == bundle.inode and all(map(Path.exists, bundle.files))
    return False


class Workspace:
    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.modules: dict[str, ModuleType] = {}
        self.read: set[Path] = set()
        self._written: set[Path] = set()
        self._changed: set[Path] = set()
        self._function: Function | None = None
        self._mirror = None if sees_folder(bundle) else _unpacked(bundle)
        self._search = [str(self._here(root)) for root in bundle.roots]
        self._names = {
            name
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in bundle.imports or self._under_roots(name, module)
        }
        _listen()

    def _here(self, path: Path) -> Path:
        return Path(self._mirror.name, path.relative_to("/")) if self._mirror else path

    def _there(self, path: Path) -> Path:
        inside = self._mirror is not None and path.is_relative_to(self._mirror.name)
        return "/" / path.relative_to(self._mirror.name) if self._mirror and inside else path

    def _under_roots(self, name: str, module: ModuleType) -> bool:
        found = getattr(module, "__dict__", {})
        place = found.get("__file__") or next(iter(found.get("__path__") or ()), None)
        return (
            isinstance(place, str)
            and not name.startswith("__")
            and place.startswith(tuple(map(str, self.bundle.roots)))
            and not is_library(place)
            and not place.endswith(".so")
        )

    @contextmanager
    def opened(self) -> Iterator[Function]:
        try:
            with self.surroundings():
                if self._function is None:
                    self._function = self._load()
                yield self._function
        except OwnCodeError as error:
            self._check_files()
            if self._mirror is None:
                raise
            text = str(error).replace(self._mirror.name, "")
            if any(word in text for word in ("No such file", "No module", "OSError")):
                text += ". It ran on a copy of its files; name any that it lacks under `files:`"
            raise type(error)(text) from error
        self._check_files()

    @contextmanager
    def surroundings(self) -> Iterator[None]:
        """Within the block the process is as the function expects it."""
        bundle = self.bundle
        variables = dict(bundle.environment)
        if self._mirror is None or bundle.sends_home:
            variables["HOME"] = str(self._here(bundle.home))
        theirs = {name: sys.modules.pop(name) for name in self._names if name in sys.modules}
        path, before = sys.path, {name: os.environ.get(name) for name in variables}
        sys.modules.update(self.modules)
        sys.path = list(dict.fromkeys([*path, *self._search]))
        sys.meta_path.insert(0, self)
        os.environ.update(variables)
        try:
            with ExitStack() as stack:
                stack.enter_context(chdir(self._here(bundle.cwd)))
                _running.append(self)
                stack.callback(_running.pop)
                yield
        finally:
            self._search, sys.path = [entry for entry in sys.path if entry not in path], path
            sys.meta_path.remove(self)
            self.modules = {n: sys.modules.pop(n) for n in self._names if n in sys.modules}
            sys.modules.update(theirs)
            for name, value in before.items():
                os.environ.pop(name, None) if value is None else os.environ.update({name: value})

    def _load(self) -> Function:
        name = self.bundle.name
        importlib.invalidate_caches()
        try:
            given, settings = pickle.loads(self.bundle.pickled or pickle.dumps((None, [])))
            function: Function = pkgutil.resolve_name(name) if given is None else given
            for owner, attribute, value in settings:
                setattr(pkgutil.resolve_name(owner), attribute, value)
        except (Exception, SystemExit) as error:
            raise OwnCodeError(failure(name, error, "as it was imported")) from error
        return pkgutil.resolve_name(name) if given is None and settings else function

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The import system's hook: it claims the user's modules, and leaves the rest."""
        if path is None and name in sys.builtin_module_names:
            return None
        if path is None:
            claimed = name in self.bundle.imports
            entries = [*map(str, self.bundle.roots * claimed), *sys.path]
            path = [str(self._here(Path(e))) if Path(e).is_absolute() else e for e in entries]
            path = path + sys.path if claimed else sys.path + path
        spec = PathFinder.find_spec(name, path)
        place = spec and (spec.origin or next(iter(spec.submodule_search_locations or ()), None))
        if spec is None or not place or is_library(place):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, os.path.abspath(place), self)  # noqa: PTH100
        elif spec.origin:  # an extension module, which a process can load only once
            self.read.add(self._there(Path(place)))
            return spec
        self._names.add(name)
        return spec

    def source_of(self, file: str) -> bytes:
        self.read.add(path := self._there(Path(file)))
        known = self.bundle.files.get(path)
        return Path(file).read_bytes() if known is None else known.content

    def note_opening(self, given: str, flags: int) -> None:
        if given.endswith(".pyc") and "__pycache__" in given:
            with suppress(ValueError):
                given = source_from_cache(given)
        here = Path(os.path.abspath(given))  # noqa: PTH100
        path = self._there(here)
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        elif (known := self.bundle.files.get(path)) and self._mirror is None:
            self.read.add(path)
            if path.suffix != ".py" and here.stat().st_mtime_ns != known.modified_ns:
                self._changed.add(path)
        elif (known or self._belongs(path, given)) and here.is_file() and not self._is_new(here):
            self.read.add(path)

    def _is_new(self, path: Path) -> bool:
        """A file that is newer than the launch is one that another worker has made."""
        return not self._mirror and self.bundle.launch < path.stat().st_mtime_ns <= time.time_ns()

    def _belongs(self, path: Path, given: str) -> bool:
        """Whether a file is the study's: in its folders, or reached by a relative path."""
        bundle = self.bundle
        base = next(filter(path.is_relative_to, (bundle.folder, *bundle.roots)), None)
        folders = (path.relative_to(base) if base else Path(given)).parts[:-1]
        return (
            (base is not None or not Path(given).is_absolute())
            and not is_library(str(path))
            and not any(f.startswith((".", "__pycache__")) and f != ".." for f in folders)
            and not (path.parent == bundle.home and path.name.startswith("."))
        )

    def inputs(self) -> set[Path]:
        """The files that the function has read and not written."""
        return self.read - self._written

    def _check_files(self) -> None:
        bundle = self.bundle
        for path in self._changed - self._written:
            raise OwnCodeError(
                f"{path}, which {bundle.name} reads, was changed during the launch. Restore it, "
                "or use another folder (--out)"
            )
        for path in self.inputs() & bundle.too_large if self._mirror else ():
            raise OwnCodeError(
                f"{bundle.name} reads {path}, which is past the {MAX_BYTES >> 20} MiB that travel "
                "with a function. Put it on every node, and open it by its absolute path"
            )
        used = {path for path, file in bundle.files.items() if file.used}
        if bundle.watched and (wanted := self.inputs() - used - bundle.too_large):
            raise FilesWantedError(bundle.name, sorted(wanted))


class _Loader(SourceFileLoader):
    """Compiles the bundle's source, and neither reads nor leaves bytecode."""

    def __init__(self, name: str, file: str, workspace: Workspace) -> None:
        super().__init__(name, file)
        self._workspace = workspace

    def get_code(self, fullname: str) -> CodeType:
        file = str(self.path)
        return compile(self._workspace.source_of(file), file, "exec", dont_inherit=True)


def _unpacked(bundle: Bundle) -> tempfile.TemporaryDirectory[str]:
    mirror = tempfile.TemporaryDirectory(prefix="ofdma-code-", ignore_cleanup_errors=True)
    contents = dict.fromkeys([*bundle.neighbours, *bundle.too_large], b"")
    contents |= {path: file.content for path, file in bundle.files.items()}
    for folder in {bundle.cwd, bundle.folder, *(path.parent for path in contents)}:
        Path(mirror.name, folder.relative_to("/")).mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        Path(mirror.name, path.relative_to("/")).write_bytes(content)
    return mirror


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _running and not isinstance(arguments[0], int):
            with suppress(OSError):
                _running[-1].note_opening(os.fsdecode(arguments[0]), arguments[2])

    sys.addaudithook(hook)
