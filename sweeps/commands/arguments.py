"""Arguments that several subcommands take."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from sweeps.errors import SpecError

if TYPE_CHECKING:
    import xarray as xr

    from sweeps.spec.document import Item


class EngineName(StrEnum):
    cells = "cells"
    fused = "fused"


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"
    latex = "latex"
    markdown = "markdown"


Folder = Annotated[Path, Argument(metavar="DIR", help="A results folder.")]
Results = Annotated[Path, Argument(metavar="DIR", help="A results folder, or an exported file.")]
Format = Annotated[Form, Option("--format", case_sensitive=False, help="How to print.")]
Metrics = Annotated[
    list[str] | None, Option("--metric", metavar="NAME", help="A variable to show; repeatable.")
]
Quantile = Annotated[
    float | None,
    Option(metavar="Q", help="In place of the mean, a quantile over all drops' users, like 0.05."),
]
Cluster = Annotated[
    bool, Option("--cluster", help="Join --address, RAY_ADDRESS or the running Ray cluster.")
]
Address = Annotated[str | None, Option(metavar="HOST:PORT", help="The head of a Ray cluster.")]
Engine = Annotated[
    EngineName | None,
    Option(
        case_sensitive=False,
        help="cells: an actor per base station (default on a cluster). fused: one task for all.",
    ),
]
Workers = Annotated[
    int | None, Option(min=1, metavar="N", help="CPUs to plan for; all by default.")
]
Drops = Annotated[str | None, Option(metavar="N", help="Drops per point, such as 1e6.")]
Where = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="Only points with this value, or one of a,b; repeatable."),
]
Baseline = Annotated[
    list[str] | None, Option(metavar="KEY=VALUE", help="Show paired differences from these points.")
]


def parameter_keys(incomplete: str) -> list[str]:
    """What a shell offers after --set."""
    from ofdma.scenario import DEFAULTS

    return [f"{name}=" for name in DEFAULTS if name.startswith(incomplete)]


Seed = Annotated[str | None, Option(metavar="N", help="The seed of all drops.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Set a parameter; a=1,2,3 makes an axis.",
        autocompletion=parameter_keys,
    ),
]


def overrides(settings: list[str] | None, drops: str | None, seed: str | None) -> list["Item"]:
    """What the command line lays over a spec."""
    from sweeps.spec.document import parse
    from sweeps.spec.values import assignment

    items = [assignment(text) for text in settings or ()]
    for key, text in [("drops", drops), ("seed", seed)]:
        if text is not None:
            items.append(parse(text, f"--{key}", key, lines=False))
    return items


def assignments(
    texts: list[str] | None, option: str, dataset: "xr.Dataset"
) -> dict[str, list[Any]]:
    """The values of each KEY=VALUE, spelled as the dataset has them."""
    from analysis.spelling import spelled_like
    from analysis.store.cases import CASE
    from ofdma.scenario import DEFAULTS, LATER_PARAMETERS
    from sweeps.spec.case_names import named_cases
    from sweeps.spec.values import assignment, setting

    found: dict[str, list[Any]] = {}
    cases = dataset[CASE].values.ravel().tolist() if CASE in dataset.coords else []
    for text in texts or ():
        if names := named_cases(text, cases, option):
            found.setdefault(CASE, []).extend(names)
            continue
        item, spelling = assignment(text, option), text.partition("=")[2].strip()
        stored = dataset[item.key].values.ravel().tolist() if item.key in dataset.coords else []
        if item.key in DEFAULTS and item.key not in ("sites", *LATER_PARAMETERS):
            values = setting(item).values
        elif spelled_like(spelling, stored):  # one value, even if it is a list or has a comma
            values = [spelling]
        elif item.is_list:
            values = [element.spelling() for element in item.elements()]
        else:
            values = [item.spelling()]
        found.setdefault(item.key, []).extend(values)
    return found


def single_values(texts: list[str] | None, option: str, dataset: "xr.Dataset") -> dict[str, Any]:
    found = assignments(texts, option, dataset)
    for name, values in found.items():
        if len(values) > 1:
            raise SpecError(f"{option}: a baseline has one value of {name}")
    return {name: values[0] for name, values in found.items()}
