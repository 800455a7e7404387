import math

import numba
import numpy as np
import pytest
from scipy import stats

from ofdma import Scenario
from ofdma.numerics import elementary, streams
from ofdma.radio.channel import Channel


@pytest.mark.parametrize(
    ("key", "counter", "expected"),
    [  # The known answers of Random123 for Philox4x32-10.
        (0, [0] * 4, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        (2**64 - 1, [2**32 - 1] * 4, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            0x299F31D0A4093822,
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_published_words(key, counter, expected):
    assert list(streams.philox(np.uint64(key), *counter)) == expected


def test_every_part_of_a_counter_matters():
    uses = [(1, 0, 0, 0, 0, 0), (1 + 2**32, 0, 0, 0, 0, 0), (1, 2**32, 0, 0, 0, 0)]
    uses += [(1, *np.eye(5, dtype=int)[k].tolist()) for k in range(5)]
    assert len({streams.words(*use) for use in uses}) == len(uses)


@pytest.mark.parametrize(
    ("ours", "plain", "arguments", "tolerance"),
    [
        (elementary.log2, np.log2, np.geomspace(1e-300, 1e300, 2001), 1e-15),
        (elementary.log2, np.log2, np.linspace(0.5, 2, 2001), 1e-15),
        (elementary.log_32, np.log, np.geomspace(1e-10, 1, 2001).astype(np.float32), 4e-7),
        (elementary.exp2, np.exp2, np.linspace(-900, 900, 2002), 1e-15),
        (elementary.sine, np.sin, np.linspace(-np.pi / 2, np.pi / 2, 2001), 1e-11),
    ],
)
def test_elementary_functions_equal_numpys(ours, plain, arguments, tolerance):
    expected = plain(arguments.astype(np.float64))
    np.testing.assert_allclose([ours(x) for x in arguments], expected, rtol=tolerance)


def test_angles_equal_numpys():
    for angle in np.linspace(-180, 180, 721):
        x, y = 37 * math.cos(math.radians(angle)), 37 * math.sin(math.radians(angle))
        assert elementary.angle_deg(x, y) == pytest.approx(abs(angle), abs=1e-9)


def fading(seed, drops):
    gains = [
        Channel(Scenario(fading=kind), seed, range(7), len(drops)).draw(drops)[0].astype(float)
        for kind in ("rayleigh", "none")
    ]
    return gains[0] / gains[1]


@pytest.fixture(scope="module")
def fades():
    return fading(1, range(300))


def test_fading_is_exponential_into_both_tails(fades):
    assert fades.mean() == pytest.approx(1, abs=4 / math.sqrt(fades.size))
    assert (fades < 0.1).mean() == pytest.approx(0.0952, abs=5e-4)
    edges = np.array([0, 1e-5, 1e-4, 1e-3, 1e-2, *np.linspace(0.1, 12, 60), np.inf])
    expected = fades.size * np.diff(stats.expon.cdf(edges))
    assert stats.chisquare(np.histogram(fades, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("axis", range(5), ids=["drop", "cell", "user", "source", "prb"])
def test_fading_is_independent_along_every_axis(fades, axis):
    values = np.moveaxis(fades, axis, 0)
    for lag in (1, 2, 4):
        a, b = values[:-lag].ravel(), values[lag:].ravel()
        assert abs(np.mean((a - 1) * (b - 1))) < 4 / math.sqrt(a.size)
        both_deep = int(((a < 0.01) & (b < 0.01)).sum())
        assert stats.binomtest(both_deep, a.size, stats.expon.cdf(0.01) ** 2).pvalue > 1e-4


def test_adjacent_seeds_share_no_drops(fades):
    other = fading(2, range(20))
    for shift in range(3):
        for a, b in [(fades[shift:][:10], other[:10]), (fades[:10], other[shift:][:10])]:
            assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 4 / math.sqrt(a.size)


def test_the_extreme_words_give_finite_positive_fading():
    low, high = (streams.exponential(np.uint32(word)) for word in (2**32 - 1, 0))
    assert 0 < low < 1e-7
    assert high == pytest.approx(32 * math.log(2))


def test_normal_numbers_are_normal_into_the_tails():
    @numba.njit
    def draw(out):
        for k in range(out.size):
            out[k] = streams.normal(streams.words(1, k, streams.SHADOWING, 0, 0, 0))

    draw(values := np.empty(4_000_000))
    edges = np.array([-np.inf, *np.linspace(-4.5, 4.5, 46), np.inf])
    expected = values.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(values, edges)[0], expected).pvalue > 1e-3
