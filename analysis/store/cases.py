"""Named cases as an axis of the dataset. `dataset` calls this.

A launch records which values each name stands for. The latest launch's names hold for all points of
the folder, so renaming changes no point and computes nothing.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from analysis.store.folder import Folder

CASE = "case"


class Axes(NamedTuple):
    """The parameters that tell a folder's points apart."""

    values: dict[str, list[Any]]  # by axis, in its order
    columns: dict[str, list[Any]]  # by axis: each point's value
    implied: dict[str, list[Any]]  # the same for the parameters that follow from the case


def axes_of(folder: Folder) -> Axes:
    """With names, `case` takes the place of the parameters that have one value in each case."""
    values, points = folder.axes(), [point.values for point in folder.points.values()]
    columns = {name: [point[name] for point in points] for name in values}
    cases = folder.launches[-1].cases
    if not cases or CASE in folder.parameters or CASE in folder.variables:
        return Axes(values, columns, {})
    of_cases = [name for name in values if any(name in case["values"] for case in cases)]
    names = [_name_of(point, cases) for point in points]
    named = [k for k, name in enumerate(names) if name]
    implied = {}
    for parameter in of_cases:
        pairs = {(names[k], columns[parameter][k]) for k in named}
        if len(pairs) == len({names[k] for k in named}):
            implied[parameter] = columns.pop(parameter)
            del values[parameter]
    for k, point in enumerate(points):
        if not names[k]:  # its case has no name, or has left the spec
            names[k] = ", ".join(f"{name}={point[name]}" for name in implied) or "unnamed"
    order = [case["name"] for case in cases if case["name"] in names]
    return Axes(
        {CASE: list(dict.fromkeys([*order, *names]))} | values, {CASE: names} | columns, implied
    )


def _name_of(point: Mapping[str, Any], cases: Sequence[Mapping[str, Any]]) -> str:
    for case in cases:
        if all(point[name] in values for name, values in case["values"].items()):
            return str(case["name"])
    return ""
