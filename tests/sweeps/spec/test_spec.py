import codecs
from pathlib import Path

import pytest

from sweeps.spec.keys import SHIPPED
from sweeps.spec.study import load_study
from sweeps.spec.values import assignment

TEXT = """# Étude № 1
seed: 9007199254740993
drops: 1e6
parameters:
  allocator: [MWDG, rg]
  wrap_around: no
  shadowing_correlation: {start: 0.1, stop: 0.3, step: 0.1}
"""


@pytest.fixture
def study(tmp_path):
    def study(content, *assignments):
        path = tmp_path / "study.yaml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_study(path, [assignment(text) for text in assignments])

    return study


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.encode("cp1252", errors="replace"),
        TEXT.encode("cp1251", errors="replace"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" ", "\u00a0"),
        TEXT.replace("1e6", "1_000_000"),
        "---\n" + TEXT,
    ],
    ids=range(13),
)
def test_a_spec_reads_the_same_however_it_was_saved(study, content):
    found = study(content)
    assert (found.spec.seed, found.drops) == (2**53 + 1, 10**6)
    values = [(s.allocator, s.shadowing_correlation, s.wrap_around) for s in found.points.values()]
    assert values == [(name, c, False) for name in ("mwdg", "rg") for c in (0.1, 0.2, 0.3)]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("user_per_cell: 3", "did you mean `users_per_cell`"),
        ("rings: 2", "appears twice"),
        ("shadowing_db: .nan", "finite number"),
        ("shadowing_db: NaN", "finite number"),
        ("shadowing_db: 1e999", "finite number"),
        ("shadowing_db: 8 dB", "no unit"),
        ("shadowing_db:", "no value"),
        ("shadowing_db: -1", "greater than or equal to 0"),
        ("shadowing_db: []", "empty list"),
        ("shadowing_db: 7,5", "comma"),
        ("shadowing_db: [0,5, 1,5]", "decimal comma"),
        ("shadowing_db: {start: 0,5, stop: 2}", "decimal comma"),
        ("shadowing_db: {start: 3, stop: 1}", "never gets"),
        ("shadowing_db: {start: 1, stop: 2, step: 0}", "never gets"),
        ("shadowing_db: {start: 1, end: 2}", "unknown key `end`"),
        ("shadowing_db: {start: 0, stop: 1, step: 1e-12}", "limit is 100,000"),
        ("shadowing_db: [[1, 2]]", "single value"),
        ("users_per_cell: 2.5", "integer"),
        ("users_per_cell: yes", "number"),
        ("users_by_cell: [10, 20]", "pairs of numbers"),
        ("association: closest", "'nearest', 'strongest' or"),
        ("allocator: mwgd", "did you mean `mwdg`"),
        ("allocator: missing:function", "No module named 'missing'"),
        ("min_distance_m: 300", "a cell ends 250 m from its site"),
        ("site_distance_m: 50", "a cell ends 25 m"),
        ("max_prbs: [2, 12]", "candidate sets"),
        ("drops: 5", "top level"),
        ("\tprbs: 3", "this line has a tab"),
        ("prbs: \0", "control character"),
    ],
)
def test_a_bad_parameter_is_refused_with_its_line_and_cause(cli, tmp_path, line, message):
    (tmp_path / "study.yaml").write_text(f"parameters:\n  rings: 1\n  {line}\n")
    result = cli("launch", tmp_path / "study.yaml", "--out", tmp_path / "out")
    assert (result.exit_code, result.stdout) == (2, "")
    assert "study.yaml, line 3: " in result.stderr
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


LAUGHS = "cases:\n- rings: &a0 [1, 1]\n" + "".join(
    f"- rings: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(60)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("- 1", "must be a mapping"),
        ("drop: 5", "did you mean `drops`"),
        ("rings: 2", "Indent it under `parameters:`"),
        ("drops: 0", "from 1 to"),
        ("drops: 1.000", "write 1 or 1000"),
        ("drops: 1,000", "comma"),
        ("seed: -1", "from 0 to"),
        ("record: users", "did you mean `user`"),
        ("cases: []", "empty list"),
        ("precision: {metric: dropped_users}", "needs metric and half_width"),
        ("precision: {metric: dropped_users, half_width: 0}", "above 0"),
        ("channel: {unit: db}", "needs a file"),
        ("parameters: {allocator: ffr-b}", "nothing can run: ffr-b .* needs power: uniform"),
        ("parameters: {rings: 6, users_per_cell: 2000}", "one drop needs"),
        ("parameters: {seed: 1}\n---\nseed: 2", "not valid YAML"),
        pytest.param("#" * 2**21, "1 MiB", id="large"),
        pytest.param("cases: " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param(LAUGHS, "single value", id="aliases"),
        (
            "parameters: {prbs: {start: 3, stop: 200}, users_per_cell: {start: 1, stop: 1000}}",
            "198,000 points",
        ),
    ],
)
def test_a_bad_spec_is_refused(study, text, message):
    with pytest.raises(ValueError, match=message):
        study(text)


