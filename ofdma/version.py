"""What identifies the model and the code that computes it."""

import hashlib
from functools import cache
from pathlib import Path

MODEL_VERSION = 1
"""Changes whenever the random streams or any result change by a bit."""


@cache
def source_hash() -> str:
    """A digest of this package's source: equal on two machines only if they run the same code."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
