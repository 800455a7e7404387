"""Network disks, full disks, and paths as people write them."""

import errno
import fcntl
import json
import os
import stat
import subprocess
import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from analysis import export, merge, open_results, report
from analysis.store import locking, shards
from analysis.store.durable import new_file
from analysis.store.folder import Folder
from analysis.store.writer import writing
from sweeps.run import libraries
from sweeps.spec.study import load_study


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, "local locks"])
def network_disk(request, monkeypatch):
    sync = os.fsync
    lock = (lambda *_: None) if request.param == "local locks" else failing(request.param)
    monkeypatch.setattr(fcntl, "flock", lock)
    monkeypatch.setattr(os, "link", failing(errno.EPERM))
    monkeypatch.setattr(
        os,
        "fsync",
        lambda fd: (failing(errno.EINVAL) if stat.S_ISDIR(os.fstat(fd).st_mode) else sync)(fd),
    )
    monkeypatch.setattr(locking, "_BEAT_S", 0.02)


def test_without_locks_a_second_writer_is_still_refused(network_disk, made_up, monkeypatch):
    path, _ = made_up({"drops": 2})
    manifest = Folder(path).manifest
    with writing(path, manifest, "the first"):
        monkeypatch.setattr("socket.gethostname", lambda: "another")
        assert locking.is_busy(path)
        with pytest.raises(ValueError, match="is busy"), writing(path, manifest, "the second"):
            pass
    assert not locking.is_busy(path)
    assert open_results(path)["drops_done"] == 2


def test_a_silent_lease_is_taken_over_and_its_holder_writes_no_more(
    network_disk, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "utime", lambda *_: None)
    monkeypatch.setattr(locking, "_SILENCE_S", 0.3)
    with locking.held(tmp_path, print) as first:
        monkeypatch.setattr("socket.gethostname", lambda: "another")
        with locking.held(tmp_path, print) as second:
            second()
            with pytest.raises(ValueError, match="taken"):
                first()


def test_of_two_files_with_one_name_the_first_stays(tmp_path):
    def race():
        with new_file(tmp_path / "a") as slow, new_file(tmp_path / "a") as quick:
            slow.write_text("slow")
            quick.write_text("quick")

    with pytest.raises(FileExistsError):
        race()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["quick"]


def test_results_open_and_export_where_hdf5s_locks_would_fail(made_up, tmp_path):
    path, _ = made_up({"drops": 2})
    export(open_results(path), tmp_path / "a.nc")
    script = (
        "import netCDF4, h5py, analysis as a\n"
        "for k, p in enumerate(['results', 'a.nc']): a.export(a.open_results(p), f'{k}.nc')"
    )
    env = {k: v for k, v in os.environ.items() if k != "HDF5_USE_FILE_LOCKING"}
    with next(path.glob("shards/*")).open() as shard, (tmp_path / "a.nc").open() as file:
        for held in (shard, file):
            fcntl.flock(held, fcntl.LOCK_EX)
        subprocess.check_call([sys.executable, "-c", script], cwd=tmp_path, env=env)
    assert open_results(tmp_path / "1.nc")["load_prbs"].equals(open_results(path)["load_prbs"])


def test_an_export_to_a_full_disk_ends_in_one_line(made_up, tmp_path, start):
    import resource

    path, _ = made_up({"drops": 20_000})
    full = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**5, 10**5))}
    process = start("export", path, tmp_path / "a.nc", **full)
    assert process.communicate()[1].endswith(f"cannot write {tmp_path}/a.nc: File too large.\n")
    assert (process.returncode, list(tmp_path.iterdir())) == (1, [path])


def test_a_tilde_is_the_home(made_up, tmp_path, monkeypatch):
    made_up({"drops": 2})
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    merge(["~/results"], "~/merged")
    export(open_results("~/merged"), "~/a.nc")
    assert report(open_results("~/a.nc"), "~/page") == tmp_path / "page/index.html"
    assert not Path("~").exists()


def test_another_scipy_is_named_where_it_matters(made_up):
    specs = [{"drops": 2, "parameters": {"allocator": name}} for name in ("optimal", "mwdg")]
    for spec, warns in zip(specs, (True, False), strict=True):
        path, _ = made_up(spec, name=str(warns))
        record = json.loads((file := path / "launches/000001.json").read_text())
        file.write_text(json.dumps(record | {"versions": {"scipy": "1.0"}}))
        found = "".join(libraries.differences(load_study(spec), Folder(path)))
        assert ("results from scipy 1.0" in found) == warns


@pytest.mark.parametrize("full_at", [None, 0, 5, 29])
def test_shards_written_side_by_side_are_all_kept_and_a_failure_is_told(
    full_at, made_up, monkeypatch
):
    path, _ = made_up({"drops": 30}, parts=[])
    folder, write, added = Folder(path), shards.write, []
    (point,), variables = folder.points, {"load_prbs": folder.variables["load_prbs"]}

    def write_or_fail(where, number, encoded, **options):
        fails = encoded.segments[0][1].start == full_at
        return (failing(errno.ENOSPC) if fails else partial(write, **options))(
            where, number, encoded
        )

    monkeypatch.setattr(shards, "write", write_or_fail)
    told = nullcontext() if full_at is None else pytest.raises(OSError, match="No space left")
    with told, writing(path, folder.manifest, "the test") as writer:
        for drop in range(30):
            piece = shards.Rows(point, range(drop, drop + 1), {"load_prbs": np.array([drop])})
            added.append(drop)
            writer.add_encoded(shards.encode([piece], variables, vars(folder.manifest)))
    stored = open_results(path)["load_prbs"].dropna("drop").values.tolist()
    assert stored == [drop for drop in added if drop != full_at]
    assert writer.folder.done(point) == Folder(path).done(point)
