"""Clears up after a private Ray even if the driver is killed, which some of Ray's agents outlive.

As a script, it waits until the driver's end of its input closes.

`session` starts it.
"""

import shutil
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

import psutil


def family_of(processes: Iterable[psutil.Process]) -> set[psutil.Process]:
    family = set(processes)
    for process in list(family):
        with suppress(psutil.Error):
            family.update(process.children(recursive=True))
    return family


def end(processes: Iterable[psutil.Process]) -> None:
    """psutil refuses to signal a process whose id has been reused."""
    for process in processes:
        with suppress(psutil.Error):
            process.kill()


@contextmanager
def watching(folder: str, started: set[psutil.Process]) -> Iterator[None]:
    ids = [str(process.pid) for process in family_of(started)]
    command = [sys.executable, "-P", __file__, folder, *ids]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
    ) as janitor:
        try:
            yield
        finally:
            janitor.kill()


def _main(folder: str, *ids: str) -> None:
    processes = []
    for pid in ids:
        with suppress(psutil.Error):
            processes.append(psutil.Process(int(pid)))
    sys.stdin.read()
    end(family_of(processes))
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
