"""Counting bits, within a kernel."""

from collections.abc import Callable
from typing import Any

from ofdma.numerics.compiled import import_numba

_intrinsic = import_numba().extending.intrinsic


@_intrinsic  # type: ignore[untyped-decorator]
def _population_count(context: Any, mask: Any) -> Any:
    return mask(mask), lambda context, builder, signature, arguments: builder.ctpop(*arguments)


@_intrinsic  # type: ignore[untyped-decorator]
def _trailing_zeros(context: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(*arguments, context.get_constant(import_numba().boolean, False))

    return mask(mask), generate


trailing_zeros: Callable[[int], int] = _trailing_zeros
count_ones: Callable[[int], int] = _population_count
