"""Small helpers for the texts that `analysis` and `sweeps` print or write."""

import re

_ABSOLUTE_FOLDERS = re.compile(r"""(?<![^\s"'\[{,=(])/(?! )(?:[^/\n"',\]}#]+/)+""")
"""From a slash that starts a word to the last slash of that value. Folders may hold spaces."""


def by_number(count: int, one: str, several: str) -> str:
    """The form of a word that goes with so many things."""
    return one if count == 1 else several


def without_absolute_paths(text: str) -> str:
    """For what people pass on: /home/me/maps/city.nc becomes .../city.nc."""
    return _ABSOLUTE_FOLDERS.sub(".../", text)
