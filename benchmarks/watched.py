"""A launch in a process of its own, watched for its pace and memory."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil


class Watched(NamedTuple):
    batches: list[tuple[float, int, int]]  # seconds since the start, drops so far, driver's memory
    stored: float  # when the last shard was on disk
    seconds: float
    driver_seconds: float  # its CPU time from the first batch on
    worker_bytes: int  # the largest resident set of a worker or actor
    team_bytes: int  # all workers and actors together, with shared pages counted once
    all_bytes: int  # with the driver and Ray's own processes

    def pace(self, after_drops: int) -> float:
        """Drops a second, once the start-up is over and the batches have grown."""
        start, drops, _ = next(batch for batch in self.batches if batch[1] >= after_drops)
        return (self.batches[-1][1] - drops) / (self.stored - start)


def watch(
    spec: Mapping[str, Any], out: Path, engine: str, *, memory: bool = True, **env: str
) -> Watched:
    """Reading the processes' `memory` slows them, and a team's most."""
    start = time.time()
    log = out.with_suffix(".log")
    command = [sys.executable, "-m", __name__, json.dumps(spec), str(out), engine, str(log)]
    peaks = [0, 0, 0]
    with subprocess.Popen(command, env=os.environ | env) as process:
        while process.poll() is None:
            if memory:
                peaks = list(map(max, peaks, _memory(process.pid)))
            with suppress(subprocess.TimeoutExpired):
                process.wait(5)
    if process.returncode:
        raise RuntimeError(f"the launch failed: {spec}")
    batches, stored, busy = json.loads(log.read_text())
    timeline = [(when - start, drops, size) for when, drops, size in batches]
    return Watched(timeline, stored - start, time.time() - start, busy, *peaks)


def _memory(pid: int) -> tuple[int, int, int]:
    largest = team = everything = 0
    with suppress(psutil.Error):
        driver = psutil.Process(pid)
        for process in [driver, *driver.children(recursive=True)]:
            memory, title = process.memory_full_info(), "".join(process.cmdline())
            everything += memory.pss
            if title.startswith("ray::") and "Agent" not in title:
                largest, team = max(largest, memory.rss), team + memory.pss
    return largest, team, everything


def _launch(spec: str, out: str, engine: str, log: str) -> None:
    from unittest import mock

    from analysis.store.writer import Writer
    from sweeps import launch
    from sweeps.run.progress import Progress

    batches: list[tuple[float, int, int]] = []
    busy: list[float] = []
    shards, flush = [], Writer.flush

    def advance(_: Progress, drops: int, under_way: float = 0.0) -> None:
        if drops:
            busy.append(time.process_time())
            done = drops + (batches[-1][1] if batches else 0)
            batches.append((time.time(), done, psutil.Process().memory_info().rss))

    def timed_flush(writer: Writer) -> None:
        flush(writer)
        shards.append(time.time())

    with (
        mock.patch.object(Progress, "advance", advance),
        mock.patch.object(Writer, "flush", timed_flush),
    ):
        launch(json.loads(spec), out, engine=engine, quiet=True)
    stored = min(when for when in shards if when >= batches[-1][0])
    Path(log).write_text(json.dumps([batches, stored, busy[-1] - busy[0]]))


if __name__ == "__main__":
    _launch(*sys.argv[1:])
