"""What a results folder must not hold, because people share it. `own_function` asks this."""

import os
import stat
from pathlib import Path

from ofdma.own.blame import is_library


def is_private(path: Path, mode: int, folder: Path) -> bool:
    """Whether only its owner may read a file, or it is hidden as seen from the study's folder."""
    if not mode & (stat.S_IRGRP | stat.S_IROTH):
        return True
    if is_library(str(path)):  # as in .venv
        return False
    way = Path(os.path.relpath(path, folder))
    return any(part.startswith(".") and part != ".." for part in way.parts)
