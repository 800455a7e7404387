"""Where a bundle's files are on this node. `workspace` asks this.

A process that sees the study's folder works in it. Any other works in a mirror of it, one for each
node. There, the files that were not sent are empty, so that the code still finds their names.
"""

import hashlib
import time
from functools import partial
from pathlib import Path

from cluster.own_code.bundle import Bundle
from cluster.runtime.shared_folder import SharedFolder


class Whereabouts:
    """Translates between paths on the launch's machine and paths on this one."""

    def __init__(self, bundle: Bundle) -> None:
        self._bundle = bundle
        self._empty_files = {*bundle.neighbours, *bundle.too_large} - bundle.files.keys()
        self.mirror: Path | None = None
        if not _sees_folder(bundle):
            contents = (bundle.launch, bundle.name, bundle.digests, sorted(self._empty_files))
            key = hashlib.sha256(repr(contents).encode()).hexdigest()[:16]
            unpack = partial(_unpack, bundle, self._empty_files)
            self._shared = SharedFolder("ofdma-code-", key, unpack)
            self.mirror = self._shared.path

    def local(self, original: Path) -> Path:
        if self.mirror is None:
            return original
        return self.mirror / original.relative_to("/")

    def original(self, local: Path) -> Path:
        if self.mirror is not None and local.is_relative_to(self.mirror):
            return "/" / local.relative_to(self.mirror)
        return local

    def was_made_by_a_worker(self, local: Path) -> bool:
        """Such a file is a cache of the function's, and none of its inputs."""
        if self.mirror is None:
            return self._bundle.launch < local.stat().st_mtime_ns <= time.time_ns()
        original = self.original(local)
        if original == local or original in self._bundle.files:
            return False
        return original not in self._empty_files or local.stat().st_size > 0


def _sees_folder(bundle: Bundle) -> bool:
    try:
        same_folder = bundle.folder.stat().st_ino == bundle.inode
        return same_folder and all(path.exists() for path in bundle.files)
    except OSError:
        return False


def _unpack(bundle: Bundle, empty_files: set[Path], mirror: Path) -> None:
    contents = dict.fromkeys(empty_files, b"")
    contents |= {path: file.content for path, file in bundle.files.items()}
    for folder in {bundle.cwd, bundle.folder, *(path.parent for path in contents)}:
        (mirror / folder.relative_to("/")).mkdir(parents=True, exist_ok=True)
    for path, content in contents.items():
        (mirror / path.relative_to("/")).write_bytes(content)
