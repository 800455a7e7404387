"""Channel files that are unusual but legal, damaged, or of a kind that we cannot read."""

import pickle
import zipfile
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import xarray as xr

from ofdma.simulation import run_fused
from sweeps.spec.study import load_study

LISTED = ["drop", "user", "source_cell", "prb"]
G = 1e-11 * np.random.default_rng(1).exponential(size=(5, 12, 3, 4))
POOL = ["user", "source_cell"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study_of(file, dims=LISTED, unit="linear", **more):
    channel = {"file": file, "dims": dims, "unit": unit, **more}
    return load_study({"channel": {key: value for key, value in channel.items() if value}})


def assert_reads(expected, *arguments, **more):
    np.save("plain.npy", expected)
    assert study_of(*arguments, **more).gains.identity == study_of("plain.npy").gains.identity


def test_variable_is_obeyed_through_links_or_refused():
    with h5py.File("other.h5", "w") as file:
        file["gain"] = G
    with h5py.File("g.h5", "w") as file:
        file["estimate"], file["run/g"] = 3 * G, G
        file["external"], file["soft"] = (
            h5py.ExternalLink("other.h5", "gain"),
            h5py.SoftLink("/run"),
        )
        file["twin"], file["run/circle"] = file["run/g"], h5py.SoftLink("/run")
        file["broken"] = h5py.ExternalLink("gone.h5", "gain")
    for name in ("external", "soft/g", "twin", "/run/g"):
        assert_reads(G, "g.h5", variable=name)
    with pytest.raises(ValueError, match=r"broken is a link to gain in gone\.h5"):
        study_of("g.h5", variable="broken")
    with pytest.raises(ValueError, match="no variable called downlink; it has gain"):
        study_of("other.h5", variable="downlink")
    assert "variable: H is idle" in study_of("plain.npy", variable="H").notices[0]


def test_one_array_under_two_names_and_behind_a_user_block_is_found():
    with h5py.File("g.h5", "w", userblock_size=1024) as file:
        file["gain"] = G
        file["latest"] = h5py.SoftLink("/gain")
    assert_reads(G, "g.h5")


def test_unsigned_bytes_keep_their_valid_range():
    packed = np.round((10 * np.log10(G) + 200) / 0.5).astype(np.uint8)
    with netCDF4.Dataset("g.nc", "w", format="NETCDF3_CLASSIC") as file:
        for dim, size in zip(LISTED, G.shape, strict=True):
            file.createDimension(dim, size)
        gain = file.createVariable("gain", "i1", LISTED)
        gain.set_auto_maskandscale(False)
        gain.setncatts({"_Unsigned": "true", "scale_factor": 0.5, "add_offset": -200.0})
        gain.valid_range = np.uint8([0, 254]).view("i1")
        gain[:] = packed.view("i1")
    assert_reads(10 ** ((packed * 0.5 - 200) / 10), "g.nc", unit="db")


def with_fletcher(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("gain", data=G, fletcher32=True)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("g.npz", lambda path: np.savez(path, gain=G)),
        ("g.npz", lambda path: np.savez_compressed(path, gain=G)),
        ("g.mat", lambda path: scipy.io.savemat(path, {"gain": G}, do_compression=True)),
        ("g.h5", with_fletcher),
    ],
)
def test_a_flipped_bit_is_refused_where_the_format_has_a_checksum(name, save):
    save(name)
    content = bytearray(Path(name).read_bytes())
    found = content.find(G[2, 3, 1, 2].tobytes())
    content[len(content) // 2 if found < 0 else found] ^= 1
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=name):
        study_of(name)


def test_a_matlab_array_that_is_one_axis_short_is_not_taken_for_drops_in_silence():
    scipy.io.savemat("h.mat", {"H": 1e-5j * np.ones((30, 3, 12))})
    scipy.io.savemat("g.mat", {"G": G[..., 0]})
    with pytest.raises(ValueError, match=r"or else one drop.*\[user, source_cell, prb, drop\]"):
        study_of("h.mat", unit=None)
    one_drop = study_of("h.mat", [*LISTED[1:], "drop"], unit=None).gains
    assert [one_drop.layout.sizes[dim] for dim in LISTED] == [1, 30, 3, 12]
    assert "Warning: g.mat: G has no axis for prb" in study_of("g.mat").notices[0]


