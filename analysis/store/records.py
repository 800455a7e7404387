"""The JSON files of a results folder: its manifest, and one record for each launch.

A study makes them, `writer` stores them and `folder` reads them.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from analysis.errors import ResultsError
from analysis.store.durable import new_file

FORMAT = 1


@dataclass(frozen=True)
class Manifest:
    """What all results of a folder have in common."""

    model_version: int
    seed: int
    record: str
    channel: str = "model"  # or a digest of the file of gains and its unit
    format: int = FORMAT

    def require_same(self, other: "Manifest", here: str, there: str) -> None:
        for name, value_here in vars(self).items():
            value_there = getattr(other, name)
            if value_here != value_there:
                raise ResultsError(
                    f"{name} is {value_there} in {there}, but {value_here} in {here}, and such "
                    "results cannot share a folder. Use the same value, or another folder (--out)"
                )


@dataclass(frozen=True)
class Launch:
    """The resolved spec of a launch. A point's values are `fixed` plus its entry in `columns`."""

    time: str
    versions: dict[str, str]
    spec_name: str
    spec_text: str
    fixed: dict[str, Any]
    columns: dict[str, list[Any]]  # the swept parameters, by point
    ids: list[str]  # by point
    drops: list[int]  # by point: how many are wanted
    sizes: dict[str, int]  # of the dimensions `cell` and `user`
    parameters: dict[str, dict[str, Any]]  # default, units, long_name
    variables: dict[str, dict[str, str]]  # record, units, long_name
    allocators: dict[str, dict[str, Any]]  # own functions: their digests, folder and copy
    channel: dict[str, Any]  # the file of gains, if any
    # How the results are shown. Earlier releases wrote none of these.
    cases: list[dict[str, Any]] = field(default_factory=list)  # name, and values by parameter
    idle: dict[str, list[int]] = field(default_factory=dict)  # by their names: idle at which points
    figures: list[dict[str, Any]] = field(default_factory=list)

    def points(self) -> Iterator[tuple[str, dict[str, Any], int]]:
        """Each point's id, swept values and wanted drops."""
        for k, (point, drops) in enumerate(zip(self.ids, self.drops, strict=True)):
            yield point, {name: column[k] for name, column in self.columns.items()}, drops

    def asks_the_same(self, other: "Launch") -> bool:
        return {**vars(self), "time": None} == {**vars(other), "time": None}


Record = TypeVar("Record", Manifest, Launch)


def write(path: Path, record: Manifest | Launch) -> None:
    with new_file(path) as partial:
        indent = 1 if isinstance(record, Manifest) else None
        partial.write_text(json.dumps(vars(record), indent=indent) + "\n")


def read(path: Path, kind: type[Record]) -> Record:
    try:
        fields: Mapping[str, Any] = json.loads(path.read_bytes())
        if fields.get("format", FORMAT) <= FORMAT:
            return kind(**fields)
    except (ValueError, TypeError, AttributeError) as error:
        raise ResultsError(f"{path} is damaged ({error}). Restore it from a copy") from None
    raise ResultsError(
        f"{path.parent} has format {fields['format']}, and this release reads up to {FORMAT}. "
        "Upgrade ofdma-sweep"
    )
