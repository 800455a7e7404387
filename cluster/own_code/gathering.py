"""From an own function's name to its bundle. A study calls `gather` as it is loaded."""

import hashlib
import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

import cloudpickle

from cluster.own_code import discovery, pickling
from cluster.own_code.bundle import MAX_BYTES, Bundle
from cluster.own_code.openings import opened_among
from cluster.own_code.own_function import OwnFunction
from cluster.own_code.workspace import Workspace
from ofdma.errors import OwnCodeError
from ofdma.own.blame import is_library
from ofdma.own.loading import loaded
from ofdma.own.options import signature_of
from ofdma.own.roles import ALLOCATOR, Role
from ofdma.scenario.function_names import Function, Named


def gather(
    name: str, folder: Path, declared_files: Sequence[str] = (), role: Role = ALLOCATOR
) -> OwnFunction:
    """Import the function here, to check it and to see what it reads. Raises OwnCodeError."""
    found = OwnFunction(_empty_bundle(name, folder), role)
    by_value = _to_send_by_value(name, found.bundle)
    try:
        _discover(found, _pickled(by_value, []), declared_files)
        workspace = _import(found)
        if settings := _settings(found, workspace, isinstance(name, Named)):
            _discover(found, _pickled(by_value, settings), declared_files)
            _import(found)
    except (OwnCodeError, OSError) as error:
        text = str(error)
        if isinstance(error.__cause__, ModuleNotFoundError):
            text += ". A module must be beside the spec or installed"
        raise OwnCodeError(text) from error
    if by_value is not None:
        found.fingerprint = pickling.fingerprint(_pickled(by_value, []).codes)
    found.bundle = replace(found.bundle, has_session_values=by_value is not None or bool(settings))
    return found


def _empty_bundle(name: str, folder: Path) -> Bundle:
    folder = Path(os.path.abspath(folder))  # noqa: PTH100
    entries = [os.path.abspath(entry) for entry in sys.path]  # noqa: PTH100
    own_entries = [Path(one) for one in entries if not is_library(one) and Path(one).is_dir()]
    return Bundle(
        name=str(name),
        folder=folder,
        inode=folder.stat().st_ino,
        cwd=Path.cwd(),
        home=Path.home(),
        roots=tuple(dict.fromkeys([folder, *own_entries])),
    )


def _to_send_by_value(name: str, bundle: Bundle) -> Function | None:
    """The function itself, or None if importing its name gives the same."""
    module, _, attribute = name.partition(":")
    in_module = getattr(sys.modules.get(module), attribute, None)
    function = name.function if isinstance(name, Named) else in_module
    if function is in_module and _is_importable(module, bundle.roots):
        return None
    return function


def _is_importable(module: str, roots: Sequence[Path] = ()) -> bool:
    if module == "__main__":
        return False
    if is_library(getattr(sys.modules.get(module), "__file__", None) or ""):
        return True
    return PathFinder.find_spec(module.partition(".")[0], [*map(str, roots), *sys.path]) is not None


def _pickled(function: Function | None, settings: list[Any]) -> pickling.Pickled:
    home = sys.modules.get(getattr(function, "__module__", None) or "__main__")
    with ExitStack() as stack:
        if home and home.__name__ != "__main__" and not _is_importable(home.__name__):
            cloudpickle.register_pickle_by_value(home)
            stack.callback(cloudpickle.unregister_pickle_by_value, home)
        try:
            return pickling.pickled((function, settings))
        except Exception as error:
            raise OwnCodeError(
                f"the function cannot be sent to workers: {error}. Put it in a module, which "
                "each worker can import for itself"
            ) from error


def _discover(found: OwnFunction, pickled: pickling.Pickled, declared_files: Sequence[str]) -> None:
    """Add to the bundle what the code mentions, and what the spec lists under `files:`."""
    bundle = found.bundle
    modules = {bundle.name.partition(":")[0], *pickled.modules} - {"__main__"}
    mentions = discovery.mentions(sorted(modules), pickled.codes, bundle.roots)
    found.libraries = sorted(mentions.libraries)
    texts = mentions.texts | pickled.texts
    cwd = _working_folder(found, texts)
    neighbours = discovery.neighbours(bundle.folder)
    found.bundle = replace(
        bundle,
        cwd=cwd,
        pickled=pickled.content,
        imports=frozenset(mentions.imports),
        environment=mentions.environment,
        neighbours=tuple(neighbours),
        sends_home=any(pattern.startswith("~") for pattern in declared_files),
    )

    declared = [path for pattern in declared_files for path in _matches(pattern, bundle.folder)]
    found.add(declared, used=False, needed=True)
    if left_out := set(declared) - found.bundle.files.keys():
        raise OwnCodeError(
            f"with {min(left_out)}, `files` passes the limit of {MAX_BYTES >> 20} MiB"
        )

    file_names = {Path(text).name for text in texts}
    named = discovery.files_named(texts, cwd)
    named |= {path for path in neighbours if path.name in file_names and path.suffix}
    found.add([*mentions.sources, *sorted(named, key=lambda path: path.stat().st_size)], used=False)


