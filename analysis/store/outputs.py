"""Putting figures, tables and pages into a user's folder without losing a file of theirs.

`plot`, `report`, `inspect` and `reproduce` write through this. A file is replaced only if the user
has named it or we wrote it, and never if the study reads it. To know which we wrote, each folder
of outputs has a hidden list of their digests.
"""

import hashlib
import json
import re
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from analysis.errors import ResultsError
from analysis.store.durable import make_folder

WRITTEN = ".ofdma-sweep-outputs.json"

_OUR_HEADERS = re.compile(
    rb"(.*,)?drops,.*(_high|_pairing_gain|_drops|,value)|panel,curve,.*|vertex,user,prbs,.*"
    rb"|section,claim,.*|association,max_prbs,.*ratio_.*"
)


@contextmanager
def outputs_in(
    folder: Path, *, named: Collection[str] = (), inputs: Collection[Path] = ()
) -> Iterator[Path]:
    """Yields an empty folder to write to. Its files then go into `folder`: all, or none.

    `named` are the file names that the user gave, and `inputs` the files that the study reads.
    """
    with tempfile.TemporaryDirectory(prefix="ofdma-outputs-") as scratch:
        yield Path(scratch)
        new = sorted(Path(scratch).iterdir())
        written = _digests_written(folder)
        for file in new:
            _refuse_loss(folder / file.name, file.name in named, inputs, written)
        make_folder(folder)
        try:
            for file in new:
                shutil.copyfile(file, folder / file.name)
                if file.name not in named or file.name in written:
                    written[file.name] = _digest(file)
        finally:
            if written:
                (folder / WRITTEN).write_text(json.dumps(written, indent=1) + "\n")


def _digests_written(folder: Path) -> dict[str, str]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads((folder / WRITTEN).read_bytes()))
    return {}


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def _refuse_loss(
    target: Path, is_named: bool, inputs: Collection[Path], written: dict[str, str]
) -> None:
    if not target.is_file():
        return
    if any(path.exists() and target.samefile(path) for path in inputs):
        raise ResultsError(
            f"the study reads {target}, so nothing was written. Choose another name with --out"
        )
    if is_named:
        return
    if target.name in written:
        if written[target.name] == _digest(target):
            return
        problem = "has changed since ofdma-sweep wrote it"
    elif _looks_like_ours(target):
        return
    else:
        problem = "exists, and ofdma-sweep did not write it"
    raise ResultsError(
        f"{target} {problem}, so nothing was written. Move it, or choose another name with --out"
    )


def _looks_like_ours(path: Path) -> bool:
    """For a file that is on no list, as those from releases before 0.3 are not.

    A page or a PDF shows by itself. A PNG or a CSV file also needs one of those beside it.
    """
    if not path.is_file():
        return False
    content = path.read_bytes()
    if path.suffix == ".pdf":  # matplotlib leaves the date out only when it is told to
        return b"Matplotlib" in content and b"/CreationDate" not in content
    if path.name == "index.html":
        return content.startswith(b'<!doctype html>\n<html lang="en">') and b">Sweep of " in content
    if path.name == "claims.md":
        return content.startswith(b"| section | claim | verdict |")
    beside = [path.with_suffix(".pdf"), path.with_name("index.html"), path.with_name("claims.md")]
    has_company = any(map(_looks_like_ours, beside))
    if path.suffix == ".png":
        of_a_drop = re.fullmatch(r"drop-\d+-[0-9a-f]{6}", path.stem) is not None
        return b"Matplotlib" in content and (has_company or of_a_drop)
    has_company |= path.with_suffix(".png").is_file() or path.with_suffix(".svg").is_file()
    return has_company and _OUR_HEADERS.fullmatch(content.partition(b"\n")[0].strip()) is not None
