"""A study as its spec describes it, with the command line's options laid over.

`study` calls this first.
"""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import chdir
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from analysis.errors import suggestion
from analysis.names import IN_SHARDS
from ofdma.network.metrics import DETAILS
from ofdma.scenario import DEFAULTS, LATER_PARAMETERS, limits
from ofdma.scenario.function_names import Named, is_name
from ofdma.text import is_unicode
from ofdma.variables import RECORDS, TAKEN_NAMES, VARIABLES
from sweeps.errors import SpecError
from sweeps.spec import values
from sweeps.spec.document import Item, parse, read_text
from sweeps.spec.figures import figures_in
from sweeps.spec.from_python import PythonSpec
from sweeps.spec.values import MAX_POINTS, Setting

SHIPPED = Path(__file__).parents[1] / "specs"
DEFAULT_DROPS = 1000
_SINGLE_VALUES = ("seed", "drops", "record")
_KEYS = (
    *_SINGLE_VALUES,
    "parameters",
    "cases",
    "precision",
    "channel",
    "files",
    "options",
    "metrics",
)
_RESERVED = (
    *_KEYS,
    *TAKEN_NAMES,
    "drop",
    "cell",
    "user",
    "point",
    "outage",
    "drops_done",
    "drops_wanted",
)
DIMS = ("drop", "cell", "user", "source_cell", "prb")
GRID = ("y", "x")
"""In `dims`, the axes of a radio map on a grid. Together they stand for `user`."""

SKIPPED = "_"
"""In `dims`, an axis of size 1."""

Source = str | PathLike[str] | Mapping[str, Any] | None


class Precision(NamedTuple):
    metric: str
    half_width: float
    min_drops: int


class ChannelFile(NamedTuple):
    path: Path
    where: str
    unit: str | None = None
    variable: str | None = None
    dims: list[str] | None = None
    serving: str | None = None


class Metric(NamedTuple):
    function: str
    where: str
    label: str
    unit: str


@dataclass(frozen=True)
class Spec:
    name: str
    text: str
    folder: Path  # where the spec's own files are
    seed: int
    drops: int | None  # if stated
    record: str
    cases: list[dict[str, Setting]]  # each complete, with `parameters` laid under it
    metrics: dict[str, Metric]
    precision: Precision | None
    channel: ChannelFile | None
    files: list[str]  # that own code needs, beyond those that it is seen to read
    functions: dict[str, Named]  # that were given as objects
    listed_options: list[str]  # under `options`; others may stand in a case or in --set
    case_keys: list[list[str]]  # by case: the keys that stand in it
    figures: list[dict[str, Any]]
    case_names: list[str] = field(default_factory=list)  # by case, once `case_names` has read them


def load(source: Source, assignments: Sequence[Item] | Mapping[str, Any] = ()) -> Spec:
    """Read and check a spec. An assignment overrides its key wherever that stands."""
    python = PythonSpec()
    if isinstance(assignments, Mapping):
        texts = {key: python.setting(key, value) for key, value in assignments.items()}
        assignments = [parse(text, "launch()", key, lines=False) for key, text in texts.items()]
    if isinstance(source, Mapping):
        name, text, folder = "sweep", python.whole(source), Path.cwd()
    elif source is None:
        name, text, folder = "quickstart.yaml", read_text(SHIPPED / "quickstart.yaml"), Path.cwd()
    else:
        path = Path(source).expanduser()
        name = path.name if path.parent == SHIPPED else str(path)
        text, folder = read_text(path), path.absolute().parent
    root = parse(text, name, lines=not isinstance(source, Mapping))
    for key, item in root.fields().items():
        if key in DEFAULTS and key != "sites":
            raise item.error(f"{key} is a parameter. Indent it under `parameters:`")
    top = root.fields((*_KEYS, "sites", "figures"))
    overrides = _apply(assignments, top)
    metrics = _metrics(top["metrics"]) if "metrics" in top else {}
    if isinstance(source, str | PathLike):
        _require_known_letters(_shown_texts(top), Path(source).expanduser())
    with chdir(folder):  # where a file of sites is
        cases = _cases(root, top, overrides)
    if both := [key for case in cases for key in case if key in metrics]:
        raise top["metrics"].error(f"{both[0]} is both a metric and an option. Rename one")
    listed_cases = top["cases"].elements() if "cases" in top else []
    return Spec(
        name=name,
        text=text,
        folder=folder,
        seed=values.whole(top["seed"], 0, limits.MAX_SEED) if "seed" in top else 1,
        drops=values.whole(top["drops"], 1, limits.MAX_DROPS) if "drops" in top else None,
        record=values.choice(top["record"], RECORDS) if "record" in top else "drop",
        cases=cases,
        metrics=metrics,
        precision=_precision(top["precision"], list(metrics)) if "precision" in top else None,
        channel=_channel(top["channel"], folder) if "channel" in top else None,
        files=_texts(top["files"]) if "files" in top else [],
        functions=python.functions,
        listed_options=list(top["options"].fields()) if "options" in top else [],
        case_keys=[list(case.fields()) for case in listed_cases],
        figures=figures_in(top["figures"]) if "figures" in top else [],
    )


