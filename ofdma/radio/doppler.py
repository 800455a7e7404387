"""Fading that changes from slot to slot, as a sum of sinusoids. An episode's cells each have one.

With M = 16 sinusoids and the Doppler shift f, in turns for each slot, a link has on PRB n

    h(n, t) = M^(-1/2) sum over m of exp(2 pi j [f t cos(pi (m + v) / M) + phase(m, n)])

All random numbers are drawn once for a drop, so any slot can be computed alone. Under a delay
spread, each sinusoid has one phase and one exponential delay. A direct ray has a Doppler shift of
its own. Only |h| matters, so that shift is taken off all others, and the ray stands still.

Slots come in *spans* of 16. Two slots that lie equally far from the middle of their span share all
their products, which halves the work.
"""

import math
from typing import NamedTuple

import numpy as np

from ofdma.numerics.arrays import LANES, Floats, Gains, Ints, empty, zeros
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import LN2, OCTAVES_PER_DB, cosine_of_turns, exp2, log2
from ofdma.numerics.streams import ARRIVAL_ANGLE, SINUSOID, Words, uniform, words
from ofdma.numerics.vectors import (
    Vector,
    counting,
    load,
    load_complex,
    padded,
    prefetch,
    splat_complex,
    squared_size,
    store,
    store_complex,
    times_j,
    where,
)
from ofdma.radio.channel import Drawn
from ofdma.scenario import Scenario

SINUSOIDS = 16
SPAN = 16
_PAIRS = SPAN // 2
_NO_SPAN = -(2**62)


class MovingFading(NamedTuple):
    """The links of some cells' users in some drops. The axis of PRBs is `padded` with zeros."""

    phasor: Gains  # [drop, cell, user, source, vector of PRBs, sinusoid, (real, imaginary), lane]
    ray: Floats  # [drop, cell, user, source]: the amplitude of the direct ray
    shift: Floats  # [drop, cell, user, source, sinusoid], in turns for each slot
    swing: Gains  # [drop, cell, user, source, pair, (cos, sin), sinusoid]: from a span's middle
    users: Ints  # [drop, cell]
    stands_still: bool
    gain: Gains  # [drop, cell, user, slot of the span, source, prb]
    span: Ints  # [drop, cell]: which span `gain` holds
    # Scratch space, for each drop since threads work on different drops.
    turn: Gains  # [drop, (cos, sin), sinusoid]
    middle: Gains  # [drop, sinusoid, (real, imaginary), lane]


class _Model(NamedTuple):
    """What a scenario says of its fading."""

    seed: int
    first_drop: int
    first_cell: int
    prbs: int
    doppler: float  # in turns for each slot
    has_fading: bool
    has_paths: bool  # whether each link has its own K and delay spread
    k_db: float  # -inf for no direct ray
    spread_ns: float  # negative if PRBs fade independently
    prb_ghz: float


