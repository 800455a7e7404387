import numpy as np
import pytest
import xarray as xr
from scipy import stats

from analysis import capacity, cdf, compare, open_results, outage, quantiles, summarize
from analysis.errors import ResultsError

SPEC = {
    "drops": 300,
    "record": "cell",
    "parameters": {"max_prbs": [1, 2], "allocator": ["mwdg", "rg", "meg"]},
}


@pytest.fixture(scope="module")
def opened():
    """Each kind of `stored` is made once."""
    return {}


@pytest.fixture(params=["one block", "many blocks", "points in a line", "in memory"])
def stored(request, made_up, opened):
    kind = request.param
    if kind != "one block":
        request.getfixturevalue("small_blocks")
    if kind not in opened:
        path, truth = made_up(SPEC, [range(110), range(110, 300)])
        dataset = open_results(path, grid=kind != "points in a line")
        if kind == "in memory":
            dataset = dataset.compute()
        opened[kind] = dataset, list(truth.values())
    return opened[kind]


@pytest.mark.parametrize("name", ["prbs_per_user", "cell_load_prbs"])
def test_means_and_intervals_equal_scipys(stored, name):
    dataset, truth = stored
    table = summarize(dataset, name, confidence=0.9)
    for row, values in zip(table.to_dict("records"), truth, strict=True):
        by_drop = values[name].reshape(300, -1).mean(axis=1)
        by_drop = by_drop[~np.isnan(by_drop)]
        interval = stats.ttest_1samp(by_drop, 0).confidence_interval(0.9)
        found = [row[f"{name}_{part}"] for part in ("mean", "se", "low", "high")]
        assert found == pytest.approx([by_drop.mean(), stats.sem(by_drop), *interval], rel=1e-12)


def test_paired_differences_equal_scipys(stored):
    dataset, truth = stored
    table = compare(dataset, {"allocator": "RG"}, "prbs_per_user")
    assert table["allocator"].tolist() == ["mwdg", "meg"] * 2
    for row, ours, theirs in zip(table.to_dict("records"), [0, 2, 3, 5], [1, 1, 4, 4], strict=True):
        a, b = (truth[k]["prbs_per_user"] for k in (ours, theirs))
        a, b = a[~np.isnan(a)], b[~np.isnan(b)]
        gain = np.hypot(stats.sem(a), stats.sem(b)) / stats.sem(a - b)
        found = [row[f"prbs_per_user_{part}"] for part in ("diff", "low", "high", "pairing_gain")]
        assert found == pytest.approx(
            [(a - b).mean(), *stats.ttest_rel(a, b).confidence_interval(), gain]
        )


@pytest.mark.parametrize("name", ["prbs_per_user", "cell_load_prbs"])
def test_quantiles_and_cdfs_equal_numpys(stored, name):
    dataset, truth = stored
    dataset, truth = dataset.sel(max_prbs=1), truth[:3]
    q, at = [0, 0.013, 0.5, 0.99, 1], [-9, truth[0][name].flat[0], 3, 99]
    pooled = [values[name][~np.isnan(values[name])] for values in truth]
    expected = np.ravel([np.quantile(values, q) for values in pooled])
    np.testing.assert_allclose(quantiles(dataset, name, q)["value"], expected, rtol=1e-13)
    expected = np.ravel([stats.ecdf(values).cdf.evaluate(at) for values in pooled])
    np.testing.assert_allclose(cdf(dataset, name, at)["probability"], expected)


def test_a_comparison_uses_only_the_drops_that_both_points_have():
    values = [[1, 2, 4, 50, np.nan], [0, 0, 0, np.nan, 70]]
    dataset = xr.Dataset({"x": (("p", "drop"), values)}, {"p": [1, 2]})
    row = compare(dataset, {"p": 2}).iloc[0]
    assert (row["drops"], row["x_diff"], row["x_pairing_gain"]) == pytest.approx((3, 7 / 3, 1))


def test_a_large_mean_does_not_swamp_a_small_spread():
    values = 1e9 + np.random.default_rng(1).normal(size=5000)
    dataset = xr.Dataset({"x": ("drop", values)}).chunk(700)
    assert summarize(dataset)["x_se"].item() == pytest.approx(stats.sem(values), rel=1e-6)


def test_intervals_cover_a_known_mean_95_times_in_100_although_cells_are_correlated():
    rng = np.random.default_rng(1)
    values = 5 + rng.normal(size=(4000, 12, 1)) + 0.3 * rng.normal(size=(4000, 12, 7))
    table = summarize(xr.Dataset({"x": (("trial", "drop", "cell"), values)}))
    assert ((table["x_low"] < 5) & (table["x_high"] > 5)).mean() == pytest.approx(0.95, abs=0.012)


def outages(dropped, users, dim="trial"):
    users = np.broadcast_to(np.reshape(users, (-1, 1)), np.shape(dropped))
    return xr.Dataset(
        {"dropped_users": ((dim, "drop"), dropped), "offered_users": ((dim, "drop"), users)}
    )


@pytest.mark.parametrize(("p", "most"), [(0.2, 0.97), (0.002, 1)])
def test_the_outage_interval_covers_even_when_users_fail_together(p, most):
    rng = np.random.default_rng(1)
    dropped = rng.binomial(20, rng.beta(10 * p, 10 * (1 - p), (2000, 1000)))
    table = outage(outages(dropped, 20))
    np.testing.assert_allclose(table["outage"], dropped.mean(axis=1) / 20)
    assert 0.935 < ((table["outage_low"] < p) & (p < table["outage_high"])).mean() < most


def test_the_outage_interval_at_zero_and_at_all_events_is_the_exact_binomial_one():
    table = outage(outages([[0] * 100, [20] * 100], 20))
    for row, events in zip(table.itertuples(), [0, 100], strict=True):
        expected = stats.binomtest(events, 100).proportion_ci()
        assert (row.outage_low, row.outage_high) == pytest.approx(tuple(expected))


def test_capacity_is_the_last_load_before_the_outage_exceeds_the_target():
    users = np.array([10, 20, 30, 40])
    share = np.array([0.001, 0.049, 0.2, 0.01])[:, None] * (1 + 0.5 * (-1) ** np.arange(100))
    dataset = outages(share * users[:, None], users, "users_per_cell").assign_coords(
        users_per_cell=users
    )
    assert capacity(dataset, 0.05).values.tolist() == [[20, 10, 20, False]]
    assert capacity(dataset, 0.5).values.tolist() == [[40, 40, 40, True]]
    assert np.isnan(capacity(dataset, 1e-5)["capacity"].item())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: summarize(d, "droped_users"), "did you mean `dropped_users`"),
        (lambda d: summarize(d, confidence=95), "between 0 and 1"),
        (lambda d: summarize(d.mean("drop")), "need the dimension `drop`"),
        (lambda d: compare(d, {"allocator": "match"}), "it takes mwdg, rg, meg"),
        (lambda d: compare(d, {"rings": 1}), "not a swept parameter"),
        (lambda d: quantiles(d, "load_prbs", 50), "from 0 to 1"),
        (capacity, "users_per_cell as an axis"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(made_up, call, message):
    with pytest.raises(ResultsError, match=message):
        call(open_results(made_up(SPEC)[0]))
