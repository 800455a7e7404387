"""What a study knows of one own function. `gathering` makes it, and the launch keeps it current."""

import os
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from analysis.digests import agree, salted
from cluster.own_code import privacy
from cluster.own_code.bundle import MAX_BYTES, Bundle, File
from cluster.own_code.copies import copy_of
from ofdma.own.options import Signature
from ofdma.own.roles import ALLOCATOR, Role


@dataclass
class OwnFunction:
    """Its bundle grows as the function turns out to read more files."""

    bundle: Bundle
    role: Role = ALLOCATOR
    source_digests: list[str] = field(default_factory=list)
    fingerprint: str = ""  # of a function that no module has
    signature: Signature = field(default_factory=lambda: Signature({}))
    libraries: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def add(self, paths: Iterable[Path], *, used: bool, needed: bool = False) -> None:
        """Put files into the bundle, as far as there is room."""
        files, too_large = dict(self.bundle.files), set(self.bundle.too_large)
        room = MAX_BYTES - sum(len(file.content) for file in files.values())
        for path in paths:
            if known := files.get(path):
                files[path] = known._replace(used=used or known.used, needed=needed or known.needed)
                continue
            try:
                status = path.stat()
                if status.st_size <= room:
                    private = privacy.is_private(path, status.st_mode, self.bundle.folder)
                    content = path.read_bytes()
                    files[path] = File(content, status.st_mtime_ns, used, needed, private)
                    room -= status.st_size
                    continue
                if used and path not in too_large:
                    self.notices.append(
                        f"{self.bundle.name} reads {path}, which is past the {MAX_BYTES >> 20} MiB "
                        "that travel with a function. It is neither sent nor kept with the results."
                    )
            except OSError:
                pass  # only a node has it
            if used:
                too_large.add(path)
        files = dict(sorted(files.items()))
        self.bundle = replace(self.bundle, files=files, too_large=frozenset(too_large))

    def recall(self, earlier: Mapping[str, Any]) -> None:
        """Take on what an earlier launch's record knows of this function."""
        folder = self.bundle.folder
        paths = [Path(os.path.normpath(folder / way)) for way in earlier.get("files", ())]
        self.add([path for path in paths if path.is_file()], used=True)
        for digest in self.source_digests:
            if agree(digest, earlier["sha256"], self.bundle.name, "its source"):
                self.source_digests = [digest]

    def take_notices(self) -> list[str]:
        notices, self.notices = list(dict.fromkeys(self.notices)), []
        return notices

    def record(self) -> dict[str, Any]:
        """Its entry in a launch's record. A later launch must match the digests of `files`."""
        bundle, files = self.bundle, {}
        for path, file in bundle.files.items():
            if file.used:
                way = os.path.relpath(path, bundle.folder)
                files[way] = self._as_recorded(bundle.digests[path], way, file.private)
        if self.fingerprint:
            files["its definition (Python {}.{})".format(*sys.version_info)] = self.fingerprint
        private = any(file.private for path, file in bundle.files.items() if path.suffix == ".py")
        return {
            "sha256": self._as_recorded(self.source_digests[0], "its source", private),
            "folder": str(bundle.folder),
            "files": files,
            "copy": copy_of(bundle).name,
        }

    def _as_recorded(self, digest: str, name: str, private: bool) -> str:
        return salted(digest, self.bundle.name, name) if private else digest
