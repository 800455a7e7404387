import os
import subprocess
import sys
import tempfile

import pytest

from ofdma.numerics import compiled
from ofdma.version import source_hash


def test_the_cache_moves_on_from_folders_that_cannot_be_written(tmp_path, monkeypatch):
    (blocked := tmp_path / "a file").touch()
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = compiled.cache_folder.__wrapped__()
    assert (folder.parents[1], folder.name) == (tmp_path, source_hash())

    monkeypatch.setattr(tempfile, "tempdir", str(blocked))
    monkeypatch.setattr(compiled, "cache_folder", compiled.cache_folder.__wrapped__)
    assert compiled.cache_folder() is None
    assert compiled.kernel(lambda x: x + 1)(1) == 2


def test_processes_that_start_together_compile_a_kernel_once(tmp_path):
    script = "import numpy, ofdma.radio.rates; ofdma.radio.rates.decibels(numpy.ones(1))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, "-c", script]
    processes = [
        subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) for _ in range(3)
    ]
    output = "".join(process.communicate()[0] for process in processes)
    assert (output.count("data saved"), output.count("data loaded")) == (1, 2)


@pytest.mark.parametrize("fault", ["empty index", "cut code", "full disk", "no JIT"])
def test_kernels_run_whatever_is_wrong_with_their_cache(tmp_path, fault):
    script = "import numpy, ofdma.radio.rates as r; print(r.decibels(numpy.ones(1) * 100).round(9))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    if fault == "full disk":
        script = f"import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (9, 9)); {script}"
    elif fault == "no JIT":
        env["NUMBA_DISABLE_JIT"] = "1"
    else:
        subprocess.check_call([sys.executable, "-c", script], env=env)
        next(tmp_path.rglob("*.nbi" if fault == "empty index" else "*.nbc")).write_bytes(b"")
    assert subprocess.check_output([sys.executable, "-Bc", script], env=env) == b"[20.]\n"
