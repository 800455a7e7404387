"""The libraries whose version can change a result. The built-in kernels depend on none.

A launch asks this when it resumes.
"""

from collections.abc import Iterator
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

from analysis.store.folder import Folder
from sweeps.spec.study import Study


def differences(study: Study, folder: Folder) -> Iterator[str]:
    """Warnings for the libraries that are not those of the folder's earlier launches."""
    for library, users in study.libraries().items():
        stored = [name for name in users if any(map(folder.stored, folder.points_using(name)))]
        with suppress(PackageNotFoundError):
            now = version(library)
            old = {launch.versions.get(library, now) for launch in folder.launches} - {now}
            if stored and old:
                yield (
                    f"Warning: {folder.path} has results from {library} {', '.join(sorted(old))}, "
                    f"and this is {now}. Those of {', '.join(stored)} can depend on it."
                )
