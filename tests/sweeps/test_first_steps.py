"""From an installed package to a figure, without Python; and the same in a notebook."""

import json
import subprocess
import sys
from pathlib import Path

import jsonschema
import nbformat
import pytest
import yaml
from nbclient import NotebookClient

from sweeps.commands.starting import examples

ROOT = Path(__file__).parents[2]


def test_three_commands_lead_from_a_wheel_to_a_pdf(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    alone = ["--no-deps", "--no-index", "--no-build-isolation"]
    subprocess.check_call([*pip, "wheel", *alone, "-w", tmp_path, ROOT])
    subprocess.check_call(
        [*pip, "install", *alone, "-t", tmp_path / "site", *tmp_path.glob("*.whl")]
    )
    (empty := tmp_path / "empty").mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(tmp_path / "site"))
        for words in (
            "init foschini",
            "launch foschini.yaml --drops 5",
            "plot results/foschini --y fairness",
        ):
            subprocess.check_call([tmp_path / "site/bin/ofdma-sweep", *words.split()], cwd=empty)
    assert (tmp_path / "site/sweeps/examples/sionna-uma/h.npy").exists()
    assert (empty / "fairness.pdf").read_bytes().startswith(b"%PDF")


def test_a_notebook_shows_progress_and_pictures_and_survives_an_interrupt(tmp_path):
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", 4)
    interrupted = (
        "import glob, os, threading, time, analysis.store.writer as w\nw.FLUSH_S = 0.5\n"
        "def stop():\n"
        "    while not glob.glob('long/shards/*.nc'): time.sleep(0.1)\n"
        "    os.kill(os.getpid(), 2)\n"
        "threading.Thread(target=stop).start()\n"
        "assert 0 < sweeps.launch({'drops': 1e9}, 'long')['drops_done'] < 1e9"
    )
    notebook.cells.append(nbformat.v4.new_code_cell(interrupted))
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    assert '<progress value=\\"1200\\" max=\\"1200\\">' in json.dumps(notebook.cells[2].outputs)
    assert all("image/png" in cell.outputs[-1].data for cell in notebook.cells[3:5])


@pytest.mark.usefixtures("ray_session")
@pytest.mark.parametrize("name", [name for name in examples() if name != "notebook"])
def test_every_example_is_written_fits_the_schema_and_launches(name, tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert name in cli("init").stdout
    command = cli("init", name, "study").stdout.splitlines()[-1].split()
    text = Path(command[-1]).read_text()
    schema = json.loads(Path("study", text.splitlines()[0].partition("$schema=")[2]).read_text())
    jsonschema.validate(yaml.safe_load(text), schema)
    assert cli(*command[2:], "--drops", 1).exit_code == 0
    (figure, *_) = cli("plot", f"results/{name}").stdout.split()
    assert (ROOT / "docs/gallery" / Path(figure).name).exists()
    Path(command[-1]).write_text("edited")
    assert cli("init", name, "study").exit_code == 2
    assert Path(command[-1]).read_text() == "edited"


@pytest.mark.parametrize(
    "parameters",
    [{"prbs": 0}, {"prb": 4}, {"link": "cq"}, {"allocator": ["mwgd"]}, {"indoor_share": 2}],
    ids=str,
)
def test_the_schema_refuses_a_wrong_parameter(cli, parameters):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"parameters": parameters}, json.loads(cli("schema").stdout))


def test_parameters_are_listed_and_completed(cli, start):
    assert "carrier_ghz: 3.5 GHz" in (listed := cli("parameters", "carrier").stdout)
    assert "prbs" not in listed
    assert "did you mean `rings`" in cli("parameters", "rnigs").stderr
    env = {"_OFDMA_SWEEP_COMPLETE": "complete_bash", "COMP_CWORD": "3"}
    process = start(env=env | {"COMP_WORDS": "ofdma-sweep launch --set carr"})
    assert process.communicate()[0] == "carrier_ghz=\n"
