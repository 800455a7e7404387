"""Own schemes, options and metrics in a sweep, together with the other features."""

from pathlib import Path

import numpy as np
import pytest

from analysis import compare, export, merge, open_results, summarize
from ofdma import Scenario, simulate
from sweeps import launch

pytestmark = pytest.mark.usefixtures("ray_session", "small_teams")

SOURCE = """
import numpy as np, ofdma
def counted(rates, targets, max_prbs):
    open("calls", "a").write(".")
    return ofdma.allocate(rates, targets, max_prbs)
def scheme(cell, *, step=0.5, mode="plain"):
    lot = cell.rng.random(cell.owner.shape)
    cell.state["sum"] = cell.state.get("sum", 0) + sum(cell.inbox.values())
    cell.send(lot)
    return cell.power_w * (step + np.random.rand() / 9) / (1 + cell.state["sum"] / 99)
def watts(drop): return drop.power_w.sum()
def served(drop): return drop.served.sum()
"""
SMALL = {"users_per_cell": 4, "dpra_max_rounds": 4}
SPEC = {"drops": 3, "parameters": SMALL | {"power": ["dpra", "mine:scheme"]}}


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(SOURCE)
    Path("s.csv").write_text("x,y,power_dbm\n0,0,46\n300,0,30\n0,400,")


@pytest.mark.parametrize(("engine", "workers"), [("fused", 1), ("fused", 2), ("cells", 2)])
def test_everything_at_once_gives_the_bits_of_simulate(engine, workers, cli):
    radio = {"propagation": "uma", "fading": "tr38901", "association": "best-server", "link": "cqi"}
    radio |= {
        "csi_correlation": 0.9,
        "sinr_margin_db": 2,
        "sites": {"file": "s.csv"},
        "users_per_cell": 4,
    }
    own = {
        "power": "mine:scheme",
        "message_loss": 0.3,
        "message_delay_rounds": 1,
        "dpra_max_rounds": 6,
    }
    cases = [
        own,
        {"allocator": "joint"},
        {"ipp_rounds": 2},
        {"allocator": "ffr-b", "power": "uniform"},
    ]
    spec = {"record": "user", "parameters": radio, "cases": cases, "options": {"step": 0.7}}
    spec["metrics"] = {"watts": "mine:watts"}
    launch(spec, "out", drops=2, engine=engine, workers=workers)
    launch(spec, "out", drops=5, engine=engine, workers=workers)
    dataset = open_results("out", grid=False).compute()
    exec(SOURCE, mine := {"__name__": "mine"})
    for k, case in enumerate(cases):
        case = case | ({"power": mine["scheme"], "options": {"step": 0.7}} if case is own else {})
        expected = simulate(
            Scenario(**radio | case), 5, record="user", metrics={"watts": mine["watts"]}
        )
        for name, values in expected.items():
            np.testing.assert_array_equal(dataset[name][k], values, err_msg=name)
    np.testing.assert_allclose(dataset["watts"], 3 * dataset["tx_power_w"])
    Path("s.csv").unlink()
    for choice in ("power=mine:scheme", "allocator=joint"):
        assert "matches the stored" in cli("inspect", "out", "--drop", 4, "--set", choice).stdout
    assert workers == 2 or cli("report", "out").exit_code == 0


def test_an_option_is_an_axis_and_what_it_cannot_affect_runs_once(cli):
    spec = {"drops": 3, "parameters": SMALL | {"allocator": "mine:counted"}}
    spec["cases"] = [{"power": "dpra"}, {"power": "mine:scheme", "step": [0.2, 0.4]}]
    dataset = launch(spec, "out")
    # Three drops beside DPRA, three beside the scheme, and five to see that no state is carried.
    assert len(Path("calls").read_text()) == (3 + 3 + 5) * 7
    table = compare(dataset, {"power": "dpra"}, "tx_power_w")
    assert table[["step", "drops"]].values.tolist() == [[0.2, 3], [0.4, 3]]
    assert table["tx_power_w_diff"].is_monotonic_increasing
    words = ["--set", "power=mine:scheme", "--set", "step=0.4", "--drop", 1]
    assert "matches the stored" in cli("inspect", "out", *words).stdout
    assert cli("summary", "out", "--where", "step=0.4", "--format", "csv").stdout.count("\n") == 3


def test_an_option_can_join_a_folder_and_grow(capsys):
    before = launch(SPEC, "out")["tx_power_w"].values
    capsys.readouterr()
    dataset = launch(SPEC, "out", set={"step": [0.5, 0.1], "mode": ["plain", None]})
    assert "Ran 9 drops" in capsys.readouterr().err  # DPRA's points were copied
    np.testing.assert_array_equal(dataset["tx_power_w"].sel(step=0.5, mode="none"), before)
    assert summarize(dataset)["drops"].tolist() == [3] * 8
    export(dataset, "out.nc")
    assert open_results("out.nc")["mode"].values.tolist() == ["plain", "none"]
    with pytest.raises(ValueError, match="leaves out"):
        launch(SPEC, "out")


def test_a_metric_added_later_is_filled_in_and_steers_precision(cli):
    launch(SPEC, "out")
    spec = SPEC | {"metrics": {"served": "mine:served"}, "drops": 1000}
    spec["precision"] = {"metric": "served", "half_width": 5, "min_drops": 6}
    dataset = launch(spec, "out")
    np.testing.assert_allclose(dataset["served"], 7 * (4 - dataset["dropped_users"]))
    assert dataset["drops_done"].values.tolist() == [6, 6]
    assert "served" in cli("compare", "out", "--baseline", "power=dpra").stdout
    merge(["out"], "copy")
    assert open_results("copy")["served"].equals(dataset["served"])
    with pytest.raises(ValueError, match="the metric served is mine:watts, but mine:served"):
        launch(spec | {"metrics": {"served": "mine:watts"}}, "out")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"options": {"stpe": 1}}, "no own function declares it as an option; did you mean `step`"),
        ({"options": {"prbs": 1}}, "`prbs` is taken"),
        ({"metrics": {"load_prbs": "mine:watts"}}, "`load_prbs` is taken"),
        ({"metrics": {"a": "watts"}}, "must be module:function"),
    ],
)
def test_a_wrong_option_or_metric_is_refused(more, message):
    with pytest.raises(ValueError, match=message):
        launch(SPEC | more, "out")


@pytest.mark.parametrize("association", ["strongest", "best-server"])
def test_a_radio_map_gives_any_number_of_drops(association, cli):
    gain_db = np.array([[-80, -120], [-90, -120], [-100, -120], [-120, -85], [np.nan] * 2])
    np.save("map.npy", gain_db)
    spec = {"channel": {"file": "map.npy", "unit": "db", "dims": ["user", "source_cell"]}}
    spec |= {"record": "user", "parameters": {"users_per_cell": [2, 4], "association": association}}
    dataset = launch(spec, "out", drops=300).sel(users_per_cell=4).compute()
    values, counts = np.unique(dataset["user_gain_db"].round(3), return_counts=True)
    assert values[:4].tolist() == [-100, -90, -85, -80]
    shares = [1 / 4] * 4 if association == "best-server" else [1 / 6, 1 / 6, 1 / 2, 1 / 6]
    np.testing.assert_allclose(counts[:4] / 2400, shares, atol=0.035)
    assert len(np.unique(dataset["tx_power_w"])) == 300
    words = ["--drop", 299, "--set", "users_per_cell=2"]
    assert "matches the stored" in cli("inspect", "out", *words).stdout
