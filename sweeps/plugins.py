"""The user's own allocators: found beside the spec or installed, and sent to workers as code."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle

from ofdma.allocators.custom import Sealed
from sweeps.errors import SpecError


class Plugin(NamedTuple):
    function: Sealed
    sha256: str  # of its module and of those that it imports from beside the spec


def load(name: str, folder: Path, where: str) -> Plugin:
    module_name, _, attribute = name.partition(":")
    with _searching(folder) as local:
        try:
            module = _import(module_name, folder)
            function = getattr(module, attribute)
        except (Exception, SystemExit) as error:
            raise SpecError(
                f"{where}: allocator {name} cannot be loaded: {type(error).__name__}: {error}. "
                "Its module must be beside the spec or installed"
            ) from error
        if not callable(function):
            raise SpecError(f"{where}: allocator {name} is not a function")
        home = sys.modules.get(getattr(function, "__module__", ""), module)
        modules = {one.__name__: one for one in (module, home, *local())}
        try:
            sealed = Sealed(_pickled_as_code(function, list(modules.values())))
        except Exception as error:
            raise SpecError(
                f"{where}: allocator {name} cannot be sent to workers: {error}"
            ) from error
    digest = hashlib.sha256()
    for key in sorted(modules):
        if file := getattr(modules[key], "__file__", None):
            digest.update(Path(file).read_bytes().replace(b"\r\n", b"\n"))
    return Plugin(sealed, digest.hexdigest())


def _import(name: str, folder: Path) -> ModuleType:
    """A file beside the spec loads under a name of its own, so it can be called `analysis.py`."""
    path = folder.joinpath(*name.split(".")).with_suffix(".py")
    spec = importlib.util.spec_from_file_location(f"_own_{name}", path)
    if "." in name or not path.is_file() or spec is None or spec.loader is None:
        return importlib.import_module(name)
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@contextmanager
def _searching(folder: Path) -> Iterator[Any]:
    """Yields a function that lists the modules imported from `folder` meanwhile.

    They are forgotten afterwards and leave no bytecode, so that the next launch runs the source
    that it hashes.
    """
    before = set(sys.modules)

    def local() -> list[ModuleType]:
        def is_local(name: str, module: ModuleType) -> bool:
            top = name.partition(".")[0].removeprefix("_own_")
            file = Path(getattr(module, "__file__", None) or "/")
            return file == folder / f"{top}.py" or file.is_relative_to(folder / top)

        new = {name: sys.modules[name] for name in sys.modules.keys() - before}
        return [module for name, module in new.items() if is_local(name, module)]

    saved = sys.dont_write_bytecode
    sys.dont_write_bytecode = True
    sys.path.append(str(folder))
    importlib.invalidate_caches()
    try:
        yield local
    finally:
        sys.dont_write_bytecode = saved
        sys.path.pop(len(sys.path) - 1 - sys.path[::-1].index(str(folder)))
        for module in local():
            del sys.modules[module.__name__]


def _pickled_as_code(function: Any, modules: list[ModuleType]) -> bytes:
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
