"""Making sure that `cluster`, `sweeps` and `analysis` are ours, and no user's file of that name.

The command and a launch's helper processes claim them. Python programs and Ray's workers cannot,
so for them the file in the way is found and named.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_SIBLINGS = ("cluster", "sweeps", "analysis")
OUR_PACKAGES = ("ofdma", *_SIBLINGS)
_ROOT = Path(__file__).parents[1]


def hiding_file(search: list[str], names: Sequence[str] = _SIBLINGS) -> str | None:
    """A file that an import along `search` would take in place of one of our packages."""
    for name in names:
        spec = PathFinder.find_spec(name, search)
        if spec and spec.origin and Path(spec.origin).resolve().parents[1] != _ROOT.resolve():
            return spec.origin.removesuffix("/__init__.py")
    return None


class _OursFirst:
    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(_ROOT)]) if name in _SIBLINGS else None


def claim_packages() -> None:
    """Import our packages from beside this one, whatever PYTHONPATH has under their names."""
    sys.meta_path.insert(0, _OursFirst)


def require_packages() -> None:
    """For `sweeps`, which has been found if it can call this."""
    if _OursFirst in sys.meta_path:
        return
    if file := hiding_file(sys.path, ["cluster", "analysis"]):
        raise ImportError(f"{file} hides ofdma-sweep's package `{Path(file).stem}`. Rename it")
