"""An option reaches its function as what it was given as, or the spec is refused."""

import math
from pathlib import Path

import numpy as np
import pytest

from ofdma import Scenario, simulate
from sweeps import launch
from sweeps.spec.study import load_study


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def values_of(signature, given):
    """What a scheme with this signature gets for the option `o`, from YAML or from Python."""
    Path("own.py").write_text(f"def f(cell, {signature}): return cell.power_w")
    if isinstance(given, dict):
        study = load_study({"parameters": {"power": "own:f"}, "options": given})
    else:
        Path("s.yaml").write_text(f"parameters: {{power: 'own:f'}}\noptions:\n  o: {given}")
        study = load_study("s.yaml")
    return [scenario.options["o"] for scenario in study.points.values()]


@pytest.mark.parametrize(
    ("signature", "text", "expected"),
    [
        ("o=True", "[false, no, off, On]", [False, True]),
        ("o='auto'", "[off, inf, 3]", ["off", "inf", 3]),
        ("o='none'", "none", ["none"]),
        (
            "o=1.0",
            "[none, .inf, -inf, 1, 2., 1e3, 1e-300]",
            [None, math.inf, -math.inf, 1, 2.0, 1e3, 1e-300],
        ),
        ("o=1", "[1e3, ~]", [1000, None]),
        ("o=None", "['no', \"1\", ' a ']", ["no", "1", " a "]),
        ("o=(8, 8)", "[[8, 8], [16, 0.5], []]", [[8, 8], [16, 0.5], []]),
        ("o=None", "{a: [1, true], 2: b}", [{"a": [1, True], 2: "b"}]),
        ("**keywords", "{start: 0, stop: 1, step: 0.5}", [0.0, 0.5, 1.0]),
    ],
)
def test_a_spelling_gives_the_value_that_python_would(signature, text, expected):
    assert repr(values_of(signature, text)) == repr(expected)


@pytest.mark.parametrize("signature", ["o=1.0", "o='text'", "o=None", "**keywords"])
def test_a_python_value_arrives_with_its_type(signature):
    given = ["none", "no", "1e3", "inf", "", "~", "y", 1, 2.0, 1e22, 1e-7, math.inf, False]
    given += [(8, "no"), [8, None], {"a": (1.0,), 3: "4"}, ()]
    given = [value for value in given if value != "inf"]
    assert repr(values_of(signature, {"o": given})) == repr(given)
    assert values_of(signature, {"o": "inf"}) == ["inf"]


@pytest.mark.parametrize(
    ("signature", "given", "message"),
    [
        ("o=None", "off", 'Write false, or "off" in quotes'),
        ("**keywords", "[yes, no]", 'Write true, or "yes"'),
        ("o=False", "'no'", "which Python takes as true"),
        ("o=False", {"o": "off"}, "which Python takes as true"),
        ("o='max'", "none", "Write null for Python's None"),
        ("o=None", "inf", "Write .inf for infinity"),
        ("o=1.0", ".nan", "equals no other value"),
        ("o=(8, 8)", "[8, 16]", r"For one list, write \[\[8, 16\]\]"),
        ("**keywords", "[8, 8]", "one list or an axis"),
        ("o=None", "[1, true]", "cannot tell apart"),
        ("o=None", {"o": [None, "none"]}, "cannot tell apart"),
        ("o=None", {"o": [(1, 2), [1, 2]]}, "cannot tell apart"),
        ("o=None", {"o": np.mean}, "Bind any other value"),
        ("o=None", {"o": np.eye(2)}, "of type ndarray"),
    ],
)
def test_a_value_with_two_readings_is_refused(signature, given, message):
    with pytest.raises(ValueError, match=message):
        values_of(signature, given)


def test_keywords_take_options_but_no_misspelt_parameter():
    Path("own.py").write_text("def f(cell, **keywords): return cell.power_w")
    study = load_study({"parameters": {"power": "own:f"}}, {"scale": 2})
    assert study.notices == ["own:f gets the option scale among its **keywords."]
    with pytest.raises(ValueError, match="did you mean `users_per_cell`"):
        load_study({"parameters": {"power": "own:f", "users_per_cel": 4}})


