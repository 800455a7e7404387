"""The copy of an own function that a results folder keeps, under code/.

A launch writes it, and `inspect` restores it. It holds the files that the function was seen to use
and those under `files:`. Of private files, of files that the code merely names and of environment
variables it holds only digests, and the present ones stand in for them.
"""

import getpass
import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from analysis.digests import agree, salted
from cluster.own_code.bundle import Bundle, File, digest_of
from ofdma.errors import OwnCodeError

_INDEX, _PICKLE, _FILES = "index.json", "session.pickle", "files"
_MOST_LISTED = 12


class Copy(NamedTuple):
    name: str
    contents: dict[Path, bytes]  # to be written in order: a copy that has its index is whole
    account: str  # tells the user what it holds


def copy_of(bundle: Bundle) -> Copy:
    base = Path(os.path.commonpath([bundle.folder, *(path.parent for path in bundle.files)]))
    index = _index(bundle, base)
    contents = {Path(_FILES, way): bundle.files[base / way].content for way in index["files"]}
    contents[Path(_PICKLE)] = bundle.pickled
    contents[Path(_INDEX)] = json.dumps(index, indent=1).encode()
    name = hashlib.sha256(json.dumps(index).encode()).hexdigest()[:16]
    return Copy(name, contents, _account(bundle))


def _index(bundle: Bundle, base: Path) -> dict[str, Any]:
    kept, withheld = {}, {}
    for path, file in bundle.files.items():
        way, digest = str(path.relative_to(base)), bundle.digests[path]
        if file.is_kept:
            kept[way] = digest
        elif file.private:
            withheld[way] = {"digest": salted(digest, bundle.name, way), "used": file.used}
        else:
            withheld[way] = {"digest": digest, "used": False}
    return {
        "name": bundle.name,
        "user": _user(),
        "base": str(base),
        "folder": str(bundle.folder),
        "cwd": str(bundle.cwd),
        "roots": list(map(str, bundle.roots)),
        "imports": sorted(bundle.imports),
        "home": str(bundle.home) if bundle.sends_home else None,
        "environment": {},  # releases before 0.3 kept values here
        "variables": {
            name: _digest_of_value(value, bundle.name, name)
            for name, value in bundle.environment.items()
        },
        "pickle": hashlib.sha256(bundle.pickled).hexdigest(),
        "files": kept,
        "withheld": withheld,
    }


def _digest_of_value(value: str, function: str, variable: str) -> str:
    return salted(hashlib.sha256(os.fsencode(value)).hexdigest(), function, variable)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return str(os.getuid())


def _account(bundle: Bundle) -> str:
    kept, private, named = [], [], []
    for path, file in bundle.files.items():
        way = os.path.relpath(path, bundle.folder)
        if file.is_kept:
            kept.append(way)
        elif file.private and (file.used or file.needed):
            private.append(way)
        elif not file.private and path.suffix != ".py":
            named.append(way)
    if bundle.has_session_values:
        kept.append("the definitions and values that it takes from this process")
    private += [f"${name}" for name in bundle.environment]

    text = f"The results keep a copy of {bundle.name}: {_listed(kept) or 'no file'}."
    if private:
        text += f" Of what is private they keep only a digest: {_listed(private)}."
    if named:
        text += f" It names {_listed(named)}; list under `files:` what should be kept too."
    for name, value in bundle.environment.items():
        if len(value) >= 8 and os.fsencode(value) in bundle.pickled:
            text += (
                f" Warning: the value of ${name} is also in a variable of this process, which is "
                "kept. If it is secret, read it only inside the function, and use a new folder."
            )
    return text


def _listed(names: list[str]) -> str:
    text = ", ".join(names[:_MOST_LISTED])
    if len(names) > _MOST_LISTED:
        text += f" and {len(names) - _MOST_LISTED} more"
    return text


def restore(place: Path, other_folders: Sequence[Path], notice: Callable[[str], None]) -> Bundle:
    """The bundle of the copy at `place`. It runs in the study's folder while that is as it was.

    Files that the copy lacks are looked for there, and then in `other_folders`.
    """
    try:
        index = json.loads((place / _INDEX).read_bytes())
        pickled = (place / _PICKLE).read_bytes()
        contents = {way: (place / _FILES / way).read_bytes() for way in index["files"]}
    except (OSError, ValueError) as error:
        raise OwnCodeError(f"the copy of the code in {place} is not whole ({error})") from None
    for way, content in contents.items():
        if digest_of(Path(way), content) != index["files"][way]:
            raise OwnCodeError(f"{place / _FILES / way} was edited. Restore it from a copy")
    if (place / _INDEX).stat().st_uid != os.getuid() or index.get("user", _user()) != _user():
        names = ", ".join([*(f"{_FILES}/{way}" for way in contents), _PICKLE])
        notice(f"Running another user's code, {index['name']}, from {place}: {names}.")
    contents |= _present_files(index, other_folders, notice)

    folder, files = Path(index["folder"]), {}
    in_place = folder.is_dir() and Path(index["cwd"]).is_dir()
    for way, content in contents.items():
        path = Path(index["base"], way)
        modified_ns = _time_if_unchanged(path, content)
        if modified_ns is None:
            in_place = False
        files[path] = File(content, modified_ns or 0, used=True)
    return Bundle(
        name=index["name"],
        folder=folder,
        inode=folder.stat().st_ino if in_place else -1,
        cwd=Path(index["cwd"]),
        home=Path(index["home"] or Path.home()),
        roots=tuple(map(Path, index["roots"])),
        pickled=pickled,
        imports=frozenset(index["imports"]),
        environment=index["environment"] | _present_variables(index, notice),
        files=files,
        sends_home=index["home"] is not None,
        watched=False,
    )


def _time_if_unchanged(path: Path, content: bytes) -> int | None:
    with suppress(OSError):
        if path.read_bytes() == content:
            return path.stat().st_mtime_ns
    return None


def _present_files(
    index: dict[str, Any], other_folders: Sequence[Path], notice: Callable[[str], None]
) -> dict[str, bytes]:
    """Today's content of the files that the copy does not hold."""
    function, found = index["name"], {}
    for way, about in index.get("withheld", {}).items():
        original = Path(index["base"], way)
        from_folder = os.path.relpath(original, index["folder"])
        for path in [original, *(folder / from_folder for folder in other_folders)]:
            with suppress(OSError):
                found[way] = path.read_bytes()
                break
        if way in found:
            if not agree(about["digest"], digest_of(original, found[way]), function, way):
                notice(f"Warning: {from_folder} differs from the file that {function} ran with.")
        elif about["used"]:
            notice(
                f"Warning: {function} read {from_folder}, which is private. The results do not "
                "keep it, and it is not here."
            )
    return found


def _present_variables(index: dict[str, Any], notice: Callable[[str], None]) -> dict[str, str]:
    function, found = index["name"], {}
    for name, digest in index.get("variables", {}).items():
        if name not in os.environ:
            notice(f"Warning: ${name} is not set, but it was when {function} ran.")
            continue
        found[name] = os.environ[name]
        if _digest_of_value(found[name], function, name) != digest:
            notice(f"Warning: ${name} differs from the value that {function} ran with.")
    return found
