"""What a results folder must not hold, because people share it. `copies` and the records obey."""

import hashlib
import os
import stat
from functools import cache
from pathlib import Path

from ofdma.own.blame import is_library

_SALTED = "salted:"


def is_private(path: Path, mode: int, folder: Path) -> bool:
    """Whether only its owner may read a file, or it is hidden as seen from the study's folder."""
    if not mode & (stat.S_IRGRP | stat.S_IROTH):
        return True
    if is_library(str(path)):  # as in .venv
        return False
    way = Path(os.path.relpath(path, folder))
    return any(part.startswith(".") and part != ".." for part in way.parts)


@cache
def salted(digest: str, function: str, name: str) -> str:
    """A digest that no table of known texts holds, and that is slow to guess at.

    The salt is the names of the function and of the file or variable. It is not random, so that
    `merge` can tell whether two folders ran with the same private file.
    """
    salt = f"ofdma-sweep {function} {name}".encode(errors="surrogateescape")
    return _SALTED + hashlib.pbkdf2_hmac("sha256", digest.encode(), salt, 50_000).hex()


def matches(stored: str, digest: str, function: str, name: str) -> bool:
    """Whether a stored digest, salted or plain, is of the content with this plain one."""
    if stored.startswith(_SALTED):
        return stored == salted(digest, function, name)
    return stored == digest
