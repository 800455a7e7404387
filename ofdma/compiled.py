"""How kernels are compiled, and where the machine code is kept.

There is no fastmath, so a kernel gives the same bits at every vector width. There is no reference
counting either: a kernel cannot allocate, and taking a row of an array costs nothing.
"""

import fcntl
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from ofdma.version import source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


@cache
def cache_folder() -> Path | None:
    """The first usable cache folder, or None.

    Its name holds a digest of the source, because numba overlooks edits to a callee in another
    file. It must be this user's own, because loading from it runs code.
    """
    roots = [
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "ofdma-sweep",  # noqa: PTH111
        Path(tempfile.gettempdir()) / f"ofdma-sweep-{os.getuid()}",
    ]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(chosen) / "ofdma-sweep")
    for root in roots:
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            if root.stat().st_uid == os.getuid():
                folder = root.absolute() / source_hash()
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return folder
        except OSError:
            continue
    return None


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, once per machine: others wait, then load the result."""
    folder, before = cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = before
    if folder is not None:
        lock = folder / f"{function.__module__}.{function.__name__}.lock"
        dispatcher.compile = _one_at_a_time(lock)(dispatcher.compile)
    return cast(Function, dispatcher)


@contextmanager
def _one_at_a_time(lock: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):  # without file locks, each process compiles for itself
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


def step(function: Function) -> Function:
    """Compile a part of a kernel. It is inlined, so the loops that call it can vectorise."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a part of a kernel that is too large to be worth inlining."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


@intrinsic  # type: ignore[untyped-decorator]
def _population_count(context: Any, mask: Any) -> Any:
    return mask(mask), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


count_ones: Callable[[int], int] = _population_count
"""The number of set bits, within a kernel."""
