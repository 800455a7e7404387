"""Arguments that several subcommands take."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


class EngineName(StrEnum):
    cells = "cells"
    fused = "fused"


class Form(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


Folder = Annotated[Path, Argument(metavar="DIR", help="A results folder.")]
Results = Annotated[Path, Argument(metavar="DIR", help="A results folder, or an exported file.")]
Format = Annotated[Form, Option("--format", case_sensitive=False, help="How to print.")]
Metrics = Annotated[
    list[str] | None, Option("--metric", metavar="NAME", help="A variable to show; repeatable.")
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
