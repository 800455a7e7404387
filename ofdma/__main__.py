"""Where the command starts. A study is unlikely to have a file with this package's name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

_SIBLINGS, _ROOT = ("cluster", "sweeps", "analysis"), Path(__file__).parents[1]


def hiding_file(search: list[str], names: tuple[str, ...] = _SIBLINGS) -> str | None:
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
    if _OursFirst not in sys.meta_path and (file := hiding_file(sys.path, _SIBLINGS[::2])):
        name = Path(file).stem
        raise ImportError(f"{file} hides ofdma-sweep's package `{name}`. Rename it")


def main() -> None:
    claim_packages()
    import_module("sweeps.cli").app(prog_name="ofdma-sweep")


if __name__ == "__main__":
    main()
