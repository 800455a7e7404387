import ast
import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import analysis
import ofdma
import sweeps
from ofdma.variables import VARIABLES

ROOT = Path(__file__).parents[1]
ON_DEMAND = "xarray gymnasium pettingzoo"


def imports_of(package):
    found = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found.update(alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                found.add(node.module.partition(".")[0])
    return found - sys.stdlib_module_names - {package}


@pytest.mark.parametrize(
    ("package", "allowed"),
    [
        (
            "ofdma",
            f"numpy numba llvmlite scipy networkx openpyxl pydantic sweeps {ON_DEMAND}",
        ),
        ("cluster", "ofdma ray numpy psutil cloudpickle analysis"),
        ("analysis", "h5py xarray netCDF4 dask scipy matplotlib numpy pandas"),
    ],
)
def test_a_package_imports_only_what_its_job_needs(package, allowed):
    """Those of `sweeps` by `ofdma`, and of `analysis` by `cluster`, are few and declared."""
    assert imports_of(package) == set(allowed.split())


@pytest.mark.parametrize("package", [ofdma, analysis, sweeps])
def test_every_public_name_loads(package):
    assert all(callable(getattr(package, name)) for name in package.__all__)


@pytest.mark.parametrize("words", [["--help"], ["launch", "--help"], ["launch", "--dry-run"]])
def test_help_and_dry_run_load_no_heavy_library(words, tmp_path):
    script = (
        "import sys; from sweeps.cli import app\n"
        f"app({words}, standalone_mode=False)\n"
        "print({'ray', 'numba', 'xarray', 'scipy'} & sys.modules.keys())"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert output.splitlines()[-1] == "set()"
    assert not list(tmp_path.iterdir())


@pytest.mark.usefixtures("ray_session")
@pytest.mark.parametrize("package", [ofdma, analysis, sweeps])
def test_every_public_name_has_an_example_that_holds(package, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in package.__all__:
        module = sys.modules[getattr(package, name).__module__]
        tests = doctest.DocTestFinder().find(getattr(package, name), module=module)
        runner = doctest.DocTestRunner()
        assert tests[0].examples, name
        assert not any(runner.run(test).failed for test in tests), name


@pytest.mark.parametrize(
    ("topic", "page"),
    [("paper", "spec.md"), ("radio", "radio.md"), ("rates", "rates.md"), ("time", "time.md")],
)
def test_the_docs_have_the_declared_table_of_parameters(cli, topic, page):
    table = cli("parameters", topic, "--markdown").stdout
    assert table.count("\n") > 10
    assert table in (ROOT / "docs" / page).read_text()


def test_the_docs_list_every_variable():
    page = (ROOT / "docs/results.md").read_text()
    assert [name for name in VARIABLES if f"`{name}`" not in page] == []
