"""How kernels are compiled, and where the machine code is kept.

There is no fastmath, so a kernel gives the same bits at every vector width. There is no reference
counting either: a kernel cannot allocate, and taking a row of an array costs nothing.
"""

import fcntl
import os
import pickle
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from ofdma.version import source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "nogil": True}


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


class Compiled:
    """A function that numba takes over on first use, so that a hub never imports numba."""

    def __init__(self, function: Callable[..., Any], cached: bool = False, **options: Any) -> None:
        self.py_func, self._cached, self._options = function, cached, _OPTIONS | options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @property
    def _numba_type_(self) -> Any:
        return self._inner._numba_type_

    @cached_property
    def _inner(self) -> Any:
        """For other kernels. A way in from Python would take longer to compile than the rest."""
        return import_numba().njit(no_cpython_wrapper=True, **self._options)(self.py_func)

    @cached_property
    def dispatcher(self) -> Any:
        numba = import_module("ofdma.numerics.lowering").numba  # vectors come before any typing
        function, folder = self.py_func, cache_folder() if self._cached else None
        with _configured(CACHE_DIR=str(folder)):
            try:
                dispatcher = numba.njit(cache=folder is not None, **self._options)(function)
            except RuntimeError:  # numba finds no room for a cache
                dispatcher, folder = numba.njit(**self._options)(function), None
        dispatcher.compile = _short_loops()(dispatcher.compile)
        if folder is not None:
            _forgive(dispatcher._cache)
            lock = folder / f"{function.__module__}.{function.__name__}.lock"
            dispatcher.compile = _one_at_a_time(lock)(dispatcher.compile)
        return dispatcher


@cache
def import_numba() -> Any:
    """Kernels rely on machine integers, so they are compiled even under NUMBA_DISABLE_JIT."""
    os.environ.pop("NUMBA_DISABLE_JIT", None)
    import numba

    numba.config.DISABLE_JIT = False
    return numba


@contextmanager
def _configured(**settings: Any) -> Iterator[None]:
    config = vars(import_numba().config)
    with import_numba().core.compiler_lock.global_compiler_lock:
        before = {name: config[name] for name in settings}
        config.update(settings)
        try:
            yield
        finally:
            config.update(before)


@contextmanager
def _short_loops() -> Iterator[None]:
    """Keep LLVM from unrolling loops of unknown length: ours end before that pays.

    The option holds for the whole process, so the user's own kernels get its default back.
    """
    core = import_numba().core
    with core.compiler_lock.global_compiler_lock:
        core.codegen.ll.set_option("", "-unroll-max-count=1")
        try:
            yield
        finally:
            core.codegen.ll.set_option("", f"-unroll-max-count={2**32 - 1}")


def _forgive(store: Any) -> None:
    """A damaged entry of the cache is compiled again, and a full disk only loses the copy."""
    # `load_overload` would first import all that compiling needs, which takes most of a second.
    load, save = getattr(store, "_load_overload", store.load_overload), store.save_overload

    def load_or_discard(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with suppress(OSError):
                Path(store._cache_file._index_path).unlink()
            return None

    store.load_overload, store.save_overload = load_or_discard, _or_nothing()(save)


@contextmanager
def _or_nothing() -> Iterator[None]:
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        yield


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, once per machine: others wait, then load the result."""
    return cast(Function, Compiled(function, cached=True))


@contextmanager
def _one_at_a_time(lock: Path) -> Iterator[None]:
    with ExitStack() as stack:
        with suppress(OSError):  # without file locks, each process compiles for itself
            fcntl.flock(stack.enter_context(lock.open("a")), fcntl.LOCK_EX)
        yield


def step(function: Function) -> Function:
    """Compile a part of a kernel. It is inlined, so the loops that call it can vectorise."""
    return cast(Function, Compiled(function, forceinline=True))


def routine(function: Function) -> Function:
    """Compile a part of a kernel that is too large to be worth inlining."""
    return cast(Function, Compiled(function))
