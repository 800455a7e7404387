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

from ofdma.numerics.arrays import LANES, Floats, Gains, Ints, zeros
from ofdma.numerics.compiled import kernel, routine, step
from ofdma.numerics.elementary import LN2, OCTAVES_PER_DB, cosine_of_turns, exp2, log2
from ofdma.numerics.streams import ARRIVAL_ANGLE, SINUSOID, uniform, words
from ofdma.numerics.vectors import load, padded, splat, store
from ofdma.radio.channel import Drawn
from ofdma.scenario import Scenario

SINUSOIDS = 16
SPAN = 16
_PAIRS = SPAN // 2
_NO_SPAN = -(2**62)


class MovingFading(NamedTuple):
    """The links of some cells' users in some drops. The axis of PRBs is `padded` with zeros."""

    phasor: Gains  # [drop, cell, user, source, sinusoid, (real, imaginary), prb], in slot 0
    ray: Floats  # [drop, cell, user, source]: the amplitude of the direct ray
    shift: Floats  # [drop, cell, user, source, sinusoid], in turns for each slot
    swing: Floats  # [drop, cell, user, source, pair, (cos, sin), sinusoid]: from a span's middle
    users: Ints  # [drop, cell]
    stands_still: bool
    gain: Gains  # [drop, cell, slot of the span, user, source, prb]
    span: Ints  # [drop, cell]: which span `gain` holds
    # Scratch space, for each drop since threads work on different drops.
    turn: Floats  # [drop, (cos, sin), sinusoid]
    middle: Floats  # [drop, sinusoid, (real, imaginary), lane]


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
        ((*links, SINUSOIDS, 2, prbs), np.float32),
        (links, np.float64),
        ((*links, SINUSOIDS), np.float64),
        ((*links, _PAIRS, 2, SINUSOIDS), np.float64),
        ((*links[:2], SPAN, *links[2:], prbs), np.float32),
        ((len(drops), 2, SINUSOIDS), np.float64),
        ((len(drops), SINUSOIDS, 2, LANES), np.float64),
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
    _draw_links(model, np.ascontiguousarray(drawn.mean), np.ascontiguousarray(paths), fading)
    return fading


def gains_in(fading: MovingFading, slot: int, prbs: int) -> Gains:
    """[drop, cell, user, source, prb] in any one slot, with the bits that an episode sees."""
    gain = np.zeros((*fading.ray.shape, fading.phasor.shape[-1]), np.float32)
    _fill_one_slot(fading, slot, gain)
    return np.ascontiguousarray(gain[..., :prbs])


# Drawing the sinusoids.


class _Link(NamedTuple):
    drop: int
    cell: int
    user: int
    source: int


@step
def _two_lots(model: _Model, link: _Link, purpose: int, number: int) -> tuple[float, float]:
    """Two uniform numbers. `number` is below 2**16."""
    index = link.source << 16 | number
    four = words(model.seed, link.drop, purpose, link.cell, link.user, index)
    return uniform(four[0]), uniform(four[1])


@step
def _draw_shifts(model: _Model, link: _Link, has_ray: bool, shift: Floats, swing: Floats) -> None:
    v, ray_angle = _two_lots(model, link, ARRIVAL_ANGLE, 0)
    of_ray = cosine_of_turns(ray_angle) if has_ray else 0.0
    for m in range(SINUSOIDS):
        shift[m] = model.doppler * (cosine_of_turns((m + v) / (2 * SINUSOIDS)) - of_ray)
    for pair in range(_PAIRS):
        for m in range(SINUSOIDS):
            turns = shift[m] * (pair + 0.5)
            swing[pair, 0, m] = cosine_of_turns(turns)
            swing[pair, 1, m] = cosine_of_turns(turns - 0.25)


@step
def _draw_phasors(
    model: _Model, link: _Link, amplitude: float, mean_delay_ns: float, phasor: Gains
) -> None:
    prbs = phasor.shape[2]
    for m in range(SINUSOIDS):
        real, imaginary = phasor[m, 0], phasor[m, 1]
        # `real` holds the phases at first.
        if mean_delay_ns < 0:
            for prb in range(prbs):
                real[prb] = _two_lots(model, link, SINUSOID, prb * SINUSOIDS + m)[0]
        else:
            phase, lot = _two_lots(model, link, SINUSOID, m)
            delay_ns = -LN2 * log2(lot) * mean_delay_ns
            for prb in range(prbs):
                turns = phase - prb * model.prb_ghz * delay_ns
                real[prb] = turns - np.floor(turns)
        for prb in range(prbs):
            size = amplitude if prb < model.prbs else 0.0
            imaginary[prb] = size * cosine_of_turns(real[prb] - 0.25)
            real[prb] = size * cosine_of_turns(np.float64(real[prb]))


@kernel
def _draw_links(model: _Model, mean: Gains, paths: Gains, fading: MovingFading) -> None:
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
                    _draw_phasors(model, link, amplitude, mean_delay_ns, fading.phasor[at])


# From the sinusoids to gains.


@step
def _turn_to_middle(shift: Floats, span: int, turn: Floats) -> None:
    """turn[(cos, sin), sinusoid]: how far each has come by the middle of a span."""
    middle = span * SPAN + (SPAN - 1) / 2
    for m in range(SINUSOIDS):
        turn[0, m] = cosine_of_turns(shift[m] * middle)
        turn[1, m] = cosine_of_turns(shift[m] * middle - 0.25)


@step
def _phasors_in_middle(phasor: Gains, turn: Floats, prb: int, middle: Floats) -> None:
    for m in range(SINUSOIDS):
        real, imaginary = load(phasor, (m, 0, prb)), load(phasor, (m, 1, prb))
        store(middle, (m, 0, 0), real * turn[0, m] - imaginary * turn[1, m])
        store(middle, (m, 1, 0), real * turn[1, m] + imaginary * turn[0, m])


@step
def _pair_of_gains(middle: Floats, swing: Floats, ray: float) -> tuple[Floats, Floats]:
    """|h|**2 on a vector of PRBs, in the earlier and the later slot of a pair."""
    real_cos, imaginary_cos = splat(ray), splat(0.0)
    real_sin, imaginary_sin = splat(0.0), splat(0.0)
    for m in range(SINUSOIDS):
        real, imaginary = load(middle, (m, 0, 0)), load(middle, (m, 1, 0))
        real_cos += real * swing[0, m]
        imaginary_cos += imaginary * swing[0, m]
        real_sin += real * swing[1, m]
        imaginary_sin += imaginary * swing[1, m]
    x, y = real_cos + imaginary_sin, imaginary_cos - real_sin
    earlier = x * x + y * y
    x, y = real_cos - imaginary_sin, imaginary_cos + real_sin
    return earlier, x * x + y * y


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
                _phasors_in_middle(phasor, turn, prb, middle)
                for pair in range(_PAIRS):
                    earlier, later = _pair_of_gains(middle, swing[pair], ray)
                    store(gain, (_PAIRS - 1 - pair, user, source, prb), earlier)
                    store(gain, (_PAIRS + pair, user, source, prb), later)


@step
def row_for(fading: MovingFading, d: int, c: int, slot: int) -> int:
    """Have a slot's gains in `gain[d, c, row]`. Slots that are asked for in order cost least."""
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
                        _phasors_in_middle(fading.phasor[at], turn, prb, middle)
                        both = _pair_of_gains(middle, fading.swing[at][pair], fading.ray[at])
                        store(gain, (d, c, user, source, prb), both[1] if is_later else both[0])
