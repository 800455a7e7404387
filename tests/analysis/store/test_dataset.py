import json
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from analysis import compare, export, merge, open_results, summarize
from analysis.errors import ResultsError
from analysis.store import spans
from analysis.store.dataset import DamagedShardWarning
from analysis.store.folder import Folder
from ofdma import Scenario, run_drop
from ofdma.scenario import DEFAULTS
from ofdma.variables import VARIABLES
from ofdma.version import MODEL_VERSION

FORMAT_1 = Path(__file__).parents[1] / "format-1"
GRID = {
    "seed": 2**63 - 1,
    "drops": 100,
    "parameters": {
        "users_per_cell": [9, 3],
        "allocator": ["rg", "optimal"],
        "wrap_around": [False, True],
    },
}
ranges = st.builds(range, st.integers(0, 20), st.integers(0, 20))


@given(ranges, st.lists(ranges))
def test_ranges_behave_like_sets(wanted, present):
    have = set().union(*present)
    assert [k for span in spans.union(present) for k in span] == sorted(have)
    assert [k for span in spans.without(wanted, present) for k in span] == sorted(
        set(wanted) - have
    )


def test_the_dataset_behaves_as_xarray_users_expect(made_up, small_blocks, tmp_path):
    path, truth = made_up(GRID, [range(60, 100), range(25), range(25, 60)])
    dataset = open_results(path)
    assert dataset["load_prbs"].chunks
    assert dict(dataset.sizes) == {
        "users_per_cell": 2,
        "allocator": 2,
        "wrap_around": 2,
        "drop": 100,
    }
    assert dataset["users_per_cell"].values.tolist() == [3, 9]
    assert (dataset["shadowing_db"].item(), dataset["shadowing_db"].units) == (8, "dB")
    assert all(values.units and values.long_name for values in dataset.values())
    for scenario, values in truth.items():
        point = dataset["load_prbs"].sel(
            {name: getattr(scenario, name) for name in GRID["parameters"]}
        )
        for key in (slice(None), 30, slice(90, 10, -7), [70, 2], slice(0)):
            np.testing.assert_array_equal(point[key], values["load_prbs"][key])
        assert float(point.mean("drop")) == pytest.approx(values["load_prbs"].mean())
    assert len(dataset.to_dataframe()) == 800
    assert len(dataset["load_prbs"].mean("drop")[:, 0, 0].plot(ax=Figure().subplots())) == 1
    dataset.to_netcdf(tmp_path / "plain.nc")
    with xr.open_dataset(tmp_path / "plain.nc") as again:
        xr.testing.assert_equal(again, dataset)
        assert again.seed == 2**63 - 1


def test_what_was_not_run_is_nan(made_up):
    spec = {
        "drops": 10,
        "record": "user",
        "cases": [{"users_per_cell": 2, "rings": 0}, {"users_per_cell": 3}],
    }
    path, truth = made_up(spec, [range(4), range(7, 9)])
    dataset = open_results(path).transpose("rings", "users_per_cell", ...)
    assert dataset["drops_done"].values.tolist() == [[6, 0], [0, 6]]
    assert dataset["drops_wanted"].values.tolist() == [[10, 0], [0, 10]]
    expected = np.full((9, 7, 3), np.nan)
    expected[:, :1, :2] = truth[Scenario(users_per_cell=2, rings=0)]["user_prbs"][:9]
    expected[4:7] = np.nan
    np.testing.assert_array_equal(dataset["user_prbs"][0, 0], expected)
    assert dataset["user_prbs"][0, 1].isnull().all()
    assert summarize(dataset)["drops"].tolist() == [6, 6]


@pytest.mark.parametrize("cases", [10, 60])
def test_a_sparse_union_of_cases_stays_small(made_up, cases, tmp_path):
    names = [
        "shadowing_db",
        "tx_power_dbm",
        "noise_figure_db",
        "min_distance_m",
        "power_step_db",
        "antenna_cap_db",
    ]
    listed = [dict.fromkeys(names, k / 2) | {"allocator": ["mwdg", "rg"]} for k in range(cases)]
    path, truth = made_up({"drops": 50, "cases": listed})
    tracemalloc.start()
    dataset = open_results(path)
    table = summarize(dataset, "load_prbs")
    paired = compare(dataset, {"allocator": "mwdg"}, "load_prbs")
    one = dataset["load_prbs"].sel(dict.fromkeys(names, 1.0) | {"allocator": "rg"}).values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ("point" in dataset.dims) == (cases == 60)
    assert peak < 500e6  # one variable of the smaller grid is 800 MB
    np.testing.assert_array_equal(
        one, truth[Scenario(allocator="rg", **dict.fromkeys(names, 1))]["load_prbs"]
    )
    means = np.array([values["load_prbs"].mean() for values in truth.values()])
    np.testing.assert_allclose(table["load_prbs_mean"], means)
    np.testing.assert_allclose(paired["load_prbs_diff"], means[1::2] - means[::2])


@pytest.mark.parametrize("grid", [True, False])
def test_an_export_is_the_same_dataset_and_overwrites_nothing(made_up, monkeypatch, tmp_path, grid):
    monkeypatch.setattr("analysis.store.dataset.BLOCK_VALUES", 400)  # it splits points and drops
    dataset = open_results(made_up(GRID | {"record": "cell"})[0], grid=grid)
    export(dataset, tmp_path / "all.nc")
    xr.testing.assert_identical(open_results(tmp_path / "all.nc"), dataset)
    with xr.open_dataset(tmp_path / "all.nc") as plain:
        assert plain["load_prbs"].encoding["zlib"]
    with pytest.raises(FileExistsError, match="nothing is overwritten"):
        export(dataset, tmp_path / "all.nc")
    export(dataset.isel({"drop": [5, 50]}), tmp_path / "two.nc")
    assert open_results(tmp_path / "two.nc")["drop"].values.tolist() == [5, 50]


