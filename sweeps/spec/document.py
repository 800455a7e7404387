"""A spec's YAML as text values that know their line.

YAML's own typing is not used: it reads `1e6` as text and `no` as false, and keeps the last of two
equal keys. Each value is converted later, by the type of its key.

`keys` reads a spec through this.
"""

from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import yaml

from analysis.errors import suggestion
from ofdma.text import decoded
from sweeps.errors import SpecError

MAX_BYTES = 2**20

TUPLE = "!tuple"
"""The tag of a list that an option is to get as a tuple."""

COMMA = "a comma cannot be part of a number: write 0.5 or 1000, or [1, 2] for an axis"


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise SpecError(f"cannot read the spec {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise SpecError(f"{path} is larger than the limit of 1 MiB. Write long axes as ranges")
    return decoded(content)


class Item(NamedTuple):
    """A node of a document, under `key`."""

    node: yaml.Node
    key: str
    source: str
    line: int | None

    @property
    def where(self) -> str:
        return self.source if self.line is None else f"{self.source}, line {self.line}"

    def error(self, problem: str) -> SpecError:
        return SpecError(f"{self.where}: {problem}")

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_scalar(self) -> bool:
        return isinstance(self.node, yaml.ScalarNode)

    @property
    def is_quoted(self) -> bool:
        return bool(getattr(self.node, "style", None))

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"{self.key} must be a single value here, not a list or mapping")
        if not self.node.value and not self.node.style:
            raise self.error(f"{self.key} has no value. Give one, or remove the key")
        return str(self.node.value).strip()

    def spelling(self) -> str:
        """The text of a single value, or of a list or mapping as it was written."""
        if self.is_scalar:
            return self.text()
        start, end = self.node.start_mark, self.node.end_mark
        return str(start.buffer[start.pointer : end.pointer])  # type: ignore[index]

    def elements(self) -> list["Item"]:
        if not self.is_list:
            raise self.error(f"{self.key} must be a list")
        if not (nodes := self.node.value):
            raise self.error(f"{self.key} is an empty list. Give a value, or remove the key")
        return [self._child(node, self.key, node) for node in nodes]

    def pairs(self) -> list[tuple["Item", "Item"]]:
        """A mapping's keys and values as they are written, all under this item's key."""
        return [
            (self._child(key, self.key, key), self._child(value, self.key, key))
            for key, value in self.node.value
        ]

    def refuse_decimal_commas(self) -> None:
        """In [0,5, 1,5] some commas are tight and some are not, which no list of numbers needs."""
        pairs = list(pairwise(self.node.value))
        tight = [b for a, b in pairs if b.start_mark.index - a.end_mark.index == 1]
        if len(tight) < len(pairs) and any(map(_digits, tight)):
            raise self.error(f"{self.key} seems to have a decimal comma, but {COMMA}")

    def fields(self, known: Iterable[str] | None = None) -> dict[str, "Item"]:
        return self._entries(known, (), set())

    def _entries(
        self, known: Iterable[str] | None, within: tuple[yaml.Node, ...], seen: set[int]
    ) -> dict[str, "Item"]:
        if self.node.value == "":
            return {}
        if not self.is_mapping:
            raise self.error(f"{self.key} must be a mapping, with a `key: value` on each line")
        fields: dict[str, Item] = {}
        merged: dict[str, Item] = {}
        for key_node, node in self.node.value:
            key = self._child(key_node, "a key", key_node).text()
            item = self._child(node, key, key_node)
            if key == "<<":
                merged = item._merged(known, (*within, self.node), seen) | merged
                continue
            if _digits(key_node) and node.value == "":
                raise item.error(f"{self.key} seems to have a decimal comma, but {COMMA}")
            if key in fields:
                raise item.error(f"{key} appears twice (also at {fields[key].where}). Keep one")
            if known is not None and key not in known:
                raise item.error(f"unknown key `{key}`; {suggestion(key, known)}")
            fields[key] = item
        return merged | fields

    def _merged(
        self, known: Iterable[str] | None, within: tuple[yaml.Node, ...], seen: set[int]
    ) -> dict[str, "Item"]:
        """The fields that a merge key brings. Of several mappings, the earlier wins."""
        merged: dict[str, Item] = {}
        for source in self.elements() if self.is_list else [self]:
            if source.node in within or len(within) > 100:
                raise self.error("<< merges a mapping into itself, or is nested too deeply")
            if id(source.node) not in seen:
                seen.add(id(source.node))
                new = source._entries(known, within, seen)
                merged |= {key: item for key, item in new.items() if key not in merged}
        return merged

    def _child(self, node: yaml.Node, key: str, at: yaml.Node) -> "Item":
        return Item(node, key, self.source, self.line and at.start_mark.line + 1)


def _digits(node: yaml.Node) -> bool:
    return isinstance(node.value, str) and node.value.isdecimal()


def parse(text: str, source: str, key: str = "a spec", lines: bool = True) -> Item:
    try:
        node = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        where = f"{source}, line {mark.line + 1}" if mark and lines else source
        problem = ", ".join(filter(None, [error.context, error.problem]))
        if error.context_mark and mark and error.context_mark.line != mark.line:
            problem += f" (see also line {error.context_mark.line + 1})"
        if mark and "\t" in text.split("\n")[min(mark.line, text.count("\n"))].partition("#")[0]:
            problem = "this line has a tab. Indent and separate with spaces, not tabs"
        else:
            problem = f"this is not valid YAML: {problem}"
        raise SpecError(f"{where}: {problem}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SpecError(
            f"{source}, line {line}: this is not text; it has a control character"
        ) from None
    except RecursionError:
        raise SpecError(f"{source}: lists or mappings are nested too deeply") from None
    if node is None:
        raise SpecError(f"{source}: {key} is empty. Give at least one value")
    return Item(node, key, source, 1 if lines else None)
