"""Counting bits, within a kernel."""

from collections.abc import Callable
from typing import Any

from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

__all__ = ["count_ones", "trailing_zeros"]


@intrinsic  # type: ignore[untyped-decorator]
def _population_count(context: Any, mask: Any) -> Any:
    return mask(mask), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


count_ones: Callable[[int], int] = _population_count
