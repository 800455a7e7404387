import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numba
import numpy as np
import pytest

from ofdma.numerics import compiled, kernel_cache, numba_internals
from ofdma.version import source_hash

DECIBELS = "import numpy, ofdma.radio.rates as r; print(r.decibels(numpy.ones(1) * 100).round(9))"


def decibels_with(cache, prelude="pass", **variables):
    env = os.environ | {"NUMBA_CACHE_DIR": str(cache)} | variables
    command = [sys.executable, "-Bc", f"{prelude}; {DECIBELS}"]
    return subprocess.check_output(command, env=env, timeout=100)


@pytest.fixture(scope="module")
def compiled_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    decibels_with(folder)
    return folder


@pytest.fixture
def warm_cache(compiled_once, tmp_path):
    """A cache of this test's own, which holds the kernel of `decibels`."""
    return shutil.copytree(compiled_once, tmp_path / "cache")


def test_the_cache_moves_on_from_folders_that_cannot_be_written(tmp_path, monkeypatch):
    (blocked := tmp_path / "a file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = kernel_cache.folder_for.__wrapped__("a processor")
    assert folder.parents[1] == tmp_path
    assert folder.name.startswith(source_hash())

    monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    monkeypatch.setattr(kernel_cache, "folder_for", kernel_cache.folder_for.__wrapped__)
    assert kernel_cache.folder_for("a processor") is None
    assert compiled.kernel(lambda x: x + 1)(1) == 2


def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, "-c", DECIBELS]
    processes = [
        subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) for _ in range(3)
    ]
    output = "".join(process.communicate()[0] for process in processes)
    assert (output.count("data saved"), output.count("data loaded")) == (1, 2)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"], ids=["index", "code"])
def test_a_kernel_runs_although_a_file_of_its_cache_is_empty(warm_cache, files):
    next(warm_cache.rglob(files)).write_bytes(b"")
    assert decibels_with(warm_cache) == b"[20.]\n"


def test_a_kernel_runs_on_a_full_disk(tmp_path):
    prelude = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9))"
    assert decibels_with(tmp_path, prelude) == b"[20.]\n"


def test_a_kernel_runs_where_the_user_has_switched_numba_off(tmp_path):
    assert decibels_with(tmp_path, NUMBA_DISABLE_JIT="1") == b"[20.]\n"


def test_unlike_processors_share_no_file_of_the_cache(warm_cache):
    (first,) = warm_cache.glob("ofdma-sweep/*")
    before = {path: path.read_bytes() for path in first.rglob("*.nb?")}
    assert decibels_with(warm_cache, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="") == b"[20.]\n"
    assert len(list(warm_cache.glob("ofdma-sweep/*"))) == 2
    assert {path: path.read_bytes() for path in first.rglob("*.nb?")} == before


def test_two_installations_of_one_source_share_their_kernels(warm_cache, tmp_path):
    for package in ("ofdma", "cluster"):
        source = Path(compiled.__file__).parents[2] / package
        shutil.copytree(source, tmp_path / "site" / package, copy_function=shutil.copyfile)
    prelude = f"import sys; sys.path.insert(0, {str(tmp_path / 'site')!r})"
    assert b"data loaded" in decibels_with(warm_cache, prelude, NUMBA_DEBUG_CACHE="1")


def test_a_lock_that_is_never_released_holds_nobody_for_ever(warm_cache):
    cache = "import ofdma.numerics.kernel_cache as c"
    with next(warm_cache.rglob("*.lock")).open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert decibels_with(warm_cache, f"{cache}; del c.CompileLock.try_to_take") == b"[20.]\n"
        next(warm_cache.rglob("*.nbi")).unlink()
        assert decibels_with(warm_cache, f"{cache}; c._SILENCE_S = 0.3") == b"[20.]\n"


def test_a_numba_that_lacks_what_we_rely_on_is_refused_in_one_line():
    numba_internals.check(numba)
    later = SimpleNamespace(__version__="9.9", core=numba.core, config=SimpleNamespace())
    with pytest.raises(ImportError, match=r"^numba 9\.9 has no config\.CACHE_DIR, [^\n]*$"):
        numba_internals.check(later)


def test_a_step_is_compiled_once_whatever_constants_it_is_given():
    @compiled.step
    def twice(number):
        return 2 * number

    assert compiled.routine(lambda number: twice(0) + twice(1) + twice(number))(5) == 12
    assert len(twice._inner_dispatcher.signatures) == 1


def test_steps_are_inlined_and_kernels_neither_count_references_nor_unroll():
    @compiled.step
    def first_of(row):
        return row[0]

    @compiled.routine
    def total(rows):
        result = 0.0
        for k in range(len(rows)):
            result += first_of(rows[k])
        return result

    assert total(np.arange(6.0).reshape(3, 2)) == 6
    (code,) = total.dispatcher.inspect_llvm().values()
    body = next(part for part in code.split("\ndefine ")[1:] if "cpython" not in part[:200])
    body = body.partition("\n}")[0]
    assert "first_of" not in body
    assert "NRT_" not in body
    assert body.count("fadd") == 1
