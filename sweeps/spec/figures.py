"""A spec's `figures`: each has the options of the command `plot`. `keys` calls this.

They are stored with the results, as the arguments of `analysis.plot`.
"""

from pathlib import PurePath
from typing import Any

from analysis.errors import ResultsError
from analysis.widths import inches
from sweeps.spec import values
from sweeps.spec.document import Item

ENDINGS = (".pdf", ".svg", ".png")
TEXTS = ("out", "y", "x", "xlabel", "ylabel", "width")
FLAGS = ("cdf", "log", "log_x", "csv")
KEYS = (*TEXTS, *FLAGS, "by", "panels", "where", "baseline", "quantile", "xlim", "ylim", "curves")


def figures_in(item: Item) -> list[dict[str, Any]]:
    figures: list[dict[str, Any]] = []
    for entry in item.elements():
        figure = {key: _value(field) for key, field in entry.fields(KEYS).items()}
        out = figure.get("out")
        if out is None:
            raise entry.error("a figure needs the name of its file, like {out: rates.pdf}")
        if not is_file_name(out):
            raise entry.error(
                f"out is {out}, but it must be a file's name with no folder, and end in .pdf, .svg "
                "or .png"
            )
        if any(out.casefold() == other["out"].casefold() for other in figures):
            raise entry.error(f"two figures go to {out}. Rename one")
        figures.append(figure)
    return figures


def is_file_name(out: str) -> bool:
    return PurePath(out).name == out and PurePath(out).suffix.lower() in ENDINGS


def _value(item: Item) -> Any:
    if item.key == "width":
        try:
            inches(item.text())
        except ResultsError as error:
            raise item.error(str(error)) from None
    if item.key in TEXTS:
        return item.text()
    if item.key in FLAGS:
        return values.choice(item, ("true", "false", "yes", "no")) in ("true", "yes")
    if item.key == "quantile":
        return float(values.number(item))
    if item.key in ("xlim", "ylim"):
        return limits(item)
    if item.key == "where":
        return {name: _spellings(given) for name, given in item.fields().items()}
    if item.key == "baseline" or (item.key == "curves" and item.is_mapping):
        return {name: given.spelling() for name, given in item.fields().items()}
    return _spellings(item)


def _spellings(item: Item) -> list[str]:
    return [one.spelling() for one in (item.elements() if item.is_list else [item])]


def limits(item: Item) -> list[float | None]:
    """Two numbers, of which either may be `auto`."""
    if not item.is_list or len(item.elements()) != 2:
        raise item.error(f"{item.key} must be two numbers, like [0, 20] or [0, auto]")
    return [
        None if end.text().lower() in ("auto", "null", "none") else float(values.number(end))
        for end in item.elements()
    ]
