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

from ofdma.numerics.arrays import LANES, Array, Floats, Gains, Ints, empty
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import OCTAVES_PER_DB, exp2, log2, sine_32
from ofdma.numerics.streams import AGEING, SCATTERING, exponential, words
from ofdma.numerics.vectors import (
    load_complex,
    load_part,
    padded,
    splat_complex,
    squared_size,
    store,
    store_complex,
    store_part,
    times_j,
)
from ofdma.scenario import Scenario

_STEPS, _OCTAVES = 8, 15
"""Drawn delay spreads are rounded to so many steps an octave, from 1 ns over so many octaves."""


class Multipath(NamedTuple):
    prbs: int
    factor: Gains  # [delay spread, vector of PRBs, column, part, lane]; none if PRBs are apart
    rank: Ints  # [delay spread]: how many columns it has
    k_db: float  # -inf for none; NaN if each link has its own, and its own delay spread
    ageing: float  # rho
    # Scratch space for one user.
    bits: Array
    halves: Array  # `bits`, as 32-bit words
    normal: Gains  # [part, draw]: real and imaginary
    table: Ints  # [source]: its delay spread in `factor`
    response: Gains  # [now or aged, source, vector of PRBs, part, lane]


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
    factor = np.zeros((len(spreads), prbs, 2, padded(prbs)), np.float32)
    rank, steps = np.zeros(len(spreads), np.int64), 2e-6 * math.pi * prb_khz * spreads
    _factorise(steps, np.empty((prbs, 2, prbs)), np.empty(prbs), factor, rank)
    by_vector = factor.reshape(len(spreads), prbs, 2, factor.shape[-1] // LANES, LANES)
    return np.ascontiguousarray(by_vector.transpose(0, 3, 1, 2, 4)), rank


def multipath_of(scenario: Scenario) -> Multipath:
    stated = -math.inf if scenario.rician_k_db == "none" else scenario.rician_k_db
    k_db = math.nan if scenario.fading == "tr38901" else stated
    factor, rank = _factors(scenario.prbs, scenario.prb_khz, scenario.delay_spread_ns, k_db)
    bits = np.empty(-(-scenario.cells * scenario.prbs // 16) * 16, np.uint64)
    normal = np.empty((2, bits.size), np.float32)
    return Multipath(
        prbs=scenario.prbs,
        factor=factor,
        rank=rank,
        k_db=k_db,
        ageing=scenario.csi_correlation,
        bits=bits,
        halves=bits.view(np.uint32),
        normal=normal,
        table=np.zeros(scenario.cells, np.int64),
        response=empty((2, scenario.cells, factor.shape[1], 2, LANES), np.float32),
    )


@step
def _choose_tables(paths: Gains, table: Ints) -> None:
    """For links that each have their own K and delay spread."""
    for source in range(len(table)):
        k, octaves = paths[source, 0], paths[source, 1]
        if k > 0:
            octaves += log2((k + 1) / math.sqrt(2 * k + 1))
        table[source] = min(max(int(octaves * _STEPS + 0.5), 0), _STEPS * _OCTAVES - 1)


class _Whose(NamedTuple):
    """What a user's random numbers depend on."""

    seed: int
    drop: int
    cell: int
    user: int


@routine
def _draw_normals(state: Multipath, whose: _Whose, purpose: int, draws: int) -> None:
    """Fill `normal` with at least so many complex numbers, each of an exponential power."""
    bits, halves, real, imaginary = state.bits, state.halves, state.normal[0], state.normal[1]
    count, shift = np.uint64((draws + 15) // 16 * 16), np.uint64(32)
    for block in range(count // np.uint64(2)):
        four = words(whose.seed, whose.drop, purpose, whose.cell, whose.user, block)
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


@routine
def _scattered(state: Multipath, whose: _Whose, purpose: int, out: Gains) -> None:
    """out[source, vector of PRBs, part, lane]: one user's H."""
    sources, vectors = out.shape[:2]
    normal = state.normal
    if len(state.rank) == 0:  # each PRB has a draw of its own
        _draw_normals(state, whose, purpose, sources * state.prbs)
        for source in range(sources):
            for vector in range(vectors):
                at = source * state.prbs + vector * LANES
                store(out, (source, vector, 0, 0), load_part(normal, (0, at)))
                store(out, (source, vector, 1, 0), load_part(normal, (1, at)))
        return
    draws = 0
    for table in state.table:
        draws += state.rank[table]
    _draw_normals(state, whose, purpose, draws)
    first = np.uint64(0)
    for source, table in enumerate(state.table):
        rank = np.uint64(state.rank[table])
        for vector in range(vectors):
            columns, response = state.factor[table, vector], splat_complex(0.0)
            for k in range(rank):
                column = load_complex(columns, k)
                response += column * normal[0, first + k] + times_j(column) * normal[1, first + k]
            store_complex(out[source], vector, response)
        first += rank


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
                whose = _Whose(seed, first_drop + d, first_cell + c, user)
                if drawn:
                    _choose_tables(paths[d, c, user], state.table)
                _scattered(state, whose, SCATTERING, now)
                if fresh > 0:
                    _scattered(state, whose, AGEING, later)
                for source in range(gain.shape[3]):
                    k = paths[d, c, user, source, 0] if drawn else stated
                    ray = splat_complex(np.sqrt(k))
                    scale = mean[d, c, user, source] / (k + np.float32(1))
                    for vector in range(now.shape[1]):
                        at = (d, c, user, source, vector * LANES)
                        known = load_complex(now[source], vector)
                        store_part(gain, at, scale * squared_size(ray + known))
                        if fresh > 0:
                            response = (
                                ray + known * kept + load_complex(later[source], vector) * fresh
                            )
                            store_part(aged, at, scale * squared_size(response))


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
    real, imaginary, prbs = state.normal[0], state.normal[1], state.prbs
    kept, fresh = np.float32(state.ageing), np.float32(math.sqrt(1 - state.ageing**2))
    for d in range(len(gain)):
        for c in range(gain.shape[1]):
            for user in range(users[d, c]):
                whose = _Whose(seed, first_drop + d, first_cell + c, user)
                _draw_normals(state, whose, AGEING, gain.shape[3] * prbs)
                for source in range(gain.shape[3]):
                    scale, row = fresh * np.sqrt(mean[d, c, user, source]), gain[d, c, user, source]
                    for prb in range(row.size):
                        a = kept * np.sqrt(row[prb]) + scale * real[np.uint64(source * prbs + prb)]
                        b = scale * imaginary[np.uint64(source * prbs + prb)]
                        aged[d, c, user, source, prb] = a * a + b * b
