"""From an own function's name to its bundle, and to the record by which a folder knows it."""

import hashlib
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from cluster.bundle import MAX_BYTES, Bundle, File
from cluster.workspace import Workspace
from ofdma.errors import OwnCodeError
from ofdma.function_names import Function, Named
from ofdma.own.blame import is_library
from ofdma.own.loading import loaded
from ofdma.own.options import Signature, signature_of
from ofdma.own.roles import ALLOCATOR, Role
from sweeps.errors import SpecError
from sweeps.spec.own_code import discovery, pickling


@dataclass
class OwnFunction:
    """Its bundle grows as the function turns out to read more files."""

    bundle: Bundle
    source_digests: list[str] = field(default_factory=list)
    fingerprint: str = ""  # of a function that no module has
    role: Role = ALLOCATOR
    signature: Signature = field(default_factory=lambda: Signature({}))
    libraries: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    def add(self, paths: Iterable[Path], *, used: bool) -> None:
        files, too_large = dict(self.bundle.files), set(self.bundle.too_large)
        room = MAX_BYTES - sum(len(file.content) for file in files.values())
        for path in paths:
            if path in files:
                files[path] = files[path]._replace(used=used or files[path].used)
                continue
            try:
                status = path.stat()
                if status.st_size <= room:
                    files[path] = File(path.read_bytes(), status.st_mtime_ns, used)
                    room -= status.st_size
                    continue
            except OSError:  # only a node has it
                too_large.update([path] * used)
                continue
            if used and path not in too_large:
                too_large.add(path)
                self.notices.append(
                    f"{self.bundle.name} reads {path}, which is past the {MAX_BYTES >> 20} MiB "
                    "that travel with a function. It is neither sent nor kept with the results."
                )
        files = dict(sorted(files.items()))
        self.bundle = replace(self.bundle, files=files, too_large=frozenset(too_large))

    def recall(self, old: Mapping[str, Any]) -> None:
        """Take on what an earlier launch's record knows of this function."""
        paths = (Path(os.path.normpath(self.bundle.folder / path)) for path in old.get("files", ()))
        self.add(filter(Path.is_file, paths), used=True)
        self.source_digests.sort(key=lambda digest: digest != old["sha256"])

    def take_notices(self) -> list[str]:
        notices, self.notices = list(dict.fromkeys(self.notices)), []
        return notices

    def record(self) -> dict[str, Any]:
        """Its entry in a launch's record. A later launch must match the digests of `files`."""
        from sweeps.spec.own_code.copies import copy_name

        bundle = self.bundle
        files = {
            os.path.relpath(path, bundle.folder): bundle.digests[path]
            for path, file in bundle.files.items()
            if file.used
        }
        if self.fingerprint:
            files["its definition (Python {}.{})".format(*sys.version_info)] = self.fingerprint
        return {
            "sha256": self.source_digests[0],
            "folder": str(bundle.folder),
            "files": files,
            "copy": copy_name(bundle),
        }


def gather(
    name: str, folder: Path, where: str, named_files: Sequence[str] = (), role: Role = ALLOCATOR
) -> OwnFunction:
    """Import the function once, here, to check it and to see what it reads."""
    folder = Path(os.path.abspath(folder))  # noqa: PTH100
    entries = (os.path.abspath(entry) for entry in sys.path)  # noqa: PTH100
    roots = [folder, *(Path(e) for e in entries if not is_library(e) and Path(e).is_dir())]
    bundle = Bundle(
        str(name), folder, folder.stat().st_ino, Path.cwd(), Path.home(), (*dict.fromkeys(roots),)
    )
    found = OwnFunction(bundle, role=role)
    try:
        given = _given(name, bundle)
        _discover(found, _pickled(given, []), named_files)
        workspace = _import(found)
        if settings := _settings(found, workspace, isinstance(name, Named)):
            _discover(found, _pickled(given, settings), named_files)
            _import(found)
    except (OwnCodeError, OSError) as error:
        missing = isinstance(error.__cause__, ModuleNotFoundError)
        advice = ". A module must be beside the spec or installed" * missing
        raise SpecError(f"{where}: {error}{advice}") from error
    if given is not None:
        found.fingerprint = pickling.fingerprint(_pickled(given, []).codes)
    return found


def _given(name: str, bundle: Bundle) -> Function | None:
    """The function itself, unless importing its name gives the same."""
    module, _, attribute = name.partition(":")
    held = getattr(sys.modules.get(module), attribute, None)
    function = name.function if isinstance(name, Named) else held
    return None if function is held and _importable(module, bundle) else function


def _importable(module: str, bundle: Bundle | None = None) -> bool:
    search = [*map(str, bundle.roots if bundle else ()), *sys.path]
    file = getattr(sys.modules.get(module), "__file__", None)
    return module != "__main__" and (
        is_library(file or "") or PathFinder.find_spec(module.partition(".")[0], search) is not None
    )


def _pickled(given: Function | None, settings: list[Any]) -> pickling.Pickled:
    home = sys.modules.get(getattr(given, "__module__", None) or "__main__")
    with ExitStack() as stack:
        if home and home.__name__ != "__main__" and not _importable(home.__name__):
            cloudpickle.register_pickle_by_value(home)
            stack.callback(cloudpickle.unregister_pickle_by_value, home)
        try:
            return pickling.pickled((given, settings))
        except Exception as error:
            raise OwnCodeError(
                f"the function cannot be sent to workers: {error}. Put it in a module, which "
                "each worker can import for itself"
            ) from error