def as_pytorch(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("g/data.pkl", b"")


def as_matlab_73(kind):
    def save(path):
        with h5py.File(path, "w", userblock_size=512) as file:
            if kind == "sparse":
                file["G/jc"], file["G/data"] = [0, 1, 2, 3], G[0, 0, :, 0]
                file["G"].attrs["MATLAB_sparse"] = 12
            else:
                file["#refs#/a"] = G[0]
                file["G"] = np.array([[file["#refs#/a"].ref]], h5py.ref_dtype)
                file["G"].attrs["MATLAB_class"] = np.bytes_("cell")
        with Path(path).open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")

    return save


FLAT = G[0, :, :, 0]
SPARSE = scipy.sparse.csc_matrix(FLAT)


@pytest.mark.parametrize(
    ("name", "save", "message"),
    [
        ("g.mat", lambda p: scipy.io.savemat(p, {"G": SPARSE}), r"sparse.*G = full\(G\)"),
        ("g.mat", lambda p: scipy.io.savemat(p, {"G": SPARSE, "xy": FLAT[:, :2]}), "G is a sparse"),
        (
            "g.mat",
            lambda p: scipy.io.savemat(p, {"G": FLAT.astype(object)}),
            "cell array.*cell2mat",
        ),
        ("g.mat", as_matlab_73("sparse"), "G is a sparse matrix"),
        ("g.mat", as_matlab_73("cell"), "G is a cell array"),
        ("g.npz", lambda p: scipy.sparse.save_npz(p, SPARSE), "sparse matrix of SciPy.*toarray"),
        ("g.npy", lambda p: np.save(p, {"gain": FLAT}), "pickled Python objects"),
        ("g.pt", as_pytorch, "PyTorch file.*torch.load"),
        ("g.pkl", lambda p: Path(p).write_bytes(pickle.dumps(FLAT)), "Python pickle"),
        ("g.csv", lambda p: np.savetxt(p, FLAT, delimiter=","), "but text.*loadtxt"),
    ],
)
def test_what_cannot_be_read_is_named_with_the_line_that_converts_it(name, save, message):
    save(name)
    with pytest.raises(ValueError, match=message):
        study_of(name, POOL)


RNG = np.random.default_rng(0)
PLACES = 500 * np.sqrt(RNG.random(300)) * np.exp(2j * np.pi * RNG.random(300))
DISTANCE_M = abs(PLACES[:, None] - 290 * np.exp(2j * np.pi * np.arange(3) / 3))
LOSS = (128.1 + 37.6 * np.log10(np.maximum(DISTANCE_M, 35) / 1000)).round()
HOLE = RNG.random(300) < 0.4


def results_of(study):
    return run_fused(study.batch([((*study.points.values(),), range(3))]))[0][0]


@pytest.mark.parametrize(
    ("unit", "values", "mark"),
    [
        *(("loss_db", LOSS, mark) for mark in (250, 200, 9999, np.inf, np.nan, 0, 160)),
        *(("db", -LOSS, mark) for mark in (-250, -np.inf, 0)),
        *(("linear", 10 ** (-LOSS / 10), mark) for mark in (0, np.nan)),
    ],
)
def test_positions_that_no_cell_reaches_leave_the_pool(unit, values, mark):
    np.save("covered.npy", values[~HOLE])
    np.save("grid.npy", np.where(HOLE[:, None], mark, values).T.reshape(3, 15, 20))
    study = study_of("grid.npy", ["source_cell", "y", "x"], unit)
    np.testing.assert_equal(results_of(study), results_of(study_of("covered.npy", POOL, unit)))
    assert f"No cell reaches {HOLE.sum()} of its 300 positions" in study.notices[0]
    assert "Warning" not in " ".join(study.notices)


@pytest.mark.parametrize("mark", [np.nan, 0])
def test_a_link_of_a_map_with_no_path_has_no_gain(mark):
    blocked = (LOSS > 115) & (LOSS.min(axis=1, keepdims=True) < LOSS)
    np.save("marked.npy", np.where(blocked, mark, LOSS))
    np.save("plain.npy", np.where(blocked, np.inf, LOSS))
    marked, plain = (study_of(f"{name}.npy", POOL, "loss_db") for name in ("marked", "plain"))
    np.testing.assert_equal(results_of(marked), results_of(plain))
    assert f"{blocked.sum()} links are NaN or 0" in marked.notices[0]


def test_a_grid_is_read_in_any_order_with_its_serving_cells():
    serving = (LOSS.argmin(axis=1) + (np.arange(300) % 7 == 0)) % 3
    np.savez("flat.npz", loss=LOSS, serving=serving)
    grid = xr.Dataset(
        {
            "loss": (("y", "x", "source_cell"), LOSS.reshape(15, 20, 3)),
            "serving": (("y", "x"), serving.reshape(15, 20)),
        }
    )
    grid.transpose("x", "source_cell", "y").to_netcdf("grid.nc")
    found, expected = study_of("grid.nc", None, "loss_db"), study_of("flat.npz", POOL, "loss_db")
    assert found.gains.identity == expected.gains.identity


@pytest.mark.parametrize(
    ("values", "dims", "message"),
    [
        (LOSS.T.reshape(3, 15, 20), ["source_cell", "user"], "on a grid takes y and x"),
        (LOSS.T.reshape(3, 15, 20), ["source_cell", "user", "x"], "has source_cell, y and x"),
        (LOSS + 200, POOL, "no cell reaches any of its positions"),
    ],
)
def test_a_map_that_is_misdescribed_is_refused(values, dims, message):
    np.save("g.npy", values)
    with pytest.raises(ValueError, match=message):
        study_of("g.npy", dims, "loss_db")
