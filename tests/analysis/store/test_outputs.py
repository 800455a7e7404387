"""No command destroys a file of the user's."""

from pathlib import Path

import pytest

from analysis import open_results, report
from analysis.store.outputs import WRITTEN

SITES = "x_m,y_m\n0,0\n500,0\n"


@pytest.fixture(autouse=True)
def results(made_up, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sites.csv").write_text(SITES)
    made_up({"drops": 3, "sites": {"file": "sites.csv"}, "parameters": {"max_prbs": [1, 2]}})


@pytest.mark.parametrize(
    ("words", "file"),
    [
        ("plot results --csv --out sites.pdf", "sites.csv"),
        ("plot results --csv --out notes.pdf", "notes.csv"),
        ("plot results", "dropped_users.pdf"),
        ("report results --out .", "index.html"),
        ("report results --out .", "summary.csv"),
    ],
)
def test_a_file_that_was_not_named_is_kept_and_nothing_is_written(cli, words, file):
    Path(file).write_text(SITES)
    before = set(Path().iterdir())
    result = cli(*words.split())
    assert (result.exit_code, file in result.stderr) == (2, True)
    assert (Path(file).read_text(), set(Path().iterdir())) == (SITES, before)


@pytest.mark.parametrize("command", ["plot results", "inspect results --drop 0 --set max_prbs=1"])
def test_a_file_that_the_study_reads_is_kept_even_if_named(cli, command):
    Path("map.png").symlink_to("sites.csv")
    assert "the study reads map.png" in cli(*command.split(), "--out", "map.png").stderr
    assert Path("sites.csv").read_text() == SITES


def test_our_own_files_are_replaced_until_the_user_edits_them(cli):
    Path("f.svg").write_text("named, so it may go")
    for _ in range(2):
        assert cli("plot", "results", "--csv", "--out", "f.svg").exit_code == 0
    Path("f.csv").write_text(Path("f.csv").read_text() + "a remark")
    assert "f.csv has changed since" in cli("plot", "results", "--csv", "--out", "f.svg").stderr


def test_outputs_from_before_there_was_a_list_are_known_as_ours(cli):
    for _ in range(2):
        report(open_results("results"), "report")
        assert cli("plot", "results", "--csv").exit_code == 0
        Path(WRITTEN).unlink()
        Path("report", WRITTEN).unlink()


def test_commands_on_an_export_end_without_a_traceback(cli, start):
    cli("export", "results", "r.nc")
    as_a_users = {"PYTHONPATH": ""}  # it collects its garbage at the exit
    process = start("plot", "r.nc", "--out", "f.png", env=as_a_users)
    assert (process.communicate(), process.returncode) == (("f.png\n", ""), 0)
