"""The decorators that make a function a compiled kernel, or a part of one.

There is no fastmath, so a kernel gives the same bits at every vector width. There is no reference
counting either: a kernel cannot allocate, and taking a row of an array costs nothing. numba is
imported only when a kernel is first called, so a hub or a dry run does without it.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True, "nogil": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. The machine code is kept on the disk."""
    return cast(Function, Compiled(function, cached=True))


def step(function: Function) -> Function:
    """Compile a part of a kernel. It is inlined, so the loops that call it can vectorise."""
    return cast(Function, Compiled(function, forceinline=True))


def routine(function: Function) -> Function:
    """Compile a part of a kernel that is too large to be worth inlining."""
    return cast(Function, Compiled(function))


class Compiled:
    """A function that numba takes over on first use."""

    def __init__(self, function: Callable[..., Any], cached: bool = False, **options: Any) -> None:
        self.py_func = function
        self._cached = cached
        self._options = _OPTIONS | options

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher(*arguments)

    @cached_property
    def dispatcher(self) -> Any:
        """numba's version of the function, for calls from Python."""
        from ofdma.numerics import dispatchers

        return dispatchers.for_python(self.py_func, self._cached, self._options)

    @cached_property
    def _inner_dispatcher(self) -> Any:
        """numba's version for calls from other kernels. numba keeps only a weak reference."""
        from ofdma.numerics import dispatchers

        return dispatchers.for_kernels(self.py_func, self._options)

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when another kernel calls the function."""
        return self._inner_dispatcher._numba_type_
