"""Chosen figures, tables for papers, and the report in a browser."""

import os
import shutil

import numpy as np
import pandas as pd
import pytest

from analysis import compare, open_results, report, summarize
from analysis.views.chart import Request, chart
from analysis.views.text_tables import readable, render

SPEC = {
    "drops": 20,
    "parameters": {"users_per_cell": [4, 8, 12], "allocator": ["mwdg", "rg"], "max_prbs": [1, 2]},
}
HOSTILE = "</script><b>a_b & 50%|$x$"


@pytest.fixture
def folder(made_up):
    return made_up(SPEC)[0]


def test_the_drawn_points_are_the_summarys(folder):
    dataset = open_results(folder)
    figure, _ = chart(dataset, Request("load_prbs", "max_prbs", ["users_per_cell"], ["allocator"]))
    for axes, allocator in zip(figure.axes, ("mwdg", "rg"), strict=True):
        means = dataset["load_prbs"].sel(allocator=allocator).mean("drop")
        np.testing.assert_allclose([line.get_ydata() for line in axes.lines], means)


@pytest.mark.final_figures
@pytest.mark.parametrize(
    ("words", "rows", "column"),
    [
        (
            "--where allocator=RG --where users_per_cell=4,12 --where prbs=24",
            4,
            "dropped_users_mean",
        ),
        ("--baseline allocator=mwdg --where allocator=rg", 6, "dropped_users_diff"),
        ("--y outage", 12, "outage_high"),
        ("--y load_prbs --x tx_power_w", 12, "tx_power_w_low"),
        ("--cdf --where max_prbs=1", 6 * 201, "probability"),
    ],
)
def test_each_kind_of_plot_comes_with_its_numbers(folder, cli, tmp_path, words, rows, column):
    result = cli(
        "plot", folder, *words.split(), "--out", tmp_path / "f.pdf", "--csv", "--width", "single"
    )
    assert result.exit_code == 0, result.stderr
    assert pd.read_csv(tmp_path / "f.csv")[column].count() == rows
    content = (tmp_path / "f.pdf").read_bytes()
    assert (b"/MediaBox [ 0 0 252 " in content, b"/FontFile2" in content) == (True, True)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--y droped_users", "did you mean `dropped_users`"),
        ("--by alocator", "did you mean `allocator`"),
        ("--x max_prbs --by max_prbs", "`max_prbs` is given twice"),
        ("--where prbs=12", "it takes 24"),
        ("--width 3", "length like 88mm"),
        ("--cdf --x max_prbs", "neither --x"),
    ],
)
def test_a_wrong_plot_is_refused(folder, cli, tmp_path, words, message):
    result = cli("plot", folder, *words.split(), "--out", tmp_path / "f.svg")
    assert (result.exit_code, message in result.stderr) == (2, True)


def test_an_unfinished_sweep_is_plotted_with_a_word(made_up, cli, tmp_path):
    for k, parts in enumerate([[], [range(1)]]):
        path, _ = made_up(SPEC, parts, name=str(k))
        assert "unfinished" in cli("plot", path, "--out", tmp_path / "f.png").stderr


def test_tables_for_papers_keep_text_as_text(folder):
    table = summarize(open_results(folder), "load_prbs").head(1).assign(allocator=HOSTILE)
    table[["load_prbs_mean", "load_prbs_high"]] = 1.23456, 1.27
    assert render(table, "latex").splitlines()[4] == (
        r"4 & \textless{}/script\textgreater{}\textless{}b\textgreater{}a\_b \& 50\%\textbar{}\$x\$"
        r" & 1 & $20$ & $1.235 \pm 0.035$ \\"
    )
    assert render(table, "markdown").splitlines()[2] == (
        r"| 4 | \</script\>\<b\>a_b \& 50%\|\$x\$ | 1 | 20 | 1.235 ± 0.035 |"
    )


@pytest.fixture
def page():
    from playwright.sync_api import sync_playwright

    found = filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome")))
    if not (browser := os.environ.get("CHROMIUM") or next(found, None)):
        pytest.skip("no Chromium is on the PATH or named by CHROMIUM")
    with sync_playwright() as driver:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=browser, args=offline).new_page()


def test_the_report_shows_the_numbers_of_summary_and_compare(folder, tmp_path, page):
    dataset = open_results(folder).assign_coords(allocator=["mwdg", HOSTILE])
    problems = []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda it: it.url.startswith(("file:", "data:")) or problems.append(it.url))
    page.goto(report(dataset, tmp_path / "report").as_uri())
    page.click("summary")

    def choose(**choices):
        for name, value in choices.items():
            page.select_option(f"#{name}", value)
        page.wait_for_selector("#shown tr")
        return sorted(row.split("\t") for row in page.locator("#shown tr").all_inner_texts()[1:])

    shown = choose(metric="load_prbs", x="users_per_cell", colour="allocator", panels="max_prbs")
    assert shown == sorted(readable(summarize(dataset, "load_prbs")).values.tolist())
    assert page.locator(".legendtext").all_text_contents() == ["MWDG", f"allocator={HOSTILE}"]
    choose(panels="", **{"fixed-max_prbs": "2"})
    paired = readable(compare(dataset.sel(max_prbs=2), {"allocator": "mwdg"}, "load_prbs"))
    paired["load_prbs"] = paired["load_prbs"].str.partition(" (")[0]
    assert choose(baseline="allocator=mwdg") == sorted(paired.values.tolist())
    page.locator(".scatterlayer .point").first.hover(force=True)
    assert f"{paired['load_prbs'][0]}20 drops" in page.locator(".hovertext").text_content()
    assert problems == []
