"""The allocators. Each is a module with a function from a `Problem` to an `Assignment`."""

import difflib
from typing import NamedTuple

from ofdma import own


class Entry(NamedTuple):
    """Where an allocator lives, as module:function in this package, and what it needs."""

    path: str
    lists_sets: bool = False
    central: bool = False
    compiled: bool = True


BUILT_IN = {
    "mwdg": Entry("mwdg:assign", lists_sets=True),
    "meg": Entry("greedy:assign_weakest_first"),
    "rg": Entry("greedy:assign_in_random_order"),
    "ffr-b": Entry("ffr_b:assign", central=True),
    "optimal": Entry("optimal:assign", lists_sets=True, compiled=False),
    "match": Entry("match:assign"),
}


def canonical_name(name: object) -> str:
    """A built-in allocator's name in lower case, or a user's module:function as given."""
    if isinstance(name, own.Named) or callable(name):
        return own.named(name) if callable(name) else name
    text = str(name).strip()
    if own.is_name(text):
        return text
    if (plain := text.lower().replace("_", "-")) in BUILT_IN:
        return plain
    close = difflib.get_close_matches(plain, BUILT_IN, n=1)
    raise ValueError(
        f"it must be one of {', '.join(BUILT_IN)}, or your own as module:function (no .py)"
        + (f"; did you mean `{close[0]}`?" if close else "")
    )
