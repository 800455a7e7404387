"""Named cases, and the figures and tables that a paper takes as they are."""

import json
import re
import shutil
import subprocess
from pathlib import Path

import matplotlib.colors
import pytest
from matplotlib.figure import Figure

import analysis
from analysis.errors import ResultsError
from sweeps import SpecError, launch
from sweeps.spec.study import load_study

pytestmark = pytest.mark.usefixtures("ray_session")

SPEC = r"""
drops: 6
parameters: {users_per_cell: [4, 8, 16], rings: 0}
cases:
  - {name: Baseline, allocator: rg}
  - {name: 'Proposed, $J=2$', ipp_rounds: 2, max_prbs: [1, 2]}
  - {allocator: joint}
figures:
  - {out: power.pdf, y: tx_power_w, width: single, xlabel: 'users $N$', log_x: true, csv: true}
  - {out: paired.svg, baseline: {case: Baseline}, where: {users_per_cell: [8, 16]}}
"""
PROPOSED, UNNAMED = "Proposed, $J=2$", "allocator=joint, ipp_rounds=1"


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.yaml").write_text(SPEC)


def legend_of(axes):
    return [text.get_text() for text in (axes.get_legend() or axes.figure.legends[0]).get_texts()]


def test_names_serve_wherever_a_point_is_shown_or_chosen(cli):
    dataset = launch("s.yaml", "out")
    assert dataset["case"].values.tolist() == ["Baseline", PROPOSED, UNNAMED]
    assert dataset["allocator"].values.tolist() == ["rg", "mwdg", "joint"]
    unnamed = launch(
        {"drops": 6, "parameters": {"rings": 0, "users_per_cell": 8, "allocator": "rg"}}
    )
    found = dataset["tx_power_w"].sel(case="Baseline", users_per_cell=8, max_prbs=2)
    assert found.values.tolist() == unnamed["tx_power_w"].values.tolist()
    assert legend_of(analysis.plot(dataset, by="case", where={"max_prbs": 2}))[1] == PROPOSED
    assert legend_of(analysis.plot(dataset))[:2] == ["Baseline", f"{PROPOSED}, max_prbs=1"]

    def rows(*words):
        return json.loads(cli(*words, "--format", "json").stdout)

    analysis.export(dataset, "out.nc")
    for path in ("out", "out.nc"):
        assert len(rows("compare", path, "--baseline", "baseline")) == 9
        for where in (f"case={PROPOSED}", PROPOSED, "ipp_rounds=2"):
            assert {row["case"] for row in rows("summary", path, "--where", where)} == {PROPOSED}
    in_line = analysis.open_results("out", grid=False)
    assert len(analysis.compare(in_line, {"case": "Baseline"})) == 9
    assert "did you mean `Baseline`" in cli("compare", "out", "--baseline", "Basline").stderr
    assert "--set case=Baseline|" in cli("inspect", "out", "--drop", 1).stderr
    shown = cli(
        "inspect", "out", "--drop", 1, "--set", "case=Baseline", "--set", "users_per_cell=4"
    )
    assert "matches the stored" in shown.stdout
    cli("report", "out")
    assert "less the one with case=Baseline" in Path("out/report/index.html").read_text()


def test_a_specs_figures_are_one_command_and_renaming_computes_nothing(cli, capsys):
    launch("s.yaml", "out")
    written = cli("plot", "out").stdout.split()
    assert written == ["out/figures/power.pdf", "out/figures/power.csv", "out/figures/paired.svg"]
    Path("s.yaml").write_text(SPEC.replace("Baseline", "Random").replace("[4, 8, 16]", "[8, 16]"))
    assert "s.yaml has changed since its last launch" in cli("plot", "out").stderr
    renamed = launch("s.yaml", "out")
    assert "Nothing to run" in capsys.readouterr().err
    assert renamed["drops_done"].sel(case="Random", max_prbs=2).values.tolist() == [6, 6, 6]
    assert cli("plot", "out", "--out", "paper").exit_code == 0
    assert "Random" in Path("paper/power.csv").read_text()
    assert cli("plot", "out", "--y", "load_prbs").stdout == "load_prbs.pdf\n"