def moving_fading(
    scenario: Scenario, seed: int, drops: range, cells: range, drawn: Drawn, users: Ints
) -> MovingFading:
    """For the first users[drop, cell] users, from the mean gains of `drawn`."""
    assert drawn.mean is not None
    links, prbs = drawn.mean.shape, padded(scenario.prbs)
    phasor, ray, shift, swing, gain, turn, middle = zeros(
        ((*links, prbs // LANES, SINUSOIDS, 2, LANES), np.float32),
        (links, np.float64),
        ((*links, SINUSOIDS), np.float64),
        ((*links, _PAIRS, 2, SINUSOIDS), np.float32),
        ((*links[:3], SPAN, links[3], prbs), np.float32),
        ((len(drops), 2, SINUSOIDS), np.float32),
        ((len(drops), SINUSOIDS, 2, LANES), np.float32),
    )
    model = _Model(
        seed=seed,
        first_drop=drops.start,
        first_cell=cells.start,
        prbs=scenario.prbs,
        doppler=scenario.doppler_per_slot(scenario.carrier_ghz),
        has_fading=scenario.fading != "none",
        has_paths=drawn.paths is not None,
        k_db=-math.inf if scenario.rician_k_db == "none" else scenario.rician_k_db,
        spread_ns=-1.0 if scenario.delay_spread_ns == "none" else scenario.delay_spread_ns,
        prb_ghz=scenario.prb_khz * 1e-6,
    )
    stands_still = model.doppler == 0 or not model.has_fading
    span = np.full(links[:2], _NO_SPAN)
    fading = MovingFading(phasor, ray, shift, swing, users, stands_still, gain, span, turn, middle)
    paths = np.zeros((1,) * 5, np.float32) if drawn.paths is None else drawn.paths
    mean, spare = np.ascontiguousarray(drawn.mean), empty((2, SINUSOIDS * LANES))
    _draw_links(model, mean, np.ascontiguousarray(paths), spare, fading)
    return fading


def gains_in(fading: MovingFading, slot: int, prbs: int) -> Gains:
    """[drop, cell, user, source, prb] in any one slot, with the bits that an episode sees."""
    gain = np.zeros((*fading.ray.shape, padded(prbs)), np.float32)
    _fill_one_slot(fading, slot, gain)
    return np.ascontiguousarray(gain[..., :prbs])


# Drawing the sinusoids.


class _Link(NamedTuple):
    drop: int
    cell: int
    user: int
    source: int


@step
def _words_of(model: _Model, link: _Link, purpose: int, number: int) -> Words:
    """`number` is below 2**16."""
    return words(model.seed, link.drop, purpose, link.cell, link.user, link.source << 16 | number)


@step
def _draw_shifts(model: _Model, link: _Link, has_ray: bool, shift: Floats, swing: Gains) -> None:
    four = _words_of(model, link, ARRIVAL_ANGLE, 0)
    v = uniform(four[0])
    of_ray = cosine_of_turns(uniform(four[1])) if has_ray else 0.0
    for m in range(SINUSOIDS):
        shift[m] = model.doppler * (cosine_of_turns((m + v) / (2 * SINUSOIDS)) - of_ray)
    for pair in range(_PAIRS):
        for m in range(SINUSOIDS):
            turns = shift[m] * (pair + 0.5)
            swing[pair, 0, m] = cosine_of_turns(turns)
            swing[pair, 1, m] = cosine_of_turns(turns - 0.25)


@step
def _draw_phases(
    model: _Model, link: _Link, mean_delay_ns: float, vector: int, out: Floats
) -> None:
    """out[sinusoid * LANES + lane], in turns, for one vector of PRBs."""
    if mean_delay_ns < 0:
        quarter = SINUSOIDS * LANES // 4
        for k in range(quarter):
            four = _words_of(model, link, SINUSOID, vector * quarter + k)
            out[k], out[quarter + k] = uniform(four[0]), uniform(four[1])
            out[2 * quarter + k], out[3 * quarter + k] = uniform(four[2]), uniform(four[3])
        return
    for m in range(SINUSOIDS):
        four = _words_of(model, link, SINUSOID, m)
        delay_ns = -LN2 * log2(uniform(four[1])) * mean_delay_ns
        for lane in range(LANES):
            prb = vector * LANES + lane
            out[m * LANES + lane] = uniform(four[0]) - prb * model.prb_ghz * delay_ns


@step
def _draw_phasors(
    model: _Model, link: _Link, amplitude: float, mean_delay_ns: float, spare: Floats, phasor: Gains
) -> None:
    real, imaginary = spare[0], spare[1]
    for vector in range(len(phasor)):
        _draw_phases(model, link, mean_delay_ns, vector, real)
        for k in range(real.size):
            imaginary[k] = cosine_of_turns(real[k] - 0.25)
        for k in range(real.size):
            real[k] = cosine_of_turns(real[k])
        size = where(counting(vector * LANES) < model.prbs, amplitude, 0.0)
        for m in range(SINUSOIDS):
            store(phasor, (vector, m, 0, 0), size * load(real, m * LANES))
            store(phasor, (vector, m, 1, 0), size * load(imaginary, m * LANES))


@kernel
def _draw_links(
    model: _Model, mean: Gains, paths: Gains, spare: Floats, fading: MovingFading
) -> None:
    drops, cells, _, sources = mean.shape
    for d in range(drops):
        for c in range(cells):
            for user in range(fading.users[d, c]):
                for source in range(sources):
                    at = (d, c, user, source)
                    power = np.float64(mean[at])
                    if not model.has_fading:
                        fading.ray[at] = math.sqrt(power)
                        continue
                    k, spread_ns = 0.0, model.spread_ns
                    if model.has_paths:
                        k = np.float64(paths[d, c, user, source, 0])
                        spread_ns = exp2(np.float64(paths[d, c, user, source, 1]))
                    elif model.k_db > -math.inf:
                        k = exp2(OCTAVES_PER_DB * model.k_db)
                    # A stated delay spread includes the direct ray, as in a snapshot.
                    mean_delay_ns = spread_ns * (k + 1) / math.sqrt(2 * k + 1)
                    amplitude = math.sqrt(power / (k + 1) / SINUSOIDS)
                    link = _Link(model.first_drop + d, model.first_cell + c, user, source)
                    fading.ray[at] = math.sqrt(power * k / (k + 1))
                    _draw_shifts(model, link, k > 0, fading.shift[at], fading.swing[at])
                    _draw_phasors(model, link, amplitude, mean_delay_ns, spare, fading.phasor[at])


# From the sinusoids to gains.


@step
def _turn_to_middle(shift: Floats, span: int, turn: Gains) -> None:
    """turn[(cos, sin), sinusoid]: how far each has come by the middle of a span."""
    middle = span * SPAN + (SPAN - 1) / 2
    for m in range(SINUSOIDS):
        turn[0, m] = cosine_of_turns(shift[m] * middle)
        turn[1, m] = cosine_of_turns(shift[m] * middle - 0.25)


@step
def _phasors_in_middle(phasor: Gains, turn: Gains, middle: Gains) -> None:
    for m in range(SINUSOIDS):
        in_slot_0 = load_complex(phasor, m)
        store_complex(middle, m, in_slot_0 * turn[0, m] + times_j(in_slot_0) * turn[1, m])


@step
def _pair_of_gains(middle: Gains, swing: Gains, ray: float) -> tuple[Vector, Vector]:
    """|h|**2 on a vector of PRBs, in the earlier and the later slot of a pair."""
    by_cosine, by_sine = splat_complex(ray), splat_complex(0.0)
    for m in range(SINUSOIDS):
        phasor = load_complex(middle, m)
        by_cosine += phasor * swing[0, m]
        by_sine += phasor * swing[1, m]
    return squared_size(by_cosine - times_j(by_sine)), squared_size(by_cosine + times_j(by_sine))


@step
def _fetch_ahead(phasor: Gains, swing: Gains, vector: int, pair: int) -> None:
    """Ask memory for a share of what comes next. Many or large episodes outgrow the cache."""
    prefetch(phasor, (vector + 8, 2 * pair, 0, 0))
    prefetch(phasor, (vector + 8, 2 * pair + 1, 0, 0))
    prefetch(swing, (3 * _PAIRS + pair, vector % 2, 0))


@routine
def _fill_span(fading: MovingFading, d: int, c: int, span: int) -> None:
    gain, turn, middle = fading.gain[d, c], fading.turn[d], fading.middle[d]
    _, _, sources, prbs = gain.shape
    for user in range(fading.users[d, c]):
        for source in range(sources):
            at = (d, c, user, source)
            phasor, swing, ray = fading.phasor[at], fading.swing[at], fading.ray[at]
            _turn_to_middle(fading.shift[at], span, turn)
            for prb in range(0, prbs, LANES):
                _phasors_in_middle(phasor[prb // LANES], turn, middle)
                for pair in range(_PAIRS):
                    _fetch_ahead(phasor, swing, prb // LANES, pair)
                    earlier, later = _pair_of_gains(middle, swing[pair], ray)
                    store(gain, (user, _PAIRS - 1 - pair, source, prb), earlier)
                    store(gain, (user, _PAIRS + pair, source, prb), later)


@step
def row_for(fading: MovingFading, d: int, c: int, slot: int) -> int:
    """Have a slot's gains in `gain[d, c, :, row]`. Slots that are asked for in order cost least."""
    if fading.stands_still:
        slot = 0
    span = slot // SPAN
    if fading.span[d, c] != span:
        _fill_span(fading, d, c, span)
        fading.span[d, c] = span
    return slot % SPAN


@kernel
def _fill_one_slot(fading: MovingFading, slot: int, gain: Gains) -> None:
    drops, cells, _, sources, prbs = gain.shape
    is_later = slot % SPAN >= _PAIRS
    pair = slot % SPAN - _PAIRS if is_later else _PAIRS - 1 - slot % SPAN
    for d in range(drops):
        turn, middle = fading.turn[d], fading.middle[d]
        for c in range(cells):
            for user in range(fading.users[d, c]):
                for source in range(sources):
                    at = (d, c, user, source)
                    _turn_to_middle(fading.shift[at], slot // SPAN, turn)
                    for prb in range(0, prbs, LANES):
                        _phasors_in_middle(fading.phasor[at][prb // LANES], turn, middle)
                        both = _pair_of_gains(middle, fading.swing[at][pair], fading.ray[at])
                        store(gain, (d, c, user, source, prb), both[1] if is_later else both[0])
