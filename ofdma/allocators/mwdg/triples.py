"""A user's minimal sets of three PRBs, as bit masks. `counted_sets` calls this."""

from ofdma.numerics.arrays import LANES, Floats, Ints
from ofdma.numerics.compiled import routine
from ofdma.numerics.vectors import count_ones, load, splat, store, total, trailing_zeros

_ALMOST = 0.999999
"""A pair is passed over only if it falls short by more than rounding could explain."""


@routine
def add_triples(
    weak: Floats, target: float, best: float, short: Ints, thirds: Ints, own: Ints
) -> int:
    """Fill thirds[a, b] with the PRBs that complete a minimal triple, and count the triples.

    weak[prb] is the rate, or -inf where it suffices alone, and `best` the highest of those. The
    triples' weight is added to own[prb]. If there are none, `thirds` may hold anything.
    """
    prbs, wide = thirds.shape
    if 3 * best < _ALMOST * target:
        return 0
    for a in range(prbs):  # short[a]: the PRBs that fall short with a, though not hopelessly
        mates = 0
        for j in range(0, wide, LANES):
            pair = load(weak, j) + weak[a]
            mates |= ((pair < target) & (pair + best >= _ALMOST * target)) << j
            store(thirds, (a, j), splat(0))
        short[a] = mates & ~(1 << a)
    for a in range(prbs):
        seconds = short[a] >> a << a
        while seconds:
            b = trailing_zeros(seconds)
            seconds &= seconds - 1
            # Rates are added by ascending PRB, so a third below b rounds in another order.
            above, below = 0, 0
            for j in range(0, wide, LANES):
                rate = load(weak, j)
                above |= (rate + (weak[a] + weak[b]) >= target) << j
                below |= ((rate + weak[a]) + weak[b] >= target) << j
            enough = (above >> b << b) | (below & ((1 << b) - 1))
            thirds[a, b] = thirds[b, a] = enough & short[a] & short[b]
    count = 0
    for j in range(0, wide, LANES):
        twice = splat(0)
        for a in range(prbs):
            twice += count_ones(load(thirds, (a, j)))
        store(short, j, twice)
        count += total(twice)
    for prb in range(prbs):
        own[prb] += (prbs - 3) * (short[prb] >> 1)
    return count // 6
