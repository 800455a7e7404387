"""Modules that have moved, kept importable under their old names.

A pickle names the module of each class and function in it. Users keep pickles, and so do results
folders, so an old name must go on working. `ofdma/__init__.py` installs this finder.
"""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_NAMES = {
    "ofdma.allocators.dispatch": "ofdma.allocation",
    "ofdma.own_code": "ofdma.scenario.function_names",
    "ofdma.power.cell": "ofdma.own.cell",
    "ofdma.site_table": "ofdma.scenario.site_table",
    "sweeps.spec.own_code": "ofdma.own",
    "sweeps.spec.own_code.pickling": "ofdma.own.unpickling",
}


class _OldNames:
    """For the import system: an old name gives a module with the contents of the new one."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name not in NEW_NAMES:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Python makes the usual empty module."""

    def exec_module(self, module: ModuleType) -> None:
        for name, value in vars(import_module(NEW_NAMES[module.__name__])).items():
            if not name.startswith("__"):
                setattr(module, name, value)


def keep_old_names() -> None:
    sys.meta_path.append(_OldNames())