def _apply(assignments: Sequence[Item], top: dict[str, Item]) -> dict[str, Setting]:
    """Put seed, drops and record into `top`. Returns the rest, which override every case."""
    overrides = {}
    for k, item in enumerate(assignments):
        if item.key in (earlier.key for earlier in assignments[:k]):
            raise item.error(f"{item.key} is given twice. For an axis, write {item.key}=a,b")
        if item.key in _SINGLE_VALUES:
            top[item.key] = item
        else:
            overrides[item.key] = _parameter_or_option(item)
    return overrides


def _texts(item: Item) -> list[str]:
    return [element.text() for element in (item.elements() if item.is_list else [item])]


def parameter(item: Item) -> Setting:
    if item.key in _KEYS:
        raise item.error(f"{item.key} is no parameter. It belongs at the top level of the spec")
    if item.key not in DEFAULTS and (item.key in _RESERVED or not item.key.isidentifier()):
        raise item.error(f"unknown parameter `{item.key}`; {suggestion(item.key, DEFAULTS)}")
    return values.setting(item)


def _parameter_or_option(item: Item) -> Setting:
    """Own code may have an option of a later parameter's name. `later_names` decides which."""
    if item.key in LATER_PARAMETERS:
        return Setting([item], False, item.where, undecided=item)
    return parameter(item)


def _own_name(item: Item) -> str:
    is_taken = item.key in (*DEFAULTS, *_RESERVED) and item.key not in LATER_PARAMETERS
    if is_taken:
        raise item.error(f"`{item.key}` is taken by the simulator. Choose another name")
    if not re.fullmatch(r"[A-Za-z]\w*", item.key, re.ASCII):
        raise item.error(
            f"`{item.key}` is no plain name. Begin with a letter, and use only A to Z, digits and _"
        )
    return item.key


def _metrics(item: Item) -> dict[str, Metric]:
    metrics = {}
    for entry in item.fields().values():
        if entry.key in (*IN_SHARDS, *DETAILS):
            raise entry.error(f"`{entry.key}` is taken. Choose another name for the metric")
        fields = {"function": entry}
        if entry.is_mapping:
            fields = entry.fields(("function", "label", "unit"))
        if "function" not in fields:
            raise entry.error(f"{entry.key} needs a function, like {{function: mine:f, unit: dB}}")
        texts = {key: one.text() for key, one in fields.items()}
        if not is_name(texts["function"]):
            raise entry.error(
                f"{entry.key} is {texts['function']}, but it must be module:function (no .py)"
            )
        label, unit = texts.get("label") or entry.key, texts.get("unit") or "1"
        metrics[_own_name(entry)] = Metric(texts["function"], entry.where, label, unit)
    return metrics


def _shown_texts(top: dict[str, Item]) -> list[Item]:
    """What goes into a paper as it is read here: labels, units, figures and the names of cases."""
    shown = []
    if "metrics" in top:
        for metric in top["metrics"].fields().values():
            if metric.is_mapping:
                fields = metric.fields()
                shown += [fields[key] for key in ("label", "unit") if key in fields]
    if "figures" in top:
        shown += top["figures"].elements()
    if "cases" in top:
        for case in top["cases"].elements():
            if "name" in case.fields():
                shown.append(case.fields()["name"])
    return shown


