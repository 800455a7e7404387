"""A figure's width, as the command line and a spec give it."""

import re

from analysis.errors import ResultsError

_COLUMNS_IN = {"single": 3.5, "double": 7.16}  # IEEE's
_INCHES = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}


def inches(width: str) -> float:
    length = re.fullmatch(r"(\d+\.?\d*) ?(in|cm|mm|pt)", str(width))
    found = float(length[1]) * _INCHES[length[2]] if length else _COLUMNS_IN.get(width, 0)
    if not 1.5 <= found <= 40:
        raise ResultsError(
            f"width is {width}, but it must be single, double, or a length like 88mm"
        )
    return found
