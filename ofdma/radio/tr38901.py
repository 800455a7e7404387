"""The large-scale formulas of 3GPP TR 38.901 (Releases 14 to 17) for UMa, UMi and RMa.

Lengths are in metres, carriers in GHz, and losses in dB. Left out: the correlation of draws
between users and between parameters, and RMa's other building heights and street widths.

`tr38901_links` and `antennas` call these.
"""

import math

import numpy as np

from ofdma.numerics.compiled import routine, step
from ofdma.numerics.elementary import LN2, OCTAVES_PER_DB, angle_deg, exp2, log2, sine

MODELS = ("log-distance", "uma", "umi", "rma")
LOG_DISTANCE, UMA, UMI, RMA = range(4)

_BUILDING_M, _STREET_M = 5.0, 20.0
_BUILDING_POWER = 15.9305  # _BUILDING_M ** 1.72


@step
def lg(x: float) -> float:
    return log2(x) * (0.1 / OCTAVES_PER_DB)


@step
def _decay(x: float) -> float:
    return exp2(-x / LN2)


@step
def high_user_term(distance: float, user_m: float) -> float:
    """C(d, hUT) of Table 7.4.2-1."""
    excess, hundreds = max(user_m - 13.0, 0.0) / 10, distance / 100
    term = excess * math.sqrt(excess) * 1.25 * hundreds * hundreds * hundreds
    return term * _decay(distance / 150) if distance > 18 else 0.0


@step
def los_probability(model: int, outdoor: float, user_m: float) -> float:
    """Table 7.4.2-1, at the outdoor part of the distance."""
    if model == RMA:
        return _decay(max(outdoor - 10.0, 0.0) / 1000)
    near = 18 / max(outdoor, 18.0)
    if model == UMI:
        return near + (1 - near) * _decay(outdoor / 36)
    return (near + (1 - near) * _decay(outdoor / 63)) * (1 + high_user_term(outdoor, user_m))


@step
def rural_breakpoint(carrier: float, site_m: float, user_m: float) -> float:
    return 2 * math.pi * site_m * user_m * carrier / 0.3


@step
def _rural_near_db(carrier: float, distance: float) -> float:
    free = 20 * lg(40 * math.pi * distance * carrier / 3) + 0.03 * _BUILDING_POWER * lg(distance)
    return free - 0.044 * _BUILDING_POWER + 0.002 * distance * lg(_BUILDING_M)


@step
def rural_loss_db(los: bool, carrier: float, flat: float, site_m: float, user_m: float) -> float:
    """Table 7.4.1-1 for RMa. `flat` is the horizontal distance."""
    direct = math.sqrt(flat * flat + (site_m - user_m) ** 2)
    turn = rural_breakpoint(carrier, site_m, user_m)
    loss = _rural_near_db(carrier, direct if flat <= turn else turn)
    loss += 0.0 if flat <= turn else 40 * lg(direct / turn)
    blocked = 161.04 - 7.1 * lg(_STREET_M) + 7.5 * lg(_BUILDING_M) + 20 * lg(carrier) + 4.97
    blocked -= (24.37 - 3.7 * (_BUILDING_M / site_m) ** 2) * lg(site_m)
    blocked += (43.42 - 3.1 * lg(site_m)) * (lg(direct) - 3) - 3.2 * lg(11.75 * user_m) ** 2
    return loss if los else max(loss, blocked)


@step
def urban_loss_db(
    model: int, los: bool, carrier: float, flat: float, site_m: float, user_m: float, clutter: float
) -> float:
    """Table 7.4.1-1 for UMa and UMi. `clutter` is the effective environment height."""
    macro, rise = model == UMA, (site_m - user_m) ** 2
    lg_direct, lg_carrier = lg(flat * flat + rise) / 2, lg(carrier)
    turn = 4 * max(site_m - clutter, 0.1) * max(user_m - clutter, 0.1) * carrier / 0.3
    near = (22.0 if macro else 21.0) * lg_direct
    far = 40 * lg_direct - (9.0 if macro else 9.5) * lg(turn * turn + rise)
    loss = (28.0 if macro else 32.4) + 20 * lg_carrier + (near if flat <= turn else far)
    if macro:
        blocked = 13.54 + 39.08 * lg_direct + 20 * lg_carrier - 0.6 * (user_m - 1.5)
    else:
        blocked = 22.4 + 35.3 * lg_direct + 21.3 * lg_carrier - 0.3 * (user_m - 1.5)
    return loss if los else max(loss, blocked)


@step
def shadowing_db(model: int, los: bool, indoor: bool, past_breakpoint: bool) -> float:
    """The standard deviation, by Tables 7.4.1-1 and 7.5-6."""
    if model == RMA:
        return 8.0 if indoor or not los else 6.0 if past_breakpoint else 4.0
    return 7.0 if indoor else 4.0 if los else 6.0 if model == UMA else 7.82


@routine
def wall_db(high_loss: bool, carrier: float) -> float:
    """Section 7.4.3.1."""
    glass_db, share = (23 + 0.3 * carrier, 0.7) if high_loss else (2 + 0.2 * carrier, 0.3)
    concrete = exp2(-OCTAVES_PER_DB * (5 + 4 * carrier))
    return 5 - 10 * lg(share * exp2(-OCTAVES_PER_DB * glass_db) + (1 - share) * concrete)


@step
def element_db(below_horizon_deg: float, off_boresight_deg: float) -> float:
    """Table 7.3-1."""
    return 8.0 - min(12 * (below_horizon_deg**2 + off_boresight_deg**2) / 65**2, 30.0)


@step
def sine_squared(turns: float) -> float:
    """sin(pi * turns)**2."""
    return sine(math.pi * (turns - np.floor(turns + 0.5))) ** 2


@step
def column(elements: int, tilt_deg: float, flat: float, above: float) -> tuple[float, float]:
    """The angle to a user `above` metres below the antenna, and the column's linear gain there.

    The elements are half a wavelength apart, and steered downwards by `tilt_deg` (eq. 7.3-1).
    """
    phase = (sine(tilt_deg * math.pi / 180) - above / math.sqrt(flat * flat + above * above)) / 2
    single = sine_squared(phase)
    gain = sine_squared(elements * phase) / (elements * max(single, 1e-30))
    return angle_deg(flat, above), max(gain, 1e-10) if single > 1e-20 else float(elements)


@step
def multipath(
    model: int, los: bool, indoor: bool, carrier: float
) -> tuple[float, float, float, float]:
    """Table 7.5-6: the mean and deviation of K in dB, and of lg(delay spread / 1 s)."""
    if model == RMA:
        mean, spread = (-7.47, 0.24) if indoor else (-7.49, 0.55) if los else (-7.43, 0.48)
        return 7.0, 4.0, mean, spread
    if model == UMA:
        f = lg(max(carrier, 6.0))
        mean, spread = (-6.955 - 0.0963 * f, 0.66) if los else (-6.28 - 0.204 * f, 0.39)
    else:
        f = lg(1 + max(carrier, 2.0))
        mean, spread = (-7.14 - 0.24 * f, 0.38) if los else (-6.83 - 0.24 * f, 0.28 + 0.16 * f)
    mean, spread = (-6.62, 0.32) if indoor else (mean, spread)
    return 9.0, 3.5 if model == UMA else 5.0, mean, spread
