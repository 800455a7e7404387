"""The address of a Ray head, importable without Ray.

A launch checks its options by this, and `session` connects by it.
"""

import re
from contextlib import suppress
from urllib.parse import urlsplit


def host_and_port(address: str) -> tuple[str, int]:
    """Raises ValueError for anything but HOST:PORT."""
    if re.fullmatch(r"[^/\s]+:\d+", address):
        with suppress(ValueError):
            parts = urlsplit(f"//{address}")
            if parts.hostname and parts.port:
                return parts.hostname, parts.port
    raise ValueError(f"address is {address!r}, but it must be HOST:PORT of a Ray head")
