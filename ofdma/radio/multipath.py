"""Fading that is correlated over PRBs, has a direct ray, or has aged since it was measured.

A link's response is sqrt(K / (K + 1)) + sqrt(1 / (K + 1)) H. Under an exponential power-delay
profile H has the correlation 1 / (1 + 2 pi j df tau), and is drawn through a Cholesky factor of
that matrix, cut off where less than 1e-5 of the power is left. The aged response has
rho H + sqrt(1 - rho**2) W in place of H, with W a fresh draw.

`channel` calls this.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import Array, Floats, Gains, Ints
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, exp2, log2, sine_32
from ofdma.numerics.streams import AGEING, SCATTERING, exponential, words
from ofdma.scenario import Scenario

_STEPS, _OCTAVES = 8, 15
"""Drawn delay spreads are rounded to so many steps an octave, from 1 ns over so many octaves."""


class Multipath(NamedTuple):
    factor: Gains  # [delay spread, column, part, prb], real and imaginary; none if PRBs are apart
    rank: Ints  # [delay spread]: how many columns it has
    k_db: float  # -inf for none; NaN if each link has its own, and its own delay spread
    ageing: float  # rho
    # Scratch space for one user.
    bits: Array
    halves: Array  # `bits`, as 32-bit words
    normal: Gains  # [part, draw]
    response: Gains  # [now or aged, source, part, prb]


@kernel
def _factorise(steps: Floats, spare: Array, left: Floats, factor: Gains, rank: Ints) -> None:
    """Pivoted Cholesky for each 2 pi df tau of `steps`. LAPACK's bits differ between machines."""
    prbs = left.size
    for t, turn in enumerate(steps):
        left[:] = 1.0
        for k in range(prbs):
            pivot = 0
            for prb in range(prbs):
                pivot = prb if left[prb] > left[pivot] else pivot
            if left[pivot] < 1e-5:
                break
            scale, rank[t] = 1 / math.sqrt(left[pivot]), k + 1
            real, imaginary = spare[k, 0], spare[k, 1]
            for prb in range(prbs):
                x = turn * (prb - pivot)
                real[prb], imaginary[prb] = scale / (1 + x * x), -scale * x / (1 + x * x)
            for j in range(k):
                a, b = scale * spare[j, 0, pivot], scale * spare[j, 1, pivot]
                for prb in range(prbs):
                    real[prb] -= spare[j, 0, prb] * a + spare[j, 1, prb] * b
                    imaginary[prb] -= spare[j, 1, prb] * a - spare[j, 0, prb] * b
            for prb in range(prbs):
                left[prb] -= real[prb] ** 2 + imaginary[prb] ** 2
                factor[t, k, 0, prb], factor[t, k, 1, prb] = real[prb], imaginary[prb]


@kernel
def _spreads_ns(fixed: float, k_db: float, out: Floats) -> None:
    """Of the scattered part. A stated delay spread includes the direct ray."""
    k = exp2(OCTAVES_PER_DB * k_db)
    for t in range(out.size):
        out[t] = exp2(t / _STEPS) if k_db != k_db else fixed * (k + 1) / math.sqrt(2 * k + 1)