def test_cases_are_laid_over_the_parameters_and_joined(study):
    found = study(
        "parameters: {max_prbs: [1,3, 1], shadowing_db: [4,4]}\n"
        "cases: [{power: uniform}, {ipp_rounds: [1, 2], max_prbs: 3}, {max_prbs: 3.0}]"
    )
    assert found.swept == ["max_prbs", "shadowing_db", "power", "ipp_rounds"]
    values = [(s.max_prbs, s.power, s.ipp_rounds) for s in found.points.values()]
    assert values == [(1, "uniform", 1), (3, "uniform", 1), (3, "dpra", 1), (3, "dpra", 2)]


def test_set_overrides_everywhere_and_makes_axes(study):
    found = study("cases: [{rings: 0}, {rings: 2}]", "rings=1", "allocator=RG,meg", "drops=2e3")
    assert [(s.rings, s.allocator) for s in found.points.values()] == [(1, "rg"), (1, "meg")]
    assert found.drops == 2000
    tables = study(
        "seed: 1", "users_by_cell=[{0: 3, 1: 0}, {0: 5}]", "prbs={start: 9, stop: 3, step: -6}"
    )
    values = [(s.users_by_cell, s.prbs) for s in tables.points.values()]
    assert values == [("0:3 1:0", 9), ("0:3 1:0", 3), ("0:5", 9), ("0:5", 3)]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--set", "rings"], "KEY=VALUE"),
        (["--set", "rings="], "is empty"),
        (["--set", "rings=1", "--set", "rings=2"], "given twice"),
        (["--drops", "many"], "--drops: drops is 'many'"),
        (["--address", "ray://head:10001"], "HOST:PORT"),
        (["--address", "head:99999"], "HOST:PORT"),
        (["--spread"], "needs --engine cells"),
        (["no-such.yaml"], "cannot read the spec"),
    ],
)
def test_a_bad_option_is_refused(cli, words, message):
    result = cli("launch", "--dry-run", *words)
    assert result.exit_code == 2
    assert message in result.stderr


def test_a_dry_run_lists_points_skipped_combinations_and_disk(cli, tmp_path):
    words = ["--set", "allocator=rg,ffr-b", "--set", "ipp_rounds=1,2", "--drops", "1e6"]
    output = cli("launch", "--dry-run", "--out", tmp_path / "out", *words).stdout
    assert "users_per_cell=8, allocator=ffr-b, power=uniform, ipp_rounds=1\n" in output
    assert output.count("Skipping 16 points") == 1
    assert "16 points of 1,000,000 drops: 16,000,000 drops" in output
    assert "Disk needed: about 448.0 MB" in output


SPECS = [*SHIPPED.glob("*.yaml"), *(Path(__file__).parents[3] / "examples").rglob("*.yaml")]


@pytest.mark.parametrize("path", SPECS, ids=lambda path: path.name)
def test_every_shipped_spec_is_valid_and_skips_nothing(path):
    found = load_study(path)
    assert len(found.points) > 1 or "calibration" in path.name
    readings = ("Columns read", "which are taken as they are")
    assert [text for text in found.notices if not any(one in text for one in readings)] == []


def test_merge_keys_lay_a_mapping_under_its_own_keys(study):
    found = study(
        "cases:\n  - &a {allocator: mwdg, max_prbs: 3}\n  - &b {<<: *a, allocator: meg}\n"
        "  - {max_prbs: 1, <<: [{prbs: 9}, *b, *a]}"
    )
    values = [(s.allocator, s.max_prbs, s.prbs) for s in found.points.values()]
    assert values == [("mwdg", 3, 24), ("meg", 3, 24), ("meg", 1, 9)]
    with pytest.raises(ValueError, match="into itself"):
        study("parameters: &a {<<: *a}")
