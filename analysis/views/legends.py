"""The names of a chart's curves and their order, with those that the user has chosen."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.mathtext import MathTextParser

from analysis.errors import ResultsError
from analysis.spelling import spelled_like
from analysis.store.cases import CASE
from analysis.views.curves import Key, curve_name, groups, said


class Curve(NamedTuple):
    key: Key  # without the parameters that have no effect on it
    name: str
    is_users: bool  # whether the user wrote the name, which may then hold mathematics


def curves_of(
    table: pd.DataFrame, by: list[str], unsaid: pd.DataFrame, chosen: Mapping[Any, str | None]
) -> dict[tuple[Any, ...], Curve]:
    """By the values of `by`, in the legend's order. Values that have no effect share a curve."""
    found = {}
    for key, rows in groups(table, by):
        short = said(key, unsaid.loc[rows.index])
        found[tuple(key.values())] = Curve(short, curve_name(short), CASE in short)
    first: dict[tuple[Any, ...], Curve] = {}
    for wanted, name in chosen.items():
        matching = {at: curve for at, curve in found.items() if _means(wanted, curve)}
        if len({curve.name for curve in matching.values()}) != 1:
            known = "; ".join(dict.fromkeys(_spelling(curve) for curve in found.values()))
            problem = "may mean several curves" if matching else "is no curve of this figure"
            raise ResultsError(f"`{wanted}` {problem}. The curves are: {known}")
        for at, curve in matching.items():
            first[at] = curve if name is None else Curve(curve.key, name, is_users=True)
    ordered = first | {at: curve for at, curve in found.items() if at not in first}
    keys_by_name: dict[str, Key] = {}
    for curve in ordered.values():
        if keys_by_name.setdefault(curve.name, curve.key) != curve.key:
            raise ResultsError(f"two curves would both be called `{curve.name}`. Rename one")
    return ordered


def _spelling(curve: Curve) -> str:
    return ",".join(map(str, curve.key.values()))


def _means(wanted: Any, curve: Curve) -> bool:
    """A curve is known by its name, or by its values with commas between them."""
    parts = list(wanted) if isinstance(wanted, tuple) else str(wanted).split(",")
    if len(parts) == len(curve.key):
        pairs = zip(parts, curve.key.values(), strict=True)
        if all(spelled_like(part, [value]) for part, value in pairs):
            return True
    return bool(wanted == curve.name)


def wrapped(text: str, letters: int, is_users: bool) -> str:
    """Mathematics is never broken, and must be such that matplotlib can set it."""
    if not (is_users and text.count("$") >= 2):
        return "\n".join(textwrap.fill(line, letters) for line in text.split("\n"))
    try:
        for line in text.split("\n"):
            MathTextParser("path").parse(line)
    except ValueError as error:
        cause = str(error).strip().splitlines()[-1]
        raise ResultsError(
            rf"matplotlib cannot set `{text}` ({cause}). For a plain dollar sign, write \$"
        ) from None
    return text
