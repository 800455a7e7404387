"""Gains in the formats and layouts that people have."""

import re
import shutil
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import xarray as xr

from analysis import open_results
from ofdma import Scenario, run_drop, simulate, solve
from ofdma.simulation import run_fused
from sweeps import launch
from sweeps.spec.keys import DIMS
from sweeps.spec.study import load_study

SMALL = {"users_per_cell": 7, "prbs": 8}
LISTED = ["drop", "user", "source_cell", "prb"]
LINEAR, DB = {"unit": "linear"}, {"unit": "db"}
G = np.stack([run_drop(Scenario(**SMALL), drop=k).gain for k in range(6)])
USERS, SERVING = G.reshape(6, 49, 7, 8), np.tile(np.arange(49) // 7, (6, 1))
H = np.sqrt(G) * np.exp(1j * np.arange(8))


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(channel, **parameters):
    """The results of a file, and the notices."""
    study = load_study({"channel": channel, "parameters": parameters, "record": "user"})
    batch = study.batch([((*study.points.values(),), range(study.drops))])
    return run_fused(batch)[0][0], " ".join(study.notices)


def npy(values):
    np.save("g.npy", values)
    return {"file": "g.npy"}


def npz(save=np.savez, **arrays):
    save("g.npz", **arrays)
    return {"file": "g.npz"}


def mat(**arrays):
    scipy.io.savemat("g.mat", arrays)
    return {"file": "g.mat"}


def mat73(**arrays):
    """As MATLAB writes it: a header before the HDF5, axes reversed, complex as two fields."""
    with h5py.File("g.mat", "w", userblock_size=512) as file:
        for name, values in arrays.items():
            if np.iscomplexobj(values):
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values.T).attrs["MATLAB_class"] = np.bytes_("double")
    with Path("g.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    return {"file": "g.mat"}


def hdf5(values, labels=(), **attrs):
    with h5py.File("g.h5", "w") as file:
        file["carrier"] = [3.5e9]
        array = file.create_dataset("run/h", data=values, compression="gzip")
        array.attrs.update(attrs)
        for dim, label in zip(array.dims, labels, strict=False):
            dim.label = label
    return {"file": "g.h5"}


def labelled(values=G, dims=DIMS, **coords):
    return xr.DataArray(values, dims=dims, name="gain").assign_coords(coords)


def nc(data, **options):
    data.to_netcdf("g.nc", **options)
    return {"file": "g.nc"}


def padded(filler=np.nan):
    return np.concatenate([G, np.full_like(G[:, :, :2], filler)], axis=2)


NAMES, TURNED = list("abcdefg"), [3, 0, 1, 2, 6, 5, 4]
SAVED = {
    "npy": lambda: npy(G) | LINEAR,
    "big-endian Fortran npy": lambda: npy(np.asfortranarray(G.astype(">f8"))) | LINEAR,
    "loss": lambda: npy(-10 * np.log10(G)) | {"unit": "loss_db"},
    "complex": lambda: npy(H),
    "other order": lambda: npy(H.T[None]) | {"dims": DIMS[::-1]},
    "npz": lambda: npz(gain=G, carrier=3.5e9, names=NAMES) | LINEAR,
    "packed npz": lambda: npz(np.savez_compressed, h=H, other=2 * H) | {"variable": "h"},
    "mat": lambda: mat(gain=G, fc=3.5, note="text") | LINEAR,
    "mat struct": lambda: mat(run={"H": H, "fc": 3.5}),
    "mat 7.3": lambda: mat73(H=H, fc=np.ones((1, 1))),
    "mat from 1": lambda: mat73(g=USERS, serving=SERVING + 1.0) | LINEAR | {"dims": LISTED},
    "hdf5": lambda: hdf5(H),
    "labelled hdf5": lambda: hdf5(10 * np.log10(G.T), DIMS[::-1], units="dB"),
    "netcdf": lambda: nc(10 * np.log10(labelled().transpose(*DIMS[::-1]))) | DB,
    "classic netcdf": lambda: nc(labelled(), engine="scipy") | LINEAR,
    "complex netcdf": lambda: nc(labelled(H), auto_complex=True),
    "odd times": lambda: (
        nc(labelled(time=("drop", np.arange(6), {"units": "slots since start"}))) | LINEAR
    ),
    "own names": lambda: nc(labelled().rename(user="ue")) | LINEAR | {"dims": DIMS},
    "turned labels": lambda: (
        nc(labelled(cell=NAMES, source_cell=NAMES).isel(source_cell=TURNED)) | LINEAR
    ),
    "serving": lambda: npz(g=USERS, serving=SERVING) | LINEAR | {"dims": LISTED},
    "serving by label": lambda: (
        LINEAR
        | {"serving": "bs"}
        | nc(labelled(USERS, LISTED, source_cell=NAMES, bs=("user", np.repeat(NAMES, 7))))
    ),
    "NaN padding": lambda: npy(padded()) | LINEAR,
    "filled padding": lambda: nc(labelled(padded()), encoding={"gain": {"_FillValue": 9}}) | LINEAR,
    "large-scale": lambda: (
        npy([run_drop(Scenario(**SMALL, fading="none"), drop=k).gain[..., :1] for k in range(6)])
        | LINEAR
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_format_and_layout_gives_the_result_of_the_same_gains_drawn(form):
    parameters = {"allocator": "rg", "ipp_rounds": 2, "prbs": 8}
    found, notices = run(SAVED[form](), **parameters)
    for name, expected in simulate(Scenario(**SMALL | parameters), 6).items():
        np.testing.assert_array_equal(found[name], expected, err_msg=name)
    assert "Warning" not in notices
    assert ("large-scale gain" in notices) == (form == "large-scale")


@pytest.mark.usefixtures("ray_session", "small_teams")
@pytest.mark.parametrize("engine", ["fused", "cells"])
def test_sionnas_layout_gives_each_user_its_strongest_cell(engine, cli):
    h = H.reshape(6, 49, 7, 8)[:, :12].astype(np.complex64)
    channel = npy(h[:, :, None, :, None, None]) | {"dims": LISTED}
    spec = {"channel": channel, "record": "user", "parameters": {"ipp_rounds": 2}}
    dataset = launch(spec, "out", engine=engine).compute()
    mean = (np.abs(h.astype(complex)) ** 2).mean(axis=-1)
    own, scenario = mean.max(axis=-1), Scenario(prbs=8)
    sinr = own / (mean.sum(axis=-1) - own + scenario.noise_w / scenario.uniform_power_w)
    for drop, cell in np.ndindex(6, 7):
        found = dataset["user_sinr_db"].values[drop, cell]
        expected = 10 * np.log10(sinr[drop, mean[drop].argmax(axis=-1) == cell])
        np.testing.assert_allclose(found[~np.isnan(found)], expected, atol=1e-4)
    assert (dataset["offered_users"] == 12 / 7).all()
    unserved = (dataset["user_served"] == 0).sum("user")
    np.testing.assert_array_equal(dataset["cell_dropped_users"], unserved)
    assert "matches the stored" in cli("inspect", "out", "--drop", 4).stdout


@pytest.mark.parametrize("shape", [(1, 5, 3, 4), (4, 1, 3, 4), (4, 5, 1, 4), (4, 5, 3, 1)])
def test_sionnas_layout_is_read_whichever_axis_has_size_1(shape):
    h = 1e-5j * np.ones(shape)[:, :, None, :, None, None]
    file = load_study({"channel": npy(h) | {"dims": LISTED}}).gains
    assert tuple(file.layout.sizes[dim] for dim in LISTED) == shape


def test_padding_and_users_by_cell_agree_and_unused_slots_are_ignored():
    gaps, junk = G.copy(), G.copy()
    gaps[:, 3, 4:], junk[:, 3, 4:, 0] = np.nan, -5
    named = {"users_by_cell": {3: 4}}
    for values, parameters in [(gaps, {}), (gaps, named), (junk, named)]:
        found, _ = run(npy(values) | LINEAR, **parameters)
        assert found["dropped_users"].mean() == pytest.approx(1.0)
        assert (found["offered_users"] == 46 / 7).all()
    assert solve(Scenario(), gaps[0]).metrics["dropped_users"] == found["dropped_users"][0]


def test_the_files_number_of_cells_rules():
    gain = run_drop(Scenario(sectors=3, **SMALL)).gain[None]
    found, _ = run(npy(gain) | LINEAR, users_by_cell={20: 2})
    expected = simulate(Scenario(sectors=3, users_by_cell={20: 2}, **SMALL), 1)
    assert found["tx_power_w"] == expected["tx_power_w"]
    with pytest.raises(ValueError, match="cells are 0 to 20"):
        run(npy(gain) | LINEAR, users_by_cell={21: 2})


def changed(index, value):
    values = G.copy()
    values[index] = value
    return values


def cut(channel, keep):
    path = Path(channel["file"])
    path.write_bytes(path.read_bytes()[: int(keep * path.stat().st_size)])
    return channel | LINEAR


def half_written():
    with netCDF4.Dataset("g.nc", "w") as file:
        for name, size in zip(DIMS, G.shape, strict=True):
            file.createDimension(name, size)
        file.createVariable("gain", "i2", DIMS)[:3] = (10 * np.log10(G[:3])).round()
    return {"file": "g.nc"} | DB


ONE = (2, 1, 4, 3, 0)
REFUSED = {
    "drop 2, cell 1, user 4, source_cell 3, prb 0 is NaN": lambda: npy(changed(ONE, np.nan)),
    "prb 0 is -1, but a linear gain cannot be negative": lambda: npy(changed(ONE, -1)),
    "too large": lambda: npy(changed(ONE, np.inf)),
    "as many source cells as cells": lambda: nc(labelled()[:, :, :, :6]),
    r"it has .*\(drop, cell, ue,": lambda: nc(labelled().rename(user="ue")),
    "units are dB": lambda: nc(labelled().assign_attrs(units="dB")),
    "Remove `dims`": lambda: nc(labelled()) | {"dims": DIMS[::-1]},
    "complex amplitudes, not db": lambda: npy(H) | DB,
    "Choose one with `variable:`": lambda: npz(a=G, b=G),
    "of several antennas": lambda: npy(G) | {"dims": LISTED},
    "in several ways": lambda: npy(USERS[:, None, :, :1, 0]) | {"dims": LISTED[:3]},
    "serving cell at drop 0, user 42 is 12": lambda: (
        npz(g=USERS, serving=SERVING + 6 * (SERVING == 6)) | {"dims": LISTED}
    ),
    r"cut short.* value at \[2, 6, ": lambda: cut(npy(G), 0.5),
    "cut short.* 50% of the way": lambda: cut(nc(labelled(), engine="scipy"), 0.5),
    "cut short.* 100% of the way": lambda: cut(nc(labelled(), engine="scipy"), 0.9999),
    "g.nc: it is cut short": lambda: cut(nc(labelled()), 0.9),
    "g.npz: it is cut short": lambda: cut(npz(g=G), 0.9),
    "g.mat: it is cut short": lambda: cut(mat(g=G), 0.9),
    "every gain of drop 3 is missing": half_written,
    "every gain of drop 4 is missing or 0": lambda: hdf5(changed(slice(4, None), 0)) | DB,
    "from drop 5, cell 4, user 0 to its end": lambda: npy(changed((5, slice(4, None)), np.nan)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_wrong_gains_are_refused_by_name(message):
    with pytest.raises(ValueError, match=message):
        launch({"channel": LINEAR | REFUSED[message]()}, "out")
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"drops": 7}, "has 6"),
        ({"parameters": {"prbs": 24}}, "the file of gains has 8"),
        ({"parameters": {"shadowing_db": [1, 2]}}, "cannot be swept"),
        ({"channel": {"file": "g.npy"}}, "needs unit"),
    ],
)
def test_a_spec_that_contradicts_its_file_is_refused(more, message):
    with pytest.raises(ValueError, match=message):
        launch({"channel": npy(G) | LINEAR} | more, "out")


IMPLAUSIBLE = {
    r"amplify.*unit: loss_db": lambda: npy(-10 * np.log10(G)) | DB,
    r"amplify.*unit: linear": lambda: npy(G) | DB,
    r"amplify.*unit: db": lambda: npy(10 * np.log10(G)) | {"unit": "loss_db"},
    "normalised": lambda: npy(H / np.sqrt(G.mean(axis=-1, keepdims=True))),
    "saved as float16": lambda: npy(np.float16(G * 1e3)) | LINEAR,
    "precision lost": lambda: npy(G.round(12)) | LINEAR,
    "squared again": lambda: npy(G * 1j),
    "count as dropped": lambda: npy(padded(0)) | LINEAR,
    "axes in the order given": lambda: npy(G.swapaxes(2, 3)) | LINEAR,
}


@pytest.mark.parametrize("message", IMPLAUSIBLE)
def test_implausible_gains_run_with_a_warning_that_names_the_cause(message):
    assert re.search(f"Warning: g.npy: .*{message}", run(IMPLAUSIBLE[message]())[1])


def test_a_dry_run_shows_how_the_file_was_understood(cli):
    npy(np.array([[[1e-9, 1e-11], [1e-12, 1e-10], [1e-8, 1e-11]]])[..., None] * np.ones(4))
    Path("s.yaml").write_text(f"channel: {{file: g.npy, unit: linear, dims: {LISTED}}}")
    output = cli("launch", "s.yaml", "--dry-run").stdout
    assert "g[drop 1, user 3, source_cell 2, prb 4], read as linear" in output
    assert "users per cell: 1 to 2, mean 1.5 (each joins its strongest)" in output
    assert "serving gain: -100.0 to -80.0 dB" in output
    assert "uniform power: 20.0 to 30.0 dB" in output


@pytest.mark.usefixtures("ray_session")
def test_the_gains_that_inspect_saves_give_the_same_result(cli):
    parameters = SMALL | {"users_by_cell": {0: 9, 1: 0}, "message_loss": 0.2, "allocator": "rg"}
    original = launch({"drops": 9, "parameters": parameters}, "a")
    cli("inspect", "a", "--drop", 8, "--save-gains", "g.nc")
    again = launch({"channel": {"file": "g.nc"}, "parameters": parameters}, "b")
    np.testing.assert_array_equal(again.to_dataarray()[:, 0], original.to_dataarray()[:, 8])
    assert "shadowing_db" not in again.coords


@pytest.mark.usefixtures("ray_session")
def test_moved_gains_are_found_and_changed_ones_never_meet_old_results(cli):
    Path("old/data").mkdir(parents=True)
    np.save("old/data/g.npy", G)
    launch({"channel": {"file": "old/data/g.npy"} | LINEAR}, "old/out")
    shutil.move("old", "new")
    assert "matches the stored" in cli("inspect", "new/out", "--drop", 0).stdout
    shutil.move("new/data/g.npy", "far.npy")
    assert "with --gains FILE" in cli("inspect", "new/out", "--drop", 0).stderr
    assert "matches" in cli("inspect", "new/out", "--drop", 0, "--gains", "far.npy").stdout
    with pytest.raises(ValueError, match="channel is gains with sha256"):
        launch({"channel": npy(2 * G) | LINEAR}, "new/out")
    assert open_results("new/out").sizes["drop"] == 6
