"""The whole way in one test, which also runs on the lowest declared versions."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from analysis import open_results


@pytest.mark.final_figures
@pytest.mark.usefixtures("ray_session", "small_teams")
def test_from_a_spec_to_an_export_and_back(tmp_path, monkeypatch, cli, assert_simulated):
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text(
        "drops: 6\nrecord: cell\nparameters: {users_per_cell: [4, 8], allocator: [mwdg, optimal]}"
    )
    for command in [
        "--help",
        "launch --help",
        "launch s.yaml --out a --drops 3",
        "launch s.yaml --out a --engine cells --set allocator=mwdg",
        "launch s.yaml --out a",
        "status a",
        "export a a.nc",
        "summary a.nc --format json",
        "compare a.nc --baseline allocator=mwdg",
        "report a.nc",
        "inspect a --drop 1 --set users_per_cell=8 --set allocator=mwdg --save-gains g.nc",
    ]:
        assert cli(*command.split()).exit_code == 0, command
    assert_simulated(open_results("a.nc"))
    Path("g.yaml").write_text("channel: {file: g.nc}")
    assert cli("launch", "g.yaml", "--out", "g").exit_code == 0
    with xr.open_dataset("a.nc") as plain:
        expected = plain["tx_power_w"].sel(users_per_cell=8, allocator="mwdg")[1]
        np.testing.assert_array_equal(open_results("g")["tx_power_w"], [expected])
