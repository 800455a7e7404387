"""The copy of an own function that a results folder keeps, under code/."""

import hashlib
import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from analysis.errors import ResultsError
from analysis.store.durable import new_file
from analysis.store.folder import CODE
from cluster.bundle import Bundle, File, digest_of

_INDEX, _PICKLE, _FILES = "index.json", "session.pickle", "files"
_SECRET = re.compile("KEY|TOKEN|SECRET|PASSW|CREDENTIAL", re.IGNORECASE)


def _base(bundle: Bundle) -> Path:
    return Path(os.path.commonpath([bundle.folder, *(path.parent for path in bundle.files)]))


def _index(bundle: Bundle) -> dict[str, Any]:
    base = _base(bundle)
    return {
        "name": bundle.name,
        "base": str(base),
        "folder": str(bundle.folder),
        "cwd": str(bundle.cwd),
        "roots": list(map(str, bundle.roots)),
        "imports": sorted(bundle.imports),
        "home": str(bundle.home) if bundle.sends_home else None,
        "environment": {k: v for k, v in bundle.environment.items() if not _SECRET.search(k)},
        "pickle": hashlib.sha256(bundle.pickled).hexdigest(),
        "files": {str(path.relative_to(base)): it for path, it in bundle.digests.items()},
    }


def copy_name(bundle: Bundle) -> str:
    return hashlib.sha256(json.dumps(_index(bundle)).encode()).hexdigest()[:16]


def keep(bundle: Bundle, results: Path) -> None:
    """The index is written last, so a copy that has one is whole."""
    place, base = results / CODE / copy_name(bundle), _base(bundle)
    contents = {Path(_FILES, p.relative_to(base)): it.content for p, it in bundle.files.items()}
    contents[Path(_PICKLE)] = bundle.pickled
    contents[Path(_INDEX)] = json.dumps(_index(bundle), indent=1).encode()
    for path, content in contents.items():
        if not (place / path).exists():
            with new_file(place / path) as partial:
                partial.write_bytes(content)


def restore(results: Path, name: str) -> Bundle:
    """The bundle of a copy. It runs in the study's folder while that is as it was."""
    place = results / CODE / name
    try:
        index = json.loads((place / _INDEX).read_bytes())
        pickled = (place / _PICKLE).read_bytes()
        contents = {path: (place / _FILES / path).read_bytes() for path in index["files"]}
    except (OSError, ValueError) as error:
        raise ResultsError(f"the copy of the code in {place} is not whole ({error})") from None
    folder, files, unchanged = Path(index["folder"]), {}, True
    for relative, content in contents.items():
        path, modified = Path(index["base"], relative), None
        if digest_of(path, content) != index["files"][relative]:
            raise ResultsError(f"{place / _FILES / relative} was edited. Restore it from a copy")
        with suppress(OSError):
            modified = path.stat().st_mtime_ns if path.read_bytes() == content else None
        unchanged &= modified is not None
        files[path] = File(content, modified or 0, True)
    in_place = unchanged and folder.is_dir() and Path(index["cwd"]).is_dir()
    return Bundle(
        name=index["name"],
        folder=folder,
        inode=folder.stat().st_ino if in_place else -1,
        cwd=Path(index["cwd"]),
        home=Path(index["home"] or Path.home()),
        roots=tuple(map(Path, index["roots"])),
        pickled=pickled,
        imports=frozenset(index["imports"]),
        environment=index["environment"],
        files=files,
        sends_home=index["home"] is not None,
        watched=False,
    )
