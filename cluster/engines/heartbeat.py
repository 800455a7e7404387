"""How a long batch tells the pool that it is getting on. Only episodes last long enough to need it.

The news goes through the key-value store of Ray's head, which costs no further actor.
"""

import time
import uuid

from ray.experimental import internal_kv

_NAMESPACE = b"ofdma-sweep"
_EVERY_S = 1.0


class Heartbeat:
    """Of one attempt at a batch. The pool makes it and reads it, and the worker calls it."""

    def __init__(self) -> None:
        self._key = uuid.uuid4().hex.encode()
        self._drops = 0.0
        self._told_at: float | None = None

    def __call__(self, drops: float) -> None:
        """So many further drops are done, or parts of drops. A short batch never says so."""
        self._drops += drops
        now = time.monotonic()
        if self._told_at is None:
            self._told_at = now
        elif now >= self._told_at + _EVERY_S:
            self._told_at = now
            internal_kv._internal_kv_put(self._key, repr(self._drops), namespace=_NAMESPACE)

    def drops_done(self) -> float:
        return float(internal_kv._internal_kv_get(self._key, namespace=_NAMESPACE) or 0)

    def forget(self) -> None:
        internal_kv._internal_kv_del(self._key, namespace=_NAMESPACE)