def test_plain_xarray_reads_a_shard(made_up):
    path, truth = made_up({"drops": 5}, [range(2, 5)])
    with xr.open_dataset(next(path.glob("shards/*.nc"))) as shard:
        assert shard["drop"].values.tolist() == [2, 3, 4]
        assert set(shard["point"].values) == {int(Scenario().identity(), 16)}
        np.testing.assert_array_equal(shard["load_prbs"], truth[Scenario()]["load_prbs"][2:])


@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b[: len(b) // 2],
        lambda b: b"",
        lambda b: b[:9000] + bytes([b[9000] ^ 1]) + b[9001:],
    ],
)
def test_a_damaged_shard_is_named_and_never_read(made_up, damage):
    path, _ = made_up({"drops": 20}, [range(10), range(10, 20)])
    shard = min(path.glob("shards/*.nc"))
    shard.write_bytes(damage(shard.read_bytes()))
    with pytest.warns(DamagedShardWarning, match=shard.name):
        dataset = open_results(path)
    assert dataset["load_prbs"].notnull().values.tolist() == [False] * 10 + [True] * 10


def test_merging_counts_no_drop_twice(made_up, tmp_path):
    spec = {"drops": 30, "record": "cell", "parameters": {"allocator": ["rg", "meg"]}}
    whole, _ = made_up(spec, name="whole")
    first, _ = made_up(spec, [range(20)], "first")
    second, _ = made_up(spec, [range(10, 30)], "second")
    for _ in range(2):
        merge([first, second, first], tmp_path / "both")
    xr.testing.assert_identical(open_results(tmp_path / "both"), open_results(whole))
    rows = [xr.load_dataset(shard).sizes["row"] for shard in tmp_path.glob("both/shards/*.nc")]
    assert sum(rows) == 60

    other, _ = made_up(
        {"drops": 3, "record": "cell", "parameters": {"shadowing_db": 4}}, name="other"
    )
    merge([other], tmp_path / "both")
    assert summarize(open_results(tmp_path / "both"))["drops"].tolist() == [30, 30, 3]


def test_merging_refuses_another_seed_before_it_writes(made_up, tmp_path):
    folders = [made_up({"drops": 2, "seed": seed}, name=str(seed))[0] for seed in (1, 2)]
    with pytest.raises(ResultsError, match=r"seed is 2 in .*, but 1 in"):
        merge(folders, tmp_path / "both")
    assert not (tmp_path / "both").exists()


@pytest.mark.parametrize(
    ("manifest", "message"),
    [('{"format": 2}', "Upgrade"), ("{", "manifest.json is damaged"), (None, "has no")],
)
def test_a_folder_that_cannot_be_read_says_why(tmp_path, manifest, message):
    if manifest:
        (tmp_path / "manifest.json").write_text(manifest)
    with pytest.raises(ResultsError, match=message):
        open_results(tmp_path)


def test_a_pickled_scenario_from_before_a_parameter_existed_has_its_default():
    old = pickle.loads((FORMAT_1.parent / "format-1-drop.pickle").read_bytes())
    assert old.scenario == Scenario(rings=0, users_per_cell=3, prbs=4, allocator="rg")
    again = run_drop(old.scenario)
    for name, value in vars(old).items():
        new = {key: again.metrics[key] for key in value} if name == "metrics" else vars(again)[name]
        np.testing.assert_equal(new, value)


def test_a_folder_of_format_1_opens_whole():
    dataset = open_results(FORMAT_1)
    assert dataset.format == 1
    assert summarize(dataset)["drops"].tolist() == [4] * 13
    totals = json.loads((FORMAT_1.parent / "format-1-totals.json").read_text())
    assert {name: float(dataset[name].astype(float).sum()) for name in totals} == pytest.approx(
        totals, rel=1e-12
    )


def test_results_keep_their_bits_defaults_and_identities(assert_simulated):
    """After a correction to the model, raise MODEL_VERSION and keep a folder of that too."""
    folder = Folder(FORMAT_1)
    assert folder.manifest.model_version == MODEL_VERSION
    assert all(DEFAULTS[name] == about["default"] for name, about in folder.parameters.items())
    assert [Scenario(**point.values).identity() for point in folder.points.values()] == list(
        folder.points
    )
    assert_simulated(open_results(FORMAT_1, grid=False))


def test_drops_from_before_a_variable_existed_have_nan(made_up, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delitem(VARIABLES, "load_prbs")
        made_up({"drops": 4}, [range(2)])
    path, _ = made_up({"drops": 4}, [range(2, 4)])
    assert open_results(path)["load_prbs"].isnull().values.tolist() == [True, True, False, False]


def test_points_from_before_a_parameter_existed_have_its_default(made_up):
    path, _ = made_up({"drops": 2})
    record = json.loads((path / "launches/000001.json").read_text())
    del record["fixed"]["power_step_db"], record["parameters"]["power_step_db"]
    (path / "launches/000001.json").write_text(json.dumps(record))
    assert "power_step_db" not in open_results(path).coords
    later, _ = made_up({"drops": 2, "parameters": {"power_step_db": 1}})
    assert summarize(open_results(later))[["power_step_db", "drops"]].values.tolist() == [
        [0, 2],
        [1, 2],
    ]
