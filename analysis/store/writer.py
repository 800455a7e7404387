"""Adding to a results folder. One process writes at a time, and no result is ever replaced.

A launch and `merge` write through this.
"""

import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from analysis.digests import agree
from analysis.errors import ResultsError
from analysis.store import records, shards
from analysis.store.durable import PARTIAL, make_folder, new_file
from analysis.store.folder import CODE, DAMAGED, LAUNCHES, MANIFEST, SHARDS, Folder
from analysis.store.locking import held
from analysis.store.records import Launch, Manifest
from analysis.store.shards import Rows
from analysis.wording import by_number

FLUSH_S = 10.0
FLUSH_BYTES = 2**25
_THREADS = 4

_Written = tuple[shards.Shard, list[shards.Segment]]


def require_usable(path: Path) -> None:
    """Refuse a place that is neither a results folder nor free to become one."""
    if path.exists() and not path.is_dir():
        raise ResultsError(f"{path} is a file. Choose a folder (--out)")
    if not (path / MANIFEST).exists() and any(
        (path / name).exists() for name in (SHARDS, LAUNCHES)
    ):
        raise ResultsError(f"{path} has lost its {MANIFEST}. Restore it, or choose another --out")


def require_same_allocators(folder: Folder, given: Mapping[str, Mapping[str, Any]]) -> None:
    """Two records are compared file by file, or by one digest if either lists no files."""
    for name, old in folder.own_allocators().items():
        new = given.get(name, old)
        if "files" in old and "files" in new:
            before, now = old["files"], new["files"]
        else:
            before, now = {"its source": old["sha256"]}, {"its source": new["sha256"]}
        shared = [file for file in before if file in now]
        changed = [file for file in shared if not agree(before[file], now[file], name, file)]
        if changed:
            raise ResultsError(
                f"{name} has changed since the results in {folder.path}: {', '.join(changed)} "
                f"{by_number(len(changed), 'differs', 'differ')}. Restore it, give the function a "
                "new name, or use another folder (--out)"
            )


def require_same_metrics(folder: Folder, variables: Mapping[str, Mapping[str, str]]) -> None:
    for name, old in folder.variables.items():
        before, now = old.get("function"), variables.get(name, old).get("function")
        if before != now and folder.has_values_of(name):
            raise ResultsError(
                f"the metric {name} is {now}, but {before} in {folder.path}. Give it another "
                "name, or use another folder (--out)"
            )


class Writer:
    """Gathers results and writes a shard every few seconds. `folder` follows what is on disk."""

    def __init__(self, folder: Folder, check: Callable[[], None], threads: Executor) -> None:
        self.folder, self._check, self._threads = folder, check, threads
        self._writes: deque[Future[_Written]] = deque()
        self._rows: list[Rows] = []
        self._bytes = 0
        self._flushed = time.monotonic()
        self._numbers = count(_last_number(folder.path / SHARDS, folder.path / DAMAGED) + 1)

    def set_damaged_aside(self) -> None:
        for path in self.folder.damaged:
            make_folder(self.folder.path / DAMAGED)
            target = self.folder.path / DAMAGED / path.name
            path.rename(target.with_suffix(f".{time.time_ns()}.nc") if target.exists() else target)
        self.folder.damaged.clear()

    def add_launch(self, launch: Launch) -> None:
        known = self.folder.launches
        if not (known and known[-1].asks_the_same(launch)):
            self._check()
            number = _last_number(self.folder.path / LAUNCHES) + 1
            records.write(self.folder.path / LAUNCHES / f"{number:06}.json", launch)
            self.folder.add_launch(launch)

    def add_code(self, contents: Mapping[Path, bytes]) -> bool:
        """Put files under code/, in their order. Returns whether any was not there yet."""
        folder = self.folder.path / CODE
        new = [path for path in contents if not (folder / path).exists()]
        for path in new:
            with new_file(folder / path) as partial:
                partial.write_bytes(contents[path])
        return bool(new)

    def add(self, rows: Rows) -> None:
        if self._rows and rows.values.keys() != self._rows[0].values.keys():
            self.flush()
        self._rows.append(rows)
        self._bytes += sum(values.nbytes + 200 for values in rows.values.values())

    def flush_if_due(self) -> None:
        if self._bytes >= FLUSH_BYTES or time.monotonic() >= self._flushed + FLUSH_S:
            self.flush()

    def flush(self) -> None:
        """Return once all that was added is on disk."""
        self._flushed = time.monotonic()
        if self._rows:
            variables = {name: self.folder.variables[name] for name in self._rows[0].values}
            encoded = shards.encode(self._rows, variables, vars(self.folder.manifest))
            self.folder.add_shard(*self._write(next(self._numbers), encoded, cached=True))
            self._rows, self._bytes = [], 0
        self._await_writes(but=0)

    def add_encoded(self, encoded: shards.Encoded) -> None:
        """For many workers: several shards are written at a time, and none stays in the cache."""
        number = next(self._numbers)
        self._writes.append(self._threads.submit(self._write, number, encoded, cached=False))
        self._await_writes(but=2 * _THREADS)

    def _await_writes(self, but: int) -> None:
        while len(self._writes) > but:
            self.folder.add_shard(*self._writes.popleft().result())

    def _write(self, number: int, encoded: shards.Encoded, *, cached: bool) -> _Written:
        self._check()
        try:
            shard = shards.write(self.folder.path / SHARDS, number, encoded, cached=cached)
        except OSError as error:
            raise OSError(
                error.errno,
                f"{error.strerror}. Earlier shards are safe; mend this and run the same command "
                "again to go on",
            ) from None
        return shard, encoded.segments


@contextmanager
def writing(
    path: Path, manifest: Manifest, source: str, notice: Callable[[str], None] = warnings.warn
) -> Iterator[Writer]:
    """Lock a folder, new or with the same manifest. What was added is saved on every way out."""
    require_usable(path)
    make_folder(path)
    with held(path, notice) as check, ThreadPoolExecutor(_THREADS) as threads:
        if not (path / MANIFEST).exists():
            records.write(path / MANIFEST, manifest)
        folder = Folder(path)
        folder.manifest.require_same(manifest, str(path), source)
        for leftover in (path / SHARDS).glob(f".*{PARTIAL}"):
            leftover.unlink()
        writer = Writer(folder, check, threads)
        try:
            yield writer
        finally:
            writer.flush()


def _last_number(*folders: Path) -> int:
    starts = (path.stem.partition("-")[0] for folder in folders for path in folder.glob("*"))
    return max((int(start) for start in starts if start.isdecimal()), default=0)
