"""Digests of private files and values, as a results folder keeps them.

`cluster.own_code` makes them, and a resumed launch and `merge` compare them.
"""

import hashlib
from functools import cache

_SALTED = "salted:"


@cache
def salted(digest: str, function: str, name: str) -> str:
    """A digest that no table of known texts holds, and that is slow to guess at.

    The salt is the names of the function and of the file or variable. It is not random, so that
    `merge` can tell whether two folders ran with the same private file.
    """
    salt = f"ofdma-sweep {function} {name}".encode(errors="surrogateescape")
    return _SALTED + hashlib.pbkdf2_hmac("sha256", digest.encode(), salt, 50_000).hex()


def agree(one: str, other: str, function: str, name: str) -> bool:
    """Whether two digests, each salted or plain, are of the same content."""
    if one.startswith(_SALTED) and not other.startswith(_SALTED):
        other = salted(other, function, name)
    elif other.startswith(_SALTED) and not one.startswith(_SALTED):
        one = salted(one, function, name)
    return one == other
