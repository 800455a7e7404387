import numpy as np
import pytest
import xarray as xr

from analysis import compare, summarize
from analysis.errors import ResultsError
from benchmarks.coverage_of_quantiles import coverage


def alike_within_a_drop(drops, seed=1):
    """[2, drop, cell, user]. The users of a drop are far from independent."""
    rng = np.random.default_rng(seed)
    first = 1.5 * rng.normal(size=(drops, 1, 1)) + rng.normal(size=(drops, 3, 8))
    pair = np.exp([first, 0.8 * first + 0.3 * rng.normal(size=first.shape)])
    return np.where(rng.random(first.shape) < 0.3, np.nan, pair).astype(np.float32)


def dataset_of(pair):
    return xr.Dataset({"x": (("m", "drop", "cell", "user"), pair)}, {"m": [1, 2]})


@pytest.mark.parametrize("q", [0.05, 0.5])
def test_intervals_hold_the_true_quantile_and_the_true_difference(q):
    single, paired, without = coverage(alike_within_a_drop(50_000), 200, q, repetitions=500)
    assert 0.92 <= single <= 0.98
    assert 0.92 <= paired <= 0.995
    assert without == 0


def test_it_is_numpys_quantile_in_memory_and_in_blocks(monkeypatch):
    pair = alike_within_a_drop(300)
    pair[1, 250:] = np.nan
    dataset = dataset_of(pair)
    single, paired = summarize(dataset, quantile=0.025), compare(dataset, {"m": 1}, "x_p2.5")
    expected = np.nanquantile(pair.reshape(2, -1).astype(float), 0.025, axis=1)
    np.testing.assert_allclose(single["x_p2.5"], expected)
    on_common_drops = np.nanquantile(pair[0, :250].astype(float), 0.025)
    assert paired["x_p2.5_diff"].item() == pytest.approx(expected[1] - on_common_drops)
    assert (single["drops"].tolist(), paired["drops"].item()) == ([300, 250], 250)
    assert paired["x_p2.5_pairing_gain"].item() > 1
    for room in (10**6, 100):
        monkeypatch.setattr("analysis.statistics.blocks.BLOCK_VALUES", room)
        lazy = dataset.chunk({"drop": 170})
        np.testing.assert_allclose(summarize(lazy, quantile=0.025), single)
        np.testing.assert_allclose(compare(lazy, {"m": 1}, quantile=0.025), paired)


def test_equal_points_many_zeros_and_few_drops():
    pair = alike_within_a_drop(100)
    same = compare(dataset_of(pair[[0, 0]]), {"m": 1}, "x_p5")
    assert same[["x_p5_diff", "x_p5_low", "x_p5_high"]].values.tolist() == [[0, 0, 0]]
    starved = summarize(dataset_of(np.where(pair < 0.5, 0, pair)), "x_p5")
    assert (starved[["x_p5", "x_p5_low", "x_p5_high"]] == 0).all(axis=None)
    few = summarize(dataset_of(pair[:, :3]), "x_p5")
    assert few["x_p5"].notna().all()
    assert few["x_p5_low"].isna().all()


def test_a_percentage_is_not_taken_for_a_quantile():
    with pytest.raises(ResultsError, match=r"The 5th percentile is 0\.05"):
        summarize(dataset_of(alike_within_a_drop(3)), quantile=5)
