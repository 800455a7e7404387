"""An own function with the files that it needs: what travels to the workers.

`gathering` packs a bundle, `shipping` sends it and `workspace` runs it.
"""

import hashlib
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ofdma.errors import OwnCodeError

MAX_BYTES = 256 * 2**20
"""Of all files of one function together."""


class File(NamedTuple):
    content: bytes
    modified_ns: int
    used: bool  # the code was seen to import or read it; otherwise it merely might
    needed: bool = False  # the spec lists it under `files:`, or a C library opened it
    private: bool = False  # it is hidden, or only its owner may read it

    @property
    def is_kept(self) -> bool:
        """Whether a results folder holds its content."""
        return (self.used or self.needed) and not self.private


class FilesWantedError(OwnCodeError):
    """args: a function's name, and the paths that it read and its bundle does not vouch for."""


@dataclass(frozen=True)
class Bundle:
    """Every path is absolute, as on the machine of the launch."""

    name: str
    folder: Path  # the study's
    inode: int  # of the folder, by which a worker knows that it sees the same one
    cwd: Path
    home: Path
    roots: tuple[Path, ...]  # searched for modules
    pickled: bytes = b""  # the function, if no module has it, and what the session set in modules
    has_session_values: bool = False  # whether `pickled` holds any of that
    imports: frozenset[str] = frozenset()  # top-level names that the roots have first claim on
    environment: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[Path, File] = field(default_factory=dict)
    neighbours: tuple[Path, ...] = ()  # the folder's other files, which are sent once they are read
    too_large: frozenset[Path] = frozenset()
    sends_home: bool = False
    launch: int = field(default_factory=time.time_ns)  # each launch imports afresh
    fresh_import: int = 0  # any other number makes a worker import the function anew
    watched: bool = True  # whether reading a file that is not yet `used` raises FilesWantedError

    @cached_property
    def key(self) -> str:
        """Equal for bundles that a process may serve from one import."""
        facts = {**vars(self), "digests": self.digests, "imports": sorted(self.imports)}
        facts |= {"files": [file._replace(content=b"") for file in self.files.values()]}
        return hashlib.sha256(repr(sorted(facts.items())).encode()).hexdigest()[:16]

    @cached_property
    def digests(self) -> dict[Path, str]:
        """By file. The line ends of source do not count."""
        return {path: digest_of(path, file.content) for path, file in self.files.items()}


def digest_of(path: Path, content: bytes) -> str:
    plain = content.replace(b"\r\n", b"\n") if path.suffix == ".py" else content
    return hashlib.sha256(plain).hexdigest()