def _require_known_letters(texts: list[Item], path: Path) -> None:
    for item in texts:
        if not item.spelling().isascii() and not is_unicode(path):
            raise item.error(
                f"{item.key} has letters that depend on the code page. Save the spec as UTF-8"
            )


def _cases(
    root: Item, top: dict[str, Item], overrides: dict[str, Setting]
) -> list[dict[str, Setting]]:
    def settings(item: Item) -> dict[str, Setting]:
        return {key: _parameter_or_option(entry) for key, entry in item.fields().items()}

    base = settings(top["parameters"]) if "parameters" in top else {}
    if "options" in top:
        for item in top["options"].fields().values():
            name = _own_name(item)
            if name in LATER_PARAMETERS and name in base:
                raise item.error(f"{name} is both a parameter and an option. Rename the option")
            base[name] = values.option_setting(item)
    if "sites" in top:
        if "sites" in base:
            raise top["sites"].error("sites is also under `parameters`. Keep one")
        base["sites"] = values.setting(top["sites"])
    listed = top["cases"].elements() if "cases" in top else []
    own_settings = [settings(case) for case in listed] or [{}]  # without `cases` there is one
    cases = [base | own | overrides for own in own_settings]
    require_few_points(cases, top.get("cases", top.get("parameters", root)).where)
    return cases


def require_few_points(cases: list[dict[str, Setting]], where: str) -> None:
    points = 0
    for case in cases:
        points += math.prod(len(setting.values) for setting in case.values())
        if points > MAX_POINTS:
            raise SpecError(
                f"{where}: the sweep has at least {points:,} points, and the limit is "
                f"{MAX_POINTS:,}. Shorten an axis, or list the combinations that you need under "
                "`cases`"
            )


def _precision(item: Item, own_metrics: list[str]) -> Precision:
    fields = item.fields(Precision._fields)
    if "metric" not in fields or "half_width" not in fields:
        example = "{metric: dropped_users, half_width: 0.01}"
        raise item.error(f"{item.key} needs metric and half_width, like {example}")
    if (half_width := values.number(fields["half_width"])) <= 0:
        raise fields["half_width"].error(f"half_width is {half_width}, but it must be above 0")
    min_drops = 1000
    if "min_drops" in fields:
        min_drops = values.whole(fields["min_drops"], 2, limits.MAX_DROPS)
    built_in = [name for name, variable in VARIABLES.items() if variable.record == "drop"]
    metric = values.choice(fields["metric"], [*built_in, *own_metrics])
    return Precision(metric, float(half_width), min_drops)


def _channel(item: Item, folder: Path) -> ChannelFile:
    fields = item.fields(("file", "unit", "variable", "dims", "serving"))
    if "file" not in fields:
        raise item.error("channel needs a file, like {file: gains.nc, unit: linear}")
    unit = fields.get("unit")
    return ChannelFile(
        path=folder / Path(fields["file"].text()).expanduser(),
        where=item.where,
        unit=values.choice(unit, ["linear", "db", "loss_db"]) if unit else None,
        dims=_dims(fields["dims"]) if "dims" in fields else None,
        **{key: fields[key].text() for key in ("variable", "serving") if key in fields},
    )


def _dims(item: Item) -> list[str]:
    dims = [
        SKIPPED if element.text() == "1" else values.choice(element, (*DIMS, *GRID, SKIPPED))
        for element in item.elements()
    ]
    named = [dim for dim in dims if dim != SKIPPED]
    if set(GRID) & set(named):
        if sorted(set(named) - {"prb"}) != ["source_cell", "x", "y"]:
            raise item.error(
                f"a map on a grid has source_cell, y and x, and may have prb. Write {SKIPPED} for "
                "any further axis of size 1"
            )
    elif not {"user", "source_cell"} <= set(named):
        raise item.error(
            "dims must name the axes user and source_cell, or for a map y, x and source_cell"
        )
    if len(set(named)) < len(named):
        raise item.error("dims gives two axes the same name. Give each its own")
    return dims
