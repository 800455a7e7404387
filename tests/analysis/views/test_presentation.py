import csv
import json
from html.parser import HTMLParser

import numpy as np
import pytest

from analysis import open_results, plot_cdf, plot_comparison, plot_curves, report, summarize
from analysis.views.text_tables import with_interval

CURVES = {"drops": 20, "parameters": {"users_per_cell": [4, 8, 12], "allocator": ["rg", "mwdg"]}}


@pytest.mark.parametrize(
    ("mean", "half", "text"),
    [
        (5.4833, 0.0197, "5.483 ± 0.020"),
        (4773.8, 31.2, "4774 ± 31"),
        (24, 0, "24 ± 0"),
        (2.5, np.nan, "2.5"),
        (np.nan, np.nan, "-"),
    ],
)
def test_a_mean_is_shown_to_the_precision_of_its_interval(mean, half, text):
    assert with_interval(mean, half) == text


@pytest.mark.parametrize("axes", [1, 9])
@pytest.mark.parametrize("command", [["summary"], ["compare", "--baseline", "shadowing_db=1.0"]])
def test_a_table_fits_100_columns(made_up, cli, axes, command):
    names = [
        "shadowing_db",
        "tx_power_dbm",
        "noise_figure_db",
        "min_distance_m",
        "power_step_db",
        "antenna_cap_db",
        "dpra_tolerance_db",
        "ffr_edge_sinr_db",
        "target_rate_kbps",
    ]
    parameters = dict.fromkeys(names[:axes], (1.23456789,)) | {"shadowing_db": [1, 2.3456789]}
    lines = cli(*command, made_up({"drops": 9, "parameters": parameters})[0]).stdout.splitlines()
    assert max(map(len, lines)) <= 100
    assert "2.3456789" in "".join(lines)
    assert max(line.count("±") for line in lines) >= 2


def test_csv_and_json_hold_every_digit_and_nothing_else(made_up, cli):
    path, _ = made_up(CURVES | {"drops": 1})
    expected = summarize(open_results(path))
    head, *lines = csv.reader(cli("summary", path, "--format", "csv").stdout.splitlines())
    assert head == list(expected)
    assert [float(line[head.index("load_prbs_mean")]) for line in lines] == [
        *expected["load_prbs_mean"]
    ]
    rows = json.loads(cli("summary", path, "--format", "json").stdout, parse_constant=pytest.fail)
    assert [row["load_prbs_mean"] for row in rows] == expected["load_prbs_mean"].tolist()
    assert rows[0]["load_prbs_se"] is None


@pytest.mark.parametrize("panels", [["nearest"], ["nearest", "strongest"]])
def test_differences_that_are_all_zero_get_an_ordinary_axis(made_up, panels):
    case = {"power": ["uniform", "dpra"], "association": panels}
    dataset = open_results(made_up(CURVES | {"cases": [case]})[0])
    same = dataset.assign(dropped_users=dataset["dropped_users"] * 0)
    low, high = plot_comparison(same, {"power": "uniform"}).axes[0].get_ylim()
    assert -low == pytest.approx(high)
    assert high > 0.01


def test_plots_show_the_numbers_of_the_tables(made_up):
    path, truth = made_up(CURVES)
    dataset = open_results(path)
    means = np.reshape([values["dropped_users"].mean() for values in truth.values()], (3, 2))
    axes = plot_curves(dataset).axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("users per cell, N", "dropped users per cell")
    assert [line.get_label() for line in axes.lines] == ["RG", "MWDG"]
    np.testing.assert_allclose([line.get_ydata() for line in axes.lines], means.T)
    assert len(axes.collections) == 2
    paired = plot_comparison(dataset, {"allocator": "mwdg"}).axes[0].lines[-1]
    np.testing.assert_allclose(paired.get_ydata(), means[:, 0] - means[:, 1])
    assert paired.get_color() == axes.lines[0].get_color()
    assert [line.get_ydata()[[0, -1]].tolist() for line in plot_cdf(dataset).axes[0].lines] == [
        [0, 1]
    ] * 6


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.scripts = 0
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.scripts += tag == "script"
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.final_figures
def test_the_report_needs_nothing_else_and_keeps_text_as_text(made_up, tmp_path):
    spec = tmp_path / "<i>.yaml"
    spec.write_text(
        "# <script>alert('é')</script> $\\frac$\n" + json.dumps(CURVES), encoding="utf-8"
    )
    page = Page(report(open_results(made_up(spec)[0]), tmp_path / "report"))
    assert "i" not in page.tags
    assert page.scripts == 3  # the data, the chart library and the explorer
    assert "<script>alert('é')</script>" in page.text
    assert "Finished: 120 of 120 drops" in page.text
    assert all(link.startswith(("data:", "#")) for link in page.links)
    images = sum(link.startswith("data:image") for link in page.links)
    assert (
        images
        == len(list(tmp_path.glob("report/*.png")))
        == len(list(tmp_path.glob("report/*.pdf")))
        == 6
    )


@pytest.mark.parametrize(
    ("spec", "parts", "words"),
    [
        ({"drops": 1, "record": "user"}, None, "Finished: 1 of 1 drops"),
        (CURVES, [range(10)], "Unfinished: 60 of 120 drops"),
        (CURVES, [], "Unfinished: 0 of 120 drops"),
        ({"drops": 2, "cases": [{"fading": "none"}, {"wrap_around": True}]}, None, "2 of 2 points"),
    ],
)
def test_unusual_sweeps_have_a_summary_and_a_report(made_up, cli, spec, parts, words):
    path, _ = made_up(spec, parts)
    assert "nan" not in cli("summary", path).stdout
    assert cli("report", path).exit_code == 0
    assert words in Page(path / "report/index.html").text
