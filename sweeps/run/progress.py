"""Progress on stderr: a bar in a terminal or a notebook, or else a plain line now and then.

The launch loop keeps it current.
"""

import sys
import time
from collections import deque
from contextlib import suppress
from datetime import timedelta
from importlib import import_module
from itertools import pairwise
from types import TracebackType
from typing import Any, Self

from rich import progress
from rich.console import Console

_LINE_S = 10.0
_RECENT_S = 30.0
"""The rate is that of the batches that finished within this time."""

_STALE_S = 10.0


def notice(text: str) -> None:
    """A sweep outlives whoever reads its notices."""
    with suppress(OSError, ValueError):
        if sys.stderr is not None:
            print(text, file=sys.stderr, flush=True)


def in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _rounded(rate: float) -> str:
    return f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"


class Progress:
    def __init__(self, quiet: bool = False) -> None:
        self.done = self.total = 0
        self._reached = 0.0  # with the parts of episodes that are still running
        self._quiet = quiet
        self._start = self._said = time.monotonic()
        self._recent = deque([(self._start, 0.0)])
        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}"),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
        )
        self._task = self._bar.add_task("starting", total=None)
        self._output: Any = None  # a notebook's
        self._live = sys.stderr is not None and sys.stderr.isatty() and not quiet

    def __enter__(self) -> Self:
        if in_notebook() and not self._quiet:
            self._output = import_module("IPython.display").display(
                self._html(), raw=True, display_id=True
            )
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, kind: type | None, error: object, trace: TracebackType | None) -> None:
        if self._live:
            self._bar.stop()
        if self._output:
            self._output.update(self._html(), raw=True)
        if kind is None and not self._quiet:
            seconds = time.monotonic() - self._start
            rate = _rounded(self.done / seconds)
            notice(f"Ran {self.done:,} drops in {seconds:.1f} s: {rate} drops/s.")

    def advance(self, drops: int, under_way: float = 0.0) -> None:
        """So many further drops are stored. Long episodes also tell how many are `under_way`."""
        now = time.monotonic()
        self.done += drops
        if self.done + under_way > self._reached:
            if self._reached == 0:  # the start-up says nothing about the time left
                self._recent.clear()
            self._reached = self.done + under_way
            self._recent.append((now, self._reached))
            while len(self._recent) > 2 and self._recent[1][0] < now - _RECENT_S:
                self._recent.popleft()
        if self._output:
            if now >= self._said + 0.25:
                self._said = now
                self._output.update(self._html(), raw=True)
        elif self._live:
            self._bar.update(
                self._task, completed=self._reached, total=self.total, description=self._line()
            )
        elif now >= self._said + _LINE_S and not self._quiet:
            self._said = now
            notice(self._line())

    def _html(self) -> dict[str, str]:
        bar = f'<progress value="{self._reached:.12g}" max="{self.total or 1}"></progress>'
        return {"text/html": f"{bar} {self._line()}", "text/plain": self._line()}

    def _line(self) -> str:
        counts = f"{self.done:,} of {self.total:,} drops"
        if self._reached > self.done:
            counts += f" and {self._reached - self.done:,.2f} under way"
        (first, before), (last, after) = self._recent[0], self._recent[-1]
        if self._reached == 0:
            return f"{counts}; starting (a first run compiles kernels)"
        silent_s = time.monotonic() - last
        gaps_s = [later - earlier for (earlier, _), (later, _) in pairwise(self._recent)]
        if silent_s > max(_STALE_S, 2 * max(gaps_s, default=0.0)):
            return f"{counts}; no batch has finished for {timedelta(seconds=round(silent_s))}"
        if last - first < 0.5:
            return counts
        rate = (after - before) / (last - first)
        left = timedelta(seconds=min(round((self.total - self._reached) / rate), 10**10))
        return f"{counts}, {_rounded(rate)} drops/s, {left} left"
