"""Running a bundle's function as its user would: its modules, working folder, home and variables.

`ofdma.own.loading` opens a `Loadable`, in whichever process needs the function. Source always comes
from the bundle, so an edit cannot reach a launch that is under way. Each function has its modules
to itself; they are in `sys.modules` only while it runs.
"""

import importlib
import os
import pickle
import pkgutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, chdir, contextmanager
from dataclasses import replace
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import NamedTuple

from cluster.own_code.bundle import Bundle
from cluster.own_code.mirror import Whereabouts
from cluster.own_code.reads import Reads
from ofdma.errors import OwnCodeError
from ofdma.own.blame import failure, is_library
from ofdma.scenario.function_names import Function

_workspaces: dict[str, "Workspace"] = {}


class Loadable(NamedTuple):
    """A bundle, as the source of a batch's function."""

    bundle: Bundle

    def opened(self) -> AbstractContextManager[Function]:
        """A function is imported once a process, and again if its bundle changes."""
        known = _workspaces.get(self.bundle.name)
        if known is None or known.bundle.key != self.bundle.key:
            known = _workspaces[self.bundle.name] = Workspace(self.bundle)
        return known.opened()

    def afresh(self) -> "Loadable":
        """The same, but with none of the state that earlier calls have left in its modules."""
        return Loadable(replace(self.bundle, fresh_import=time.time_ns()))

    def unwatched(self) -> "Loadable":
        """The same, but free to read files that the bundle lacks."""
        return Loadable(replace(self.bundle, watched=False))


class Workspace:
    """One own function's modules and search path, kept in a process from one call to the next.

    While the function runs, this stands first on `sys.meta_path`. Python then asks `find_spec` for
    each new import, and so the workspace learns which modules to take out again afterwards.
    """

    def __init__(self, bundle: Bundle) -> None:
        self.bundle = bundle
        self.modules: dict[str, ModuleType] = {}
        self._whereabouts = Whereabouts(bundle)
        self.reads = Reads(bundle, self._whereabouts)
        self._function: Function | None = None
        self._search_path = [str(self._whereabouts.local(root)) for root in bundle.roots]
        roots = tuple(map(str, bundle.roots))
        self._module_names = {
            name
            for name, module in list(sys.modules.items())
            if name.partition(".")[0] in bundle.imports or _is_own_module(name, module, roots)
        }

    @contextmanager
    def opened(self) -> Iterator[Function]:
        try:
            with self.surroundings():
                if self._function is None:
                    self._function = self._load()
                yield self._function
        except OwnCodeError as error:
            self.reads.check()  # a file that was not sent is the likelier cause
            if self._whereabouts.mirror is None:
                raise
            text = str(error).replace(str(self._whereabouts.mirror), "")
            if any(word in text for word in ("No such file", "No module", "OSError")):
                text += ". It ran on a copy of its files; name any that it lacks under `files:`"
            raise type(error)(text) from error
        self.reads.check()

    @contextmanager
    def surroundings(self) -> Iterator[None]:
        """Within the block the process is as the function expects it."""
        bundle, local = self.bundle, self._whereabouts.local
        variables = dict(bundle.environment)
        if self._whereabouts.mirror is None or bundle.sends_home:
            variables["HOME"] = str(local(bundle.home))
        with (
            self._own_modules(),
            _environment_with(variables),
            chdir(local(bundle.cwd)),
            self.reads.listening(),
        ):
            yield

    @contextmanager
    def _own_modules(self) -> Iterator[None]:
        """Swap the process's modules of the same names for the function's, and back."""
        displaced, usual_path = self._take_modules_out(), sys.path
        sys.modules.update(self.modules)
        sys.path = list(dict.fromkeys([*usual_path, *self._search_path]))
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            self._search_path = [entry for entry in sys.path if entry not in usual_path]
            sys.path = usual_path
            sys.meta_path.remove(self)
            self.modules = self._take_modules_out()
            sys.modules.update(displaced)

    def _take_modules_out(self) -> dict[str, ModuleType]:
        return {name: sys.modules.pop(name) for name in self._module_names if name in sys.modules}

    def _load(self) -> Function:
        name = self.bundle.name
        importlib.invalidate_caches()
        try:
            function, settings = None, []
            if self.bundle.pickled:
                function, settings = pickle.loads(self.bundle.pickled)
            if function is None:
                pkgutil.resolve_name(name)  # imports its module, before the settings are laid on
            for owner, attribute, value in settings:
                setattr(pkgutil.resolve_name(owner), attribute, value)
            found: Function = pkgutil.resolve_name(name) if function is None else function
        except (Exception, SystemExit) as error:
            raise OwnCodeError(failure(name, error, "as it was imported")) from error
        return found

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        """The import system's hook: it claims the user's modules, and leaves the rest."""
        if path is None:  # a top-level module
            if name in sys.builtin_module_names:
                return None
            path = self._places_to_look_for(name)
        spec = PathFinder.find_spec(name, path)
        if spec is None:
            return None
        place = spec.origin or next(iter(spec.submodule_search_locations or ()), None)
        if not place or is_library(place):
            return None
        if isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, os.path.abspath(place), self)  # noqa: PTH100
        elif spec.origin:  # an extension module, which a process can load only once
            self.reads.read.add(self._whereabouts.original(Path(place)))
            return spec
        self._module_names.add(name)
        return spec

    def _places_to_look_for(self, name: str) -> list[str]:
        """What the bundle imports is sought among its files first, and anything else there last."""

        def localised(entries: list[str]) -> list[str]:
            local = self._whereabouts.local
            return [str(local(Path(one))) if Path(one).is_absolute() else one for one in entries]

        if name in self.bundle.imports:
            return localised([*map(str, self.bundle.roots), *sys.path]) + sys.path
        return sys.path + localised(sys.path)

    def source_of(self, file: str) -> bytes:
        """A module's text as it was bundled, or from the disk if the bundle lacks it."""
        path = self._whereabouts.original(Path(file))
        self.reads.read.add(path)
        known = self.bundle.files.get(path)
        return Path(file).read_bytes() if known is None else known.content


def _is_own_module(name: str, module: ModuleType, roots: tuple[str, ...]) -> bool:
    """Whether a module of this process is the user's source from under one of the `roots`."""
    attributes = getattr(module, "__dict__", {})
    place = attributes.get("__file__") or next(iter(attributes.get("__path__") or ()), None)
    return (
        isinstance(place, str)
        and place.startswith(roots)
        and not is_library(place)
        and not name.startswith("__")
        and not place.endswith(".so")
    )


@contextmanager
def _environment_with(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class _Loader(SourceFileLoader):
    """Compiles the bundle's source, and neither reads nor leaves bytecode."""

    def __init__(self, name: str, file: str, workspace: Workspace) -> None:
        super().__init__(name, file)
        self._workspace = workspace

    def get_code(self, fullname: str) -> CodeType:
        file = str(self.path)
        return compile(self._workspace.source_of(file), file, "exec", dont_inherit=True)
