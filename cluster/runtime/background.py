"""Ray's calls block for a minute once the head is gone, so they are made off the main thread.

The launch loop runs the pool through this.
"""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, TypeVar

import ray

from cluster.errors import ClusterError, HeadLostError
from cluster.runtime.session import probe

Item = TypeVar("Item")
_TICK_S = 0.1
_SILENCE_S = 3.0
"""If the generator yields nothing for so long, it may be blocked by a dead head."""

_PROBE_S = 2.0
_END = object()


class Background(Iterator[Item | None]):
    """The items of a generator that talks to Ray, and None several times a second between them.

    The generator, too, must yield None while it waits.
    """

    def __init__(self, items: Iterator[Item | None]) -> None:
        self._head = ray.get_runtime_context().gcs_address
        self._queue: queue.Queue[Any] = queue.Queue(64)
        self._stopped = threading.Event()
        self._heard = self._probed = time.monotonic()
        self._misses = 0
        self._thread = threading.Thread(target=self._feed, args=[items], daemon=True)
        self._thread.start()

    def _feed(self, items: Iterator[Item | None]) -> None:
        """On the other thread: queue the items, and then _END or the error that ended them."""
        try:
            for item in items:
                self._heard = time.monotonic()
                if item is not None:
                    self._queue.put(item)
                if self._stopped.is_set():
                    break
            self._queue.put(_END)
        except BaseException as error:
            self._queue.put(error)

    def __next__(self) -> Item | None:
        try:
            item = self._queue.get(timeout=_TICK_S)
        except queue.Empty:
            self._check_head(_SILENCE_S)
            return None
        if item is _END:
            raise StopIteration
        if isinstance(item, BaseException):
            self._check_head(0)
            raise item
        return item  # type: ignore[no-any-return]

    def _check_head(self, silence_s: float) -> None:
        """Raises HeadLostError if the head is gone. It is asked only after so long a silence."""
        if time.monotonic() >= max(self._heard, self._probed) + silence_s:
            try:
                probe(self._head, _PROBE_S)
                self._misses = 0
            except ClusterError as error:
                self._misses += 1  # a busy head may be slow to answer, but never refuses
                if "refused" in str(error) or self._misses > 5:
                    raise HeadLostError(f"the Ray head at {self._head} has gone") from None
            self._probed = time.monotonic()

    def stop(self) -> list[Item]:
        """End the generator, and return the items that it had finished."""
        self._stopped.set()
        left, deadline = [], time.monotonic() + 1
        while not self._queue.empty() or (self._thread.is_alive() and time.monotonic() < deadline):
            with suppress(queue.Empty):
                left.append(self._queue.get(timeout=0.01))
        return [item for item in left if item is not _END and not isinstance(item, BaseException)]