@lru_cache(maxsize=4)
def _factors(prbs: int, prb_khz: float, spread_ns: float | str, k_db: float) -> tuple[Gains, Ints]:
    drawn = math.isnan(k_db)
    spreads = np.empty(_STEPS * _OCTAVES if drawn else int(spread_ns != "none"))
    _spreads_ns(0.0 if isinstance(spread_ns, str) else spread_ns, k_db, spreads)
    factor = np.zeros((len(spreads), prbs, 2, -(-prbs // 8) * 8), np.float32)
    rank, steps = np.zeros(len(spreads), np.int64), 2e-6 * math.pi * prb_khz * spreads
    _factorise(steps, np.empty((prbs, 2, prbs)), np.empty(prbs), factor, rank)
    return factor, rank


def multipath_of(scenario: Scenario) -> Multipath:
    stated = -math.inf if scenario.rician_k_db == "none" else scenario.rician_k_db
    k_db = math.nan if scenario.fading == "tr38901" else stated
    factor, rank = _factors(scenario.prbs, scenario.prb_khz, scenario.delay_spread_ns, k_db)
    bits = np.empty(-(-scenario.cells * scenario.prbs // 16) * 16, np.uint64)
    normal = np.empty((2, bits.size), np.float32)
    response = np.zeros((2, scenario.cells, 2, factor.shape[-1]), np.float32)
    halves = bits.view(np.uint32)
    return Multipath(factor, rank, k_db, scenario.csi_correlation, bits, halves, normal, response)


@step
def _table_of(paths: Gains, source: int, drawn: bool) -> int:
    if not drawn:
        return 0
    k, octaves = paths[source, 0], paths[source, 1]
    if k > 0:
        octaves += log2((k + 1) / math.sqrt(2 * k + 1))
    return min(max(int(octaves * _STEPS + 0.5), 0), _STEPS * _OCTAVES - 1)


@step
def _combine(factor: Gains, real: Gains, imaginary: Gains, rank: int, out: Gains) -> None:
    """out[part, prb] = the factor's columns times complex normals."""
    x, y = out[0], out[1]
    for prb in range(x.size):
        x[prb] = y[prb] = 0
    for k in range(rank):
        a, b, c, d = real[k], imaginary[k], factor[k, 0], factor[k, 1]
        for prb in range(x.size):
            x[prb] += a * c[prb] - b * d[prb]
            y[prb] += a * d[prb] + b * c[prb]


@routine
def _scattered(
    state: Multipath,
    seed: int,
    drop: int,
    purpose: int,
    cell: int,
    user: int,
    paths: Gains,
    out: Gains,
) -> None:
    """out[source, part, prb]: one user's H. A complex normal has an exponential power."""
    bits, halves, real, imaginary = state.bits, state.halves, state.normal[0], state.normal[1]
    drawn, apart, prbs = state.k_db != state.k_db, len(state.rank) == 0, state.factor.shape[1]
    draws = 0
    for source in range(len(out)):
        draws += prbs if apart else state.rank[_table_of(paths, source, drawn)]
    count, shift = np.uint64((draws + 15) // 16 * 16), np.uint64(32)
    for block in range(count // np.uint64(2)):
        four = words(seed, drop, purpose, cell, user, block)
        bits[2 * block], bits[2 * block + 1] = (
            four[0] | four[1] << shift,
            four[2] | four[3] << shift,
        )
    for k in range(count):
        word = halves[count + k]
        angle = np.float32(np.int32(word)) * np.float32(math.pi * 2.0**-32)
        radius, side = np.sqrt(exponential(halves[k])), np.float32(np.int32(word & 1) * 2 - 1)
        real[k] = radius * side * sine_32(np.float32(math.pi / 2) - abs(angle))
        imaginary[k] = radius * sine_32(angle)
    at = 0
    for source in range(len(out)):
        x, y = out[source, 0], out[source, 1]
        if apart:
            for prb in range(prbs):
                x[prb], y[prb] = real[np.uint64(at + prb)], imaginary[np.uint64(at + prb)]
            at += prbs
        else:
            t = _table_of(paths, source, drawn)
            _combine(state.factor[t], real[at:], imaginary[at:], state.rank[t], out[source])
            at += state.rank[t]


@kernel
def add_multipath(
    state: Multipath,
    seed: int,
    first_drop: int,
    first_cell: int,
    users: Ints,
    mean: Gains,
    paths: Gains,
    gain: Gains,
    aged: Gains,
) -> None:
    """gain[drop, cell, user, source, prb] for users[drop, cell] users, and `aged` if rho < 1."""
    now, later = state.response[0], state.response[1]
    drawn = np.isnan(state.k_db)  # whether each link has its own K and delay spread
    kept, fresh = np.float32(state.ageing), np.float32(math.sqrt(1 - state.ageing**2))
    stated = np.float32(0 if drawn else exp2(OCTAVES_PER_DB * state.k_db))
    for d in range(len(gain)):
        for c in range(gain.shape[1]):
            for user in range(users[d, c]):
                links = paths[d, c, user] if drawn else paths[0, 0, 0]
                _scattered(
                    state, seed, first_drop + d, SCATTERING, first_cell + c, user, links, now
                )
                if fresh > 0:
                    _scattered(
                        state, seed, first_drop + d, AGEING, first_cell + c, user, links, later
                    )
                for source in range(gain.shape[3]):
                    k = links[source, 0] if drawn else stated
                    ray, scale = np.sqrt(k), mean[d, c, user, source] / (k + np.float32(1))
                    x, y, row = now[source, 0], now[source, 1], gain[d, c, user, source]
                    for prb in range(row.size):
                        row[prb] = scale * ((ray + x[prb]) * (ray + x[prb]) + y[prb] * y[prb])
                    if fresh == 0:
                        continue
                    for prb in range(row.size):
                        a = ray + kept * x[prb] + fresh * later[source, 0, prb]
                        b = kept * y[prb] + fresh * later[source, 1, prb]
                        aged[d, c, user, source, prb] = scale * (a * a + b * b)


@kernel
def age_fading(
    state: Multipath,
    seed: int,
    first_drop: int,
    first_cell: int,
    users: Ints,
    mean: Gains,
    gain: Gains,
    aged: Gains,
) -> None:
    """`aged` from gains under independent Rayleigh fading, whose phases do not matter."""
    later, no_paths = state.response[1], state.normal
    kept, fresh = np.float32(state.ageing), np.float32(math.sqrt(1 - state.ageing**2))
    for d in range(len(gain)):
        for c in range(gain.shape[1]):
            for user in range(users[d, c]):
                _scattered(
                    state, seed, first_drop + d, AGEING, first_cell + c, user, no_paths, later
                )
                for source in range(gain.shape[3]):
                    scale, row = fresh * np.sqrt(mean[d, c, user, source]), gain[d, c, user, source]
                    for prb in range(row.size):
                        a = kept * np.sqrt(row[prb]) + scale * later[source, 0, prb]
                        b = scale * later[source, 1, prb]
                        aged[d, c, user, source, prb] = a * a + b * b
