"""What identifies the model and the code that computes it.

Launches record it, nodes are compared by it, and the kernel cache is named after it.
"""

import hashlib
from functools import cache
from pathlib import Path

MODEL_VERSION = 1
"""Changes whenever the random streams or any result change by a bit."""


@cache
def source_hash() -> str:
    """A digest of the source that workers run. Nodes compare it, and it names the kernel cache."""
    digest, here = hashlib.sha256(), Path(__file__).parent
    for path in sorted([*here.rglob("*.py"), *here.with_name("cluster").rglob("*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
