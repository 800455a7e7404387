"""From a linear SINR to a spectral efficiency in bit/s/Hz, and back.

`tr36942` is the attenuated and truncated Shannon bound of 3GPP TR 36.942, Annex A. `cqi` is LTE's
4-bit table (TS 36.213, Table 7.2.3-1), with the thresholds of the Vienna LTE simulator.

`rates` and the power schemes call these.
"""

import numpy as np
from numpy.typing import ArrayLike

from ofdma.numerics.arrays import Floats
from ofdma.numerics.compiled import kernel, step
from ofdma.numerics.elementary import exp2, log2

CURVES = ("shannon", "tr36942", "cqi")
SHANNON, TR36942, CQI = range(3)

_ATTENUATION, _CAP, _FLOOR = 0.6, 4.4, 0.1
_BITS = [2] * 6 + [4] * 3 + [6] * 6
_CODE_RATES = [78, 120, 193, 308, 449, 602, 378, 490, 616, 466, 567, 666, 772, 873, 948]
_THRESHOLDS_DB = [-6.934, -5.147, -3.18, -1.254, 0.761, 2.7, 4.697, 6.528]
_THRESHOLDS_DB += [8.576, 10.37, 12.3, 14.18, 15.89, 17.82, 19.83]
_LEVELS = np.multiply(_BITS, _CODE_RATES) / 1024
_THRESHOLDS = np.array([float(f"{10 ** (db / 10):.10g}") for db in _THRESHOLDS_DB])
_ROUNDING = 1e-9
"""Power control ends exactly on a step's threshold, so rounding must not push a link below it."""


@step
def efficiency(curve: int, sinr: float) -> float:
    if curve == SHANNON:
        return log2(1.0 + sinr)
    reached = sinr * (1 + _ROUNDING)
    if curve == TR36942:
        return min(_ATTENUATION * log2(1.0 + sinr), _CAP) if reached >= _FLOOR else 0.0
    level = 0.0
    for k in range(len(_LEVELS)):
        level = _LEVELS[k] if reached >= _THRESHOLDS[k] else level
    return level


@step
def least_sinr(curve: int, wanted: float) -> float:
    """The least SINR that carries an efficiency; infinite if none does."""
    if curve == SHANNON:
        return exp2(wanted) - 1.0
    if wanted <= 0:
        return 0.0
    if curve == TR36942:
        sinr = max(exp2(wanted / _ATTENUATION) - 1.0, _FLOOR)
        return sinr if wanted <= _CAP + _ROUNDING else np.inf
    sinr = np.inf
    for k in range(len(_LEVELS) - 1, -1, -1):
        sinr = _THRESHOLDS[k] if _LEVELS[k] >= wanted - _ROUNDING else sinr
    return sinr


@kernel
def _apply(curve: int, inverse: bool, values: Floats) -> None:
    if inverse:
        for k, value in enumerate(values):
            values[k] = least_sinr(curve, value) if value < 1000 else value * np.inf
    else:
        for k, value in enumerate(values):
            values[k] = efficiency(curve, value) if value >= 0 else np.nan


def on_curve(link: str, values: ArrayLike, *, inverse: bool = False) -> Floats:
    """`efficiency` of each value, or with `inverse` its `least_sinr`."""
    result = np.array(values, np.float64, order="C")
    _apply(CURVES.index(link), inverse, result.reshape(-1))
    return result
