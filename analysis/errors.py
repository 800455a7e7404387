"""The error of this package, importable without its libraries."""

import difflib
from collections.abc import Iterable


class ResultsError(ValueError):
    """Results that are missing, or that do not fit what was asked of them."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the likeliest one meant, or all of them."""
    known = list(known)
    close = difflib.get_close_matches(name.lower(), known, n=1)
    return f"did you mean `{close[0]}`?" if close else f"choose from {', '.join(known) or 'none'}"