def test_a_number_in_quotes_is_text_and_that_is_told():
    assert values_of("o=1.0", "'0.5'") == ["0.5"]
    assert "o is the text '0.5'" in load_study("s.yaml").notices[0]


class Module:
    """Like PyTorch's."""

    def __call__(self, *arguments, **keywords):
        return self.forward(*arguments, **keywords)

    def forward(self, cell, scale=1.0):
        return (cell.owner >= 0) * scale / 24


def timed(function):
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


def test_a_function_that_hands_its_arguments_on_has_the_options_of_the_one_behind_it():
    scenario = Scenario(power=Module(), options={"scale": 0.5})
    found = simulate(scenario, 2, metrics={"one": timed(lambda drop: 1)})
    np.testing.assert_allclose(found["tx_power_w"], found["load_prbs"] * 0.5 / 24)
    with pytest.raises(ValueError, match="declares the option scael"):
        simulate(Scenario(power=Module(), options={"scael": 0.5}), 1)


def test_simulate_also_refuses_the_text_no_for_a_truth_value():
    def scheme(cell, boost=False):
        return cell.power_w

    with pytest.raises(ValueError, match="takes as true"):
        simulate(Scenario(power=scheme, options={"boost": "no"}), 1)


SOURCE = """
def f(cell, **options): return cell.power_w
def size(drop, layers=(1,), **others): return sum(layers) * (2 if type(layers) is tuple else 1)
"""


@pytest.mark.usefixtures("ray_session")
def test_lists_and_infinity_work_with_resume_and_every_command(cli):
    Path("own.py").write_text(SOURCE)
    spec = {"drops": 2, "parameters": {"users_per_cell": 2, "power": "own:f"}}
    spec |= {"metrics": {"size": "own:size"}}
    launch(spec | {"options": {"layers": [[8, 8]], "alpha": [1, math.inf]}}, "out")
    options = {"layers": [[8, 8], (1, 2)], "alpha": [1.0, math.inf]}
    dataset = launch(spec | {"options": options}, "out", drops=3)
    assert dataset["layers"].values.tolist() == ["[8, 8]", "(1, 2)"]
    assert dataset["size"].sel(alpha=math.inf).values.tolist() == [[16] * 3, [6] * 3]
    shown = cli(
        "inspect", "out", "--drop", 2, "--set", "layers=[1,2]", "--set", "alpha=.inf"
    ).stdout
    assert "matches the stored" in shown
    assert cli("export", "out", "out.nc").exit_code == 0
    for where in ("layers=[8, 8]", "layers=[[8,8]]"):
        lines = cli("summary", "out.nc", "--where", where, "--format", "csv").stdout.splitlines()
        assert len(lines) == 3
    assert "-10 ± 0" in cli("compare", "out", "--baseline", "layers=[8,8]").stdout
    assert "Infinity" not in cli("summary", "out", "--format", "json").stdout
    assert cli("plot", "out", "--y", "size", "--x", "alpha", "--out", "f.svg").exit_code == 0
    assert "<!-- inf -->" in Path("f.svg").read_text()


@pytest.mark.parametrize(
    "more",
    [
        *({"options": {name: [1, 2]}} for name in ("value", "quantile", "probability", "capacity")),
        *(
            {"options": {name: [1, 2]}}
            for name in ("outage_low", "load_prbs_mean", "drops", "drop")
        ),
        {"options": {"size_se": [1, 2]}, "metrics": {"size": "own:size"}},
        *({"metrics": {name: "own:size"}} for name in ("field", "segments", "row", "prb_power")),
    ],
)
def test_a_name_that_is_used_inside_is_refused_before_any_work(more):
    Path("own.py").write_text(SOURCE)
    with pytest.raises(ValueError, match="is taken"):
        launch({"parameters": {"power": "own:f"}} | more, "out")
    assert not Path("out").exists()


def test_a_dry_run_from_python_prints_the_plan_and_writes_nothing(capsys):
    assert launch({"drops": 7}, dry_run=True) is None
    assert "1 point of 7 drops" in capsys.readouterr().out
    assert not list(Path().iterdir())
