"""Handing a function to numba, with our settings and our cache. `compiled` calls this."""

import gc
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ofdma.numerics import kernel_cache, lowering  # noqa: F401  # it registers the vectors
from ofdma.numerics.numba_internals import numba

_COMPILER_LOCK = numba.core.compiler_lock.global_compiler_lock


def for_kernels(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """With no way in from Python, which would take longer to compile than the rest."""
    dispatcher = numba.njit(no_cpython_wrapper=True, **options)(function)
    template_for = dispatcher.get_call_template

    def without_literals(arguments: Any, keywords: Any) -> Any:
        """numba would compile it anew for each constant that it is given, such as a first 0."""
        return template_for(tuple(map(numba.types.unliteral, arguments)), keywords)

    dispatcher.get_call_template = without_literals
    return dispatcher


def for_python(function: Callable[..., Any], cached: bool, options: Mapping[str, Any]) -> Any:
    dispatcher = numba.njit(**options)(function)
    dispatcher.compile = _without_collecting()(_without_unrolling()(dispatcher.compile))
    folder = cache_folder() if cached else None
    if folder is not None:
        with suppress(RuntimeError), _cache_in(folder):  # numba may find no room there
            dispatcher.enable_caching()
            _SharedCache(dispatcher, folder, f"{function.__module__}.{function.__name__}")
    return dispatcher


def cache_folder() -> Path | None:
    """The folder for this processor and this numba, within the one for our source."""
    import llvmlite

    target = numba.core.registry.cpu_target.target_context.codegen().magic_tuple()
    return kernel_cache.folder_for(numba.__version__, llvmlite.__version__, *target)


@contextmanager
def _cache_in(folder: Path) -> Iterator[None]:
    with _COMPILER_LOCK:
        before, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = before


@contextmanager
def _without_unrolling() -> Iterator[None]:
    """Keep LLVM from unrolling loops of unknown length: ours end before that pays.

    The option holds for the whole process, so the user's own kernels get its default back.
    """
    set_option = numba.core.codegen.ll.set_option
    with _COMPILER_LOCK:
        set_option("", "-unroll-max-count=1")
        try:
            yield
        finally:
            set_option("", f"-unroll-max-count={2**32 - 1}")


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Python's search for garbage would take a fifth of the time to compile or load a kernel."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _SharedCache:
    """Makes a dispatcher's cache fit for many processes, and for a disk that may fail.

    A kernel that is in the cache is loaded at once. For one that is not, the first process takes a
    lock and compiles, and the others wait for its result, but not for ever. A damaged entry is
    compiled again, and a full disk loses only the copy.
    """

    def __init__(self, dispatcher: Any, folder: Path, name: str) -> None:
        self._cache = dispatcher._cache
        self._lock = kernel_cache.CompileLock(folder / f"{name}.lock")
        # numba would file a kernel by the path and the time of its source. The folder is named
        # after the source's content, so every installation of that source can share it.
        self._cache._cache_file = numba.core.caching.IndexDataCacheFile(
            cache_path=str(folder),
            filename_base=f"{name}.{sys.implementation.cache_tag}",
            source_stamp=folder.name,
        )
        self._save, self._compile = self._cache.save_overload, dispatcher.compile
        self._cache.load_overload = self.load_or_take_turn
        self._cache.save_overload = self.save
        dispatcher.compile = self.compile

    def compile(self, signature: Any) -> Any:
        """numba's own: it calls `load_or_take_turn`, and after a miss compiles and calls `save`."""
        try:
            return self._compile(signature)
        finally:
            self._lock.release()

    def load_or_take_turn(self, *arguments: Any) -> Any:
        """The cached kernel; or None, once this process is to compile it."""
        deadline = time.monotonic() + kernel_cache.PATIENCE_S
        while (loaded := self._load(*arguments)) is None:
            if self._lock.try_to_take():
                return self._load(*arguments)  # its holder may have saved it just now
            if time.monotonic() > deadline or self._lock.holder_has_stopped():
                return None
            time.sleep(0.05)
        return loaded

    def _load(self, argument_types: Any, context: Any) -> Any:
        try:
            # `load_overload` would first import all that compiling needs, in most of a second.
            loaded = self._cache._load_overload(argument_types, context)
        except Exception:
            with suppress(OSError):
                self._cache.flush()
            return None
        # Where locks do not reach, two writers can cross the entries for two types of arguments.
        if loaded is None or tuple(loaded.signature.args) != tuple(argument_types):
            return None
        return loaded

    def save(self, *arguments: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            self._save(*arguments)
