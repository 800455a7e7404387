"""Figures and tables show every curve, name and count, or say what they cannot."""

import re
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr

from analysis import compare, plot_cdf, plot_curves, quantiles, report, summarize
from analysis.views.chart import Request, chart
from analysis.views.text_tables import readable, render


def dataset_of(values, names=("a", "b"), axis="rule"):
    """m[axis, load, drop], with values[axis, load] in each of four drops, a little varied."""
    drops = np.multiply.outer(np.array(values, float), [0.9, 1, 1, 1.1])
    coords = {axis: list(names), "load": [1, 2], "drop": range(4)}
    return xr.Dataset({"m": (list(coords), drops)}, coords)


def legend_of(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("x", ["load", "rule"])
def test_zeros_on_a_log_scale_are_marked(x):
    with pytest.warns(UserWarning, match="m is zero at 2 points"):
        figure, _ = chart(dataset_of([[1, 2], [0, 0]]), Request("m", x, log=True))
    marks = [line.get_xdata().tolist() for line in figure.axes[0].lines if line.get_gid()]
    assert marks == ([[1, 2]] if x == "load" else [[1], [1]])
    assert legend_of(figure)[-1] == "zero: below the axis"
    assert figure.axes[0].get_ylim()[0] > 0.1


def test_nothing_above_zero_gets_a_linear_scale():
    with pytest.warns(UserWarning, match="nowhere above 0"):
        figure, _ = chart(dataset_of([[0, 0], [0, 0]]), Request("m", log=True))
    assert figure.axes[0].get_yscale() == "linear"


@pytest.mark.parametrize("cdf", [False, True])
def test_a_curve_with_no_values_says_so_and_a_figure_with_none_is_refused(cdf, tmp_path):
    dataset = dataset_of([[1, 2], [np.nan] * 2]).sel(load=[1] if cdf else [1, 2])
    with pytest.warns(UserWarning, match="m has no values for rule=b"):
        figure, _ = chart(dataset, Request("m", cdf=cdf))
    figure.savefig(tmp_path / "f.png")
    assert legend_of(figure) == ["rule=a", "rule=b (no values)"]
    assert legend_of((plot_cdf if cdf else plot_curves)(dataset, "m"))[1].endswith("(no values)")
    with pytest.raises(ValueError, match="m is NaN in every drop"):
        chart(dataset * np.nan, Request("m", cdf=cdf))


@pytest.mark.parametrize(
    "draw",
    [
        lambda dataset: chart(dataset, Request("m", "load"))[0],
        lambda dataset: chart(dataset.sel(load=[1]), Request("m", cdf=True))[0],
        lambda dataset: plot_curves(dataset, "m"),
        lambda dataset: plot_cdf(dataset.sel(load=1), "m"),
    ],
)
def test_names_that_matplotlib_treats_specially_are_shown(draw, tmp_path):
    names = ["__main__:f", r"$\x^$"]
    dataset = dataset_of([[1, 2], [3, 4]], names, "_rule")
    figure = draw(dataset)
    assert legend_of(figure) == [f"_rule={name}" for name in names]
    figure.savefig(tmp_path / "f.png")
    plot_curves(dataset, "m", "_rule").savefig(tmp_path / "ticks.png")


def test_a_table_says_how_many_drops_each_mean_rests_on():
    dataset = dataset_of([[1, 2], [3, 4]])
    dataset["far"] = dataset["m"].where((dataset["drop"] > 0) | (dataset["rule"] == "a"))
    table = summarize(dataset)
    assert (table["far_drops"].tolist(), "m_drops" in table) == ([4, 4, 3, 3], False)
    assert [cell.endswith("(n=3)") for cell in readable(table)["far"]] == [False, False, True, True]
    assert r"\times)\ (n=3)$" in render(compare(dataset, {"rule": "a"}), "latex")


@pytest.mark.parametrize("name", ["index", "self", "wanted", "p_high", "level_0", "name", "method"])
def test_an_option_may_have_a_name_that_pandas_or_a_table_might_want(name, tmp_path):
    dataset = dataset_of([[1, 2], [3, 4]], [5, 6], name).rename(m="dropped_users")
    assert readable(compare(dataset, {name: 5})).columns.tolist() == [
        name,
        "load",
        "drops",
        "dropped_users",
    ]
    assert chart(dataset, Request("dropped_users", by=[name], cdf=True))[1][name].nunique() == 2
    if name == "index":
        assert '"axis":"index"' in report(dataset, tmp_path).read_text()


def test_stored_results_whose_option_is_called_like_a_column_are_not_misread():
    with pytest.raises(ValueError, match="the option `value` has the name of a column"):
        quantiles(dataset_of([[1, 2], [3, 4]], axis="value"), "m")


def test_latex_compiles_with_any_text(tmp_path):
    every = "".join(map(chr, [*range(1, 0x500), *range(0x2000, 0x2300), 0x4E2D, 0x1F4E1]))
    rows = [every[k : k + 40] for k in range(0, len(every), 40)] + ["[α", "*é µ x²"]  # noqa: RUF001
    dataset = xr.Dataset({"m": (["λ", "drop"], np.ones((len(rows), 2)))}, {"λ": rows})
    table = render(summarize(dataset), "latex")
    assert table.isascii()
    assert r"{[}$\alpha$ & $2$" in table
    assert r"{*}\'{e} $\mu$ x${}^{\mbox{\scriptsize 2}}$ & $2$" in table
    if not shutil.which("pdflatex"):
        pytest.skip("no pdflatex is on the PATH")
    page = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "t.tex").write_text(page)
    command = ["pdflatex", "-interaction=nonstopmode", "t.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace").stdout
    assert (re.findall("^!.*", log, re.MULTILINE), "Output written" in log) == ([], True)