def _working_folder(found: OwnFunction, texts: set[str]) -> Path:
    """This process's, unless the code's relative paths reach files only from beside the spec."""
    cwd, folder = Path.cwd(), found.bundle.folder
    from_cwd, from_folder = discovery.files_named(texts, cwd), discovery.files_named(texts, folder)
    if from_folder and not from_cwd:
        return folder
    if from_folder - from_cwd:
        found.notices.append(
            f"Relative paths in {found.bundle.name} start in {cwd}, not beside the spec."
        )
    return cwd


def _matches(pattern: str, folder: Path) -> list[Path]:
    """The files that an entry of `files:` stands for: a file, a folder or a pattern."""
    whole = Path(os.path.normpath(folder / Path(pattern).expanduser()))
    hits = [whole] if whole.exists() else Path("/").glob(str(whole.relative_to("/")))
    paths = [path for hit in hits for path in [hit, *hit.rglob("*")]]
    files = [path for path in paths if path.is_file() and "__pycache__" not in path.parts]
    if not files:
        raise OwnCodeError(f"`files` names {pattern}, but {folder} has no such file")
    return sorted(files)


def _import(found: OwnFunction) -> Workspace:
    """Import the function from its bundle, and note its signature and the files that it read."""
    workspace = Workspace(replace(found.bundle, watched=False))
    name = found.bundle.name
    module = name.partition(":")[0]
    data_files = [path for path in found.bundle.files if path.suffix != ".py"]
    with opened_among(data_files) as opened, loaded(name, {name: workspace}) as function:
        if not callable(function):
            raise OwnCodeError(f"{name} is not a function")
        found.signature = signature_of(function, found.role)
        homes = [module, getattr(function, "__module__", None) or ""]
        home_files = {home: getattr(sys.modules.get(home), "__file__", None) for home in homes}
    found.add(sorted(workspace.reads.inputs()), used=True)
    found.add(opened, used=False, needed=True)

    file = home_files[module]
    if file and is_library(file) and file.endswith(".py"):
        # An installed module goes too, for the nodes that lack it.
        depth = module.count(".") + (1 if Path(file).stem == "__init__" else 0)
        found.bundle = replace(found.bundle, roots=(*found.bundle.roots, Path(file).parents[depth]))
        found.add([Path(file)], used=True)

    files = {key: vars(one).get("__file__") for key, one in workspace.modules.items()}
    folder = str(found.bundle.folder)
    beside_spec = {key: file for key, file in files.items() if str(file).startswith(folder)}
    found.source_digests = [
        _source_digest(module, beside_spec, beside_spec | home_files),
        _source_digest(module, beside_spec, home_files),
    ]
    return workspace


def _source_digest(module: str, beside_spec: dict[str, Any], files: dict[str, Any]) -> str:
    """Of the function's modules, in the order of the records that list no `files`.

    Those left out any module that the launching process had imported already.
    """
    sort_name = {}
    if str(beside_spec.get(module)).endswith(f"/{module}.py"):
        sort_name[module] = f"_own_{module}"
    digest = hashlib.sha256()
    for name in sorted(files, key=lambda name: sort_name.get(name, name)):
        with suppress(OSError, TypeError):
            digest.update(Path(files[name]).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def _settings(found: OwnFunction, workspace: Workspace, as_object: bool) -> list[Any]:
    """The variables of own modules that have other values in this process than after an import."""
    live = pickling.imported_here(workspace.modules)
    fresh = {name: workspace.modules[name] for name in live}
    if edited := pickling.edited(live, fresh):
        problem = f"{edited[0]} was edited after this process imported it"
        if as_object:
            raise OwnCodeError(f"{problem}. Reload it with importlib.reload, or restart")
        found.notices.append(f"{problem}. The launch runs the file as it is now.")
        return []
    live_state = pickling.state(live)
    with workspace.surroundings():
        fresh_state = pickling.state(fresh)
    settings, names = [], []
    for owner, name, value in pickling.variables(live):
        if live_state[owner, name] != fresh_state.get((owner, name), b""):
            settings.append((owner, name, value))
            names.append(f"{owner.replace(':', '.').rstrip('.')}.{name}")
    if names:
        found.notices.append(
            f"{found.bundle.name} runs with this process's value of {', '.join(names)}, which a "
            "fresh import does not give."
        )
    return settings
