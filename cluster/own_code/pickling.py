"""What of own code is in this process and in no file: a notebook's function, a changed global.

`gathering` calls this.
"""

import functools
import hashlib
import io
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import cloudpickle

from cluster.own_code.discovery import nested
from ofdma.own import unpickling

_CACHED = type(functools.cache(len))


class Pickled(NamedTuple):
    content: bytes
    codes: list[CodeType]  # of the functions that went by value
    modules: set[str]  # that it refers to
    texts: set[str]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.found = Pickled(b"", [], set(), set())

    def persistent_id(self, value: Any) -> None:
        """Sees every object, and changes none."""
        if isinstance(value, CodeType):
            self.found.codes.append(value)
        elif isinstance(value, ModuleType):
            self.found.modules.add(value.__name__)
        elif isinstance(value, FunctionType | type):
            self.found.modules.add(value.__module__ or "")
        elif isinstance(value, str) and len(value) < 200 and value.isprintable():
            self.found.texts.add(value)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and value.__module__ == "__main__":
            return unpickling.cached, (value.__wrapped__, dict(value.cache_parameters()))
        return super().reducer_override(value)


def pickled(value: Any) -> Pickled:
    """Modules that can be imported go by name, and the rest by value."""
    pickler = _Pickler(file := io.BytesIO())
    pickler.dump(value)
    return pickler.found._replace(content=file.getvalue())


def fingerprint(codes: list[CodeType]) -> str:
    """A digest of what code does, whatever its file, lines and comments. It is one Python's."""
    digest = hashlib.sha256()
    for code in (inner for outer in codes for inner in nested(outer)):
        constants = [c for c in code.co_consts if not isinstance(c, CodeType)]
        spelled = [sorted(map(repr, c)) if isinstance(c, frozenset) else c for c in constants]
        digest.update(code.co_code + repr((code.co_names, spelled)).encode())
    return digest.hexdigest()


def imported_here(modules: Mapping[str, ModuleType]) -> dict[str, ModuleType]:
    """This process's own imports of the same files as `modules`."""
    here = {}
    for name, module in modules.items():
        file = vars(module).get("__file__")  # a package with no __init__.py has none
        if file is not None and file == getattr(sys.modules.get(name), "__file__", None):
            here[name] = sys.modules[name]
    return here


def variables(modules: Mapping[str, ModuleType]) -> Iterator[tuple[str, str, Any]]:
    """The owner, name and value of these modules' globals, and of their classes' attributes."""
    for module_name, module in modules.items():
        for name, value in list(vars(module).items()):
            if name.startswith("__") or isinstance(value, ModuleType):
                continue
            yield f"{module_name}:", name, value
            if isinstance(value, type) and value.__module__ == module_name:
                for attribute, entry in vars(value).items():
                    if not attribute.startswith("_") and not hasattr(entry, "__get__"):
                        yield f"{module_name}:{name}", attribute, entry


def state(modules: Mapping[str, ModuleType]) -> dict[tuple[str, str], bytes | None]:
    """A digest of each variable; None where it cannot be pickled."""
    digests: dict[tuple[str, str], bytes | None] = {}
    for owner, name, value in variables(modules):
        try:
            digests[owner, name] = hashlib.sha256(pickled(value).content).digest()
        except Exception:
            digests[owner, name] = None
    return digests


def edited(live: Mapping[str, ModuleType], fresh: Mapping[str, ModuleType]) -> list[str]:
    """The files in which a function is no longer the one that this process imported."""
    new = {(owner, name): value for owner, name, value in variables(fresh)}
    files = []
    for owner, name, old in variables(live):
        pair = [getattr(one, "__code__", None) for one in (old, new.get((owner, name)))]
        codes = [code for code in pair if isinstance(code, CodeType)]
        same_place = len(codes) == 2 and len({(c.co_filename, c.co_name) for c in codes}) == 1
        if same_place and fingerprint(codes[:1]) != fingerprint(codes[1:]):
            files.append(codes[0].co_filename)
    return files
