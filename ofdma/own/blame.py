"""Telling the user's files from libraries, to say where in their code an error arose.

`calling` words its errors with this. `cluster` also asks it which files must travel.
"""

import sysconfig
import traceback
from functools import cache
from pathlib import Path

from ofdma.packages import OUR_PACKAGES

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")


@cache
def is_library(file: str) -> bool:
    """Whether a file is Python's, an installed package's or ours, and so not the user's."""
    path = Path(file)
    if file.startswith("<frozen") or path.name in ("site-packages", "dist-packages"):
        return True
    if file == _STANDARD_LIBRARY:
        return True
    if path.name in OUR_PACKAGES and (path.parent / "ofdma/version.py").is_file():
        return True
    if not path.is_absolute() or path.parent == path:
        return False
    return is_library(str(path.parent)) or _was_installed(path)


def _was_installed(path: Path) -> bool:
    """By `pip install --target`, which leaves a record beside the package."""
    return path.name.isidentifier() and any(path.parent.glob(f"{path.name}-*.dist-info"))


def _origin(error: BaseException) -> str:
    """The file and line at which the user's code raised `error`, or last called a library."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}"
    frames = traceback.extract_tb(error.__traceback__)
    # Compiled libraries name sources that do not exist here, such as numpy/random/mtrand.pyx.
    own = [f for f in frames if not is_library(f.filename) and ".pyx" not in f.filename]
    frame = own[-1] if own else frames[min(1, len(frames) - 1)]
    return f"{frame.filename}, line {frame.lineno}"


def described(error: BaseException) -> str:
    text = str(error).strip()
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def failure(name: str, error: BaseException, where: str) -> str:
    """The message for an exception that an own function raised."""
    return f"{name} raised {described(error)} {where} ({_origin(error)})"
