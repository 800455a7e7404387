"""Noticing which files an own function opens. `workspace` listens while the function runs."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from cluster.own_code.bundle import MAX_BYTES, Bundle, FilesWantedError
from cluster.own_code.mirror import Whereabouts
from ofdma.errors import OwnCodeError
from ofdma.own.blame import is_library

_listening: list["Reads"] = []


class Reads:
    """The files of one function, by their paths on the launch's machine."""

    def __init__(self, bundle: Bundle, whereabouts: Whereabouts) -> None:
        self._bundle, self._whereabouts = bundle, whereabouts
        self.read: set[Path] = set()
        self._written: set[Path] = set()
        self._changed: set[Path] = set()  # since the launch began

    def inputs(self) -> set[Path]:
        """The files that the function has read and not written."""
        return self.read - self._written

    @contextmanager
    def listening(self) -> Iterator[None]:
        _install_hook()
        _listening.append(self)
        try:
            yield
        finally:
            _listening.pop()

    def note_opening(self, given: str, flags: int) -> None:
        if given.endswith(".pyc") and "__pycache__" in given:
            with suppress(ValueError):
                given = source_from_cache(given)
        local = Path(os.path.abspath(given))  # noqa: PTH100
        path = self._whereabouts.original(local)
        known = self._bundle.files.get(path)
        if flags & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        elif known and self._whereabouts.mirror is None:
            self.read.add(path)
            if path.suffix != ".py" and local.stat().st_mtime_ns != known.modified_ns:
                self._changed.add(path)
        elif known or self._is_the_studys(path, given):
            if not local.is_file():
                return
            if not self._whereabouts.was_made_by_a_worker(local):
                self.read.add(path)

    def _is_the_studys(self, path: Path, given: str) -> bool:
        """Whether a file is in the study's folders, or was reached by a relative path."""
        bundle = self._bundle
        bases = [base for base in (bundle.folder, *bundle.roots) if path.is_relative_to(base)]
        if not bases and Path(given).is_absolute():
            return False
        way = path.relative_to(bases[0]) if bases else Path(given)
        for folder in way.parts[:-1]:
            if folder != ".." and folder.startswith((".", "__pycache__")):
                return False
        is_a_setting_in_home = path.parent == bundle.home and path.name.startswith(".")
        return not (is_a_setting_in_home or is_library(str(path)))

    def check(self) -> None:
        """Raise if the function has read a file that its bundle does not vouch for."""
        bundle = self._bundle
        if changed := self._changed - self._written:
            raise OwnCodeError(
                f"{min(changed)}, which {bundle.name} reads, was changed during the launch. "
                "Restore it, or use another folder (--out)"
            )
        not_sent = self.inputs() & bundle.too_large
        if not_sent and self._whereabouts.mirror:
            raise OwnCodeError(
                f"{bundle.name} reads {min(not_sent)}, which is past the {MAX_BYTES >> 20} MiB "
                "that travel with a function. Put it on every node, and open it by its absolute "
                "path"
            )
        used = {path for path, file in bundle.files.items() if file.used}
        wanted = self.inputs() - used - bundle.too_large
        if wanted and bundle.watched:
            raise FilesWantedError(bundle.name, sorted(wanted))


@cache
def _install_hook() -> None:
    """Python cannot remove an audit hook, so a process has one for all functions."""

    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or not _listening:
            return
        file, _mode, flags = arguments
        if not isinstance(file, int):
            with suppress(OSError):
                _listening[-1].note_opening(os.fsdecode(file), flags)

    sys.addaudithook(hook)