def _discover(found: OwnFunction, pickled: pickling.Pickled, named_files: Sequence[str]) -> None:
    bundle = found.bundle
    modules = {bundle.name.partition(":")[0], *pickled.modules} - {"__main__"}
    mentions = discovery.mentions(sorted(modules), pickled.codes, bundle.roots)
    found.libraries = sorted(mentions.libraries)
    texts = mentions.texts | pickled.texts
    here, there = (discovery.files_named(texts, start) for start in (Path.cwd(), bundle.folder))
    cwd, meant = (bundle.folder, there) if there and not here else (Path.cwd(), here)
    if here and there - here and cwd != bundle.folder:
        found.notices.append(
            f"Relative paths in {bundle.name} start in {cwd}, not beside the spec."
        )
    neighbours = discovery.neighbours(bundle.folder)
    ends = {Path(text).name for text in texts}
    found.bundle = replace(
        bundle,
        cwd=cwd,
        pickled=pickled.content,
        imports=frozenset(mentions.imports),
        environment=mentions.environment,
        neighbours=tuple(neighbours),
        sends_home=any(pattern.startswith("~") for pattern in named_files),
    )
    named = [path for pattern in named_files for path in _matches(pattern, bundle.folder)]
    found.add(named, used=False)
    for path in set(named) - found.bundle.files.keys():
        raise OwnCodeError(f"with {path}, `files` passes the limit of {MAX_BYTES >> 20} MiB")
    guessed = meant | {path for path in neighbours if path.name in ends and path.suffix}
    found.add([*mentions.sources, *sorted(guessed, key=lambda p: p.stat().st_size)], used=False)


def _matches(pattern: str, folder: Path) -> list[Path]:
    whole = Path(os.path.normpath(folder / Path(pattern).expanduser()))
    hits = [whole] if whole.exists() else Path("/").glob(str(whole.relative_to("/")))
    paths = [p for hit in hits for p in [hit, *hit.rglob("*")] if "__pycache__" not in p.parts]
    if not (files := sorted(filter(Path.is_file, paths))):
        raise OwnCodeError(f"`files` names {pattern}, but {folder} has no such file")
    return files


def _import(found: OwnFunction) -> Workspace:
    workspace = Workspace(replace(found.bundle, watched=False))
    name = found.bundle.name
    with loaded(name, {name: workspace}) as function:
        if not callable(function):
            raise OwnCodeError(f"{name} is not a function")
        found.signature = signature_of(function, found.role)
        homes = [name.partition(":")[0], getattr(function, "__module__", None) or ""]
        files = {home: getattr(sys.modules.get(home), "__file__", None) for home in homes}
    found.add(sorted(workspace.inputs()), used=True)
    if (file := files[homes[0]]) and is_library(file) and file.endswith(".py"):
        # An installed module goes too, for the nodes that lack it.
        root = Path(file).parents[homes[0].count(".") + (Path(file).stem == "__init__")]
        found.bundle = replace(found.bundle, roots=(*found.bundle.roots, root))
        found.add([Path(file)], used=True)
    beside = {
        module_name: vars(module).get("__file__")
        for module_name, module in workspace.modules.items()
        if str(vars(module).get("__file__")).startswith(str(found.bundle.folder))
    }
    found.source_digests = [_source_digest(name, beside, one) for one in (beside | files, files)]
    return workspace


def _source_digest(name: str, beside: dict[str, Any], files: dict[str, Any]) -> str:
    """Of the function's modules, in the order of the records that list no `files`.

    Those left out any module that the launching process had imported already.
    """
    first = name.partition(":")[0]
    renamed = {first: f"_own_{first}"} if str(beside.get(first)).endswith(f"/{first}.py") else {}
    digest = hashlib.sha256()
    for module in sorted(files, key=lambda module: renamed.get(module, module)):
        with suppress(OSError, TypeError):
            digest.update(Path(files[module]).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _settings(found: OwnFunction, workspace: Workspace, as_object: bool) -> list[Any]:
    """The variables of own modules that have other values in this process than after an import."""
    live = pickling.imported_here(workspace.modules)
    fresh = {name: workspace.modules[name] for name in live}
    for file in pickling.edited(live, fresh):
        problem = f"{file} was edited after this process imported it"
        if as_object:
            raise OwnCodeError(f"{problem}. Reload it with importlib.reload, or restart")
        found.notices.append(f"{problem}. The launch runs the file as it is now.")
        return []
    ours = pickling.state(live)
    with workspace.surroundings():
        theirs = pickling.state(fresh)
    settings = [it for it in pickling.variables(live) if ours[it[:2]] != theirs.get(it[:2], b"")]
    if names := [f"{owner.replace(':', '.').rstrip('.')}.{name}" for owner, name, _ in settings]:
        found.notices.append(
            f"{found.bundle.name} runs with this process's value of {', '.join(names)}, which a "
            "fresh import does not give."
        )
    return settings
