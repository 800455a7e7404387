"""Logarithm, exponential and angles from +, -, *, / and square roots alone.

The C library's versions do not vectorise, and their last bit differs between machines. These are
truncated Taylor series on a reduced argument, so every node computes the same bits.

The kernels of the channel, the link curves and DPRA call these.
"""

import math

import numpy as np

from ofdma.numerics.compiled import step

LN2 = 0.6931471805599453
OCTAVES_PER_DB = 0.33219280948873623

# Coefficients, highest power first and even in number.
_ATANH = tuple(1 / k for k in range(19, 0, -2))
_ATANH_32 = tuple(np.float32(2 / k) for k in range(7, 0, -2))
_ATAN = tuple((-1) ** (k // 2) / k for k in range(15, 0, -2))
_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_SIN = tuple((-1) ** (k // 2) / math.factorial(k) for k in range(15, 0, -2))
_SIN_32 = tuple(map(np.float32, _SIN[2:]))

_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SQRT_HALF_BITS_32 = 0x3F3504F3


@step
def _polynomial(x: float, coefficients: tuple[float, ...]) -> float:
    """Horner's rule on the odd and the even powers apart: two short chains overlap in the CPU."""
    odd, even, square = coefficients[0], coefficients[1], x * x
    for k in range(2, len(coefficients), 2):
        odd, even = odd * square + coefficients[k], even * square + coefficients[k + 1]
    return odd * x + even


@step
def log2(x: float) -> float:
    """log2 of a positive number: x = m 2**e with m near 1, and ln m = 2 atanh((m-1) / (m+1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return float(np.int32(exponent) + (2.0 / LN2) * s * _polynomial(s * s, _ATANH))


@step
def log_32(x: np.float32) -> np.float32:
    """The natural logarithm in single precision, by the same reduction as `log2`."""
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _SQRT_HALF_BITS_32) >> 23
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = _polynomial(s * s, _ATANH_32)  # type: ignore[arg-type]
    return np.float32(np.float32(np.int32(exponent)) * np.float32(LN2) + s * series)


@step
def exp2(x: float) -> float:
    """2**x, with x held within +-1000 so that the result is finite."""
    x = min(max(x, -1000.0), 1000.0)
    whole = np.floor(x + 0.5)
    scale = np.int64((np.int32(whole) + 1023) << 52).view(np.float64)
    return float(scale * _polynomial((x - whole) * LN2, _EXP))


@step
def sine(x: float) -> float:
    """sin x for |x| <= pi / 2."""
    return x * _polynomial(x * x, _SIN)


@step
def cosine_of_turns(turns: float) -> float:
    """cos(2 pi turns), for any number of turns."""
    return sine(2 * math.pi * (0.25 - abs(turns - np.rint(turns))))


@step
def sine_32(x: np.float32) -> np.float32:
    """`sine` in single precision."""
    return np.float32(x * _polynomial(x * x, _SIN_32))  # type: ignore[arg-type]


@step
def angle_deg(along: float, across: float) -> float:
    """The angle, 0 to 180 degrees, between a vector and the axis of its `along` component."""
    tangent = abs(across) / (abs(along) + math.sqrt(along * along + across * across))
    for _ in range(2):  # each pass halves the angle again
        tangent /= 1.0 + math.sqrt(1.0 + tangent * tangent)
    acute = (8 * 180 / math.pi) * tangent * _polynomial(tangent * tangent, _ATAN)
    return acute if along >= 0 else 180.0 - acute