def test_plot_takes_labels_limits_names_an_order_and_axes(cli):
    spec = {
        "drops": 4,
        "parameters": {"users_per_cell": [2, 20], "allocator": ["mwdg", "meg", "rg"]},
    }
    dataset, given = launch(spec, "out"), Figure().subplots(1, 2)[1]
    choices = {"xlabel": "$N$", "ylim": (0, None), "log_x": True}
    axes = analysis.plot(dataset, curves={"rg": r"$\alpha$", "MEG": None}, ax=given, **choices)
    assert axes is given
    assert legend_of(axes) == [r"$\alpha$", "MEG", "MWDG"]
    assert (axes.get_xscale(), axes.get_ylim()[0]) == ("log", 0)
    assert axes.xaxis.label.get_parse_math()
    assert axes.get_legend().get_texts()[0].get_parse_math()
    for wrong, words in [
        ({"curves": ["joint"]}, "is no curve of this figure. The curves are: mwdg; meg; rg"),
        ({"curves": {"rg": "MEG"}}, "would both be called"),
        ({"ylabel": r"$\nope$"}, "matplotlib cannot set"),
        ({"x": "allocator", "log_x": True}, "needs numbers"),
        ({"log_x": True, "xlim": (0, 9)}, "no place for 0"),
        ({"panels": "allocator", "ax": given}, "are one panel"),
    ]:
        with pytest.raises(ResultsError, match=words):
            analysis.plot(dataset, **wrong)
    flags = ["--curve", "rg=Random", "--xlim", "1,auto", "--ylabel", "$D$", "--out", "a.svg"]
    assert cli("plot", "out", *flags).exit_code == 0
    assert "<!-- Random -->" in Path("a.svg").read_text()


def test_an_idle_parameter_leaves_its_label_and_a_scheme_keeps_its_look(cli):
    Path("mine.py").write_text("def a(cell, step=1): return cell.power_w\nb = lambda cell: a(cell)")
    parameters = {"users_per_cell": [2, 4], "rings": 0, "power": ["mine:b", "uniform", "mine:a"]}
    dataset = launch({"drops": 3, "parameters": parameters, "options": {"step": [1, 2]}}, "out")
    names = ["power=mine:b", "power=uniform", "power=mine:a, step=1", "power=mine:a, step=2"]
    assert legend_of(analysis.plot(dataset)) == names
    table = cli("summary", "out", "--format", "markdown", "--where", "users_per_cell=2").stdout
    assert [row.split(" | ")[2] for row in table.splitlines()[2:]] == ["-", "-", "1", "2"]
    cli("report", "out")
    data = re.search(r'application/json">(.*?)</script>', Path("out/report/index.html").read_text())
    in_report = json.loads(data[1])["axes"]
    assert in_report["users_per_cell"]["title"] == analysis.plot(dataset).get_xlabel()
    alone = dataset.sel(power=["mine:a"], step=[1])
    for figure in (
        analysis.plot(dataset).figure,
        analysis.plot(alone, by="power").figure,
        analysis.plot_curves(alone),
        analysis.plot_cdf(alone),
    ):
        line = next(one for one in figure.axes[0].lines if "mine:a" in one.get_label())
        assert matplotlib.colors.same_color(
            line.get_color(), in_report["power"]["looks"][2]["color"]
        )


def test_the_default_latex_table_fits_a_page(cli):
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex is on the PATH")
    launch("s.yaml", "out")
    tables = [cli("summary", "out", "--format", "latex").stdout]
    tables.append(cli("compare", "out", "--baseline", "Baseline", "--format", "latex").stdout)
    body = "\n\n".join(rf"\noindent {table}" for table in tables)
    Path("t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{body}\end{{document}}")
    log = subprocess.check_output(["pdflatex", "-interaction=nonstopmode", "t.tex"], text=True)
    assert r"Overfull \hbox" not in log


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("name: Baseline", "name: [a, b]", "line 5: a case has one name"),
        ("{allocator: joint}", "{name: Other, allocator: rg}", "have a point in common"),
        ("out: power.pdf", "out: ../power.pdf", "line 9: .* with no folder"),
        ("out: power.pdf", "out: paired.svg", "two figures go to"),
        ("width: single", "width: wide", "line 9: width is wide"),
        ("log_x", "logx", "did you mean `log_x`"),
        ("csv: true", "ylim: 3", "must be two numbers"),
    ],
)
def test_mistakes_in_names_and_figures_are_refused_with_their_line(old, new, words):
    Path("s.yaml").write_text(SPEC.replace(old, new))
    with pytest.raises(SpecError, match=words):
        load_study("s.yaml")


def test_an_option_called_name_stays_one():
    Path("mine.py").write_text("def a(cell, name='x'): return cell.power_w")
    study = load_study({"cases": [{"power": "mine:a", "name": "y"}]})
    assert [scenario.options for scenario in study.points.values()] == [{"name": "y"}]


@pytest.mark.parametrize("text", ["name: Baseline", "users $N$"])
def test_names_and_labels_in_an_unknown_code_page_are_refused(text):
    Path("s.yaml").write_bytes(SPEC.replace(text, f"{text} \xfc").encode("cp1252"))
    with pytest.raises(SpecError, match="Save the spec as UTF-8"):
        load_study("s.yaml")
