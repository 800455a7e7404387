"""How many cores the driver can keep busy, with stand-in workers that answer at once.

python -m benchmarks.driver

Ray, the pool and the folder are real. The stand-ins return the same drops again and again, and
claim the time that a core would have taken. It fills up to 30 GB of the temporary folder.
"""

import tempfile
import time
from contextlib import suppress
from typing import Any
from unittest import mock

import numpy as np
import ray

import ofdma
from analysis.store import shards
from benchmarks.timing import row, seconds
from cluster.engines import fused, pool
from cluster.engines.outcome import Outcome
from cluster.engines.seats import Seat
from sweeps import launch
from sweeps.run import batches
from sweeps.run.progress import Progress

_CORES, _WINDOW_S = 2000, 10.0


def _stand_in(sample: dict[str, Any], drop_s: float) -> Any:
    """Its state lasts for a worker's life. Shards are encoded once, and only labelled anew."""

    def answer(batch: Any, encode: Any, heartbeat: None) -> Outcome:
        state = vars(shards)
        drops = sum(len(job.drops) for job in batch.jobs)
        if encode and "example" in state:
            labels = [(point, span) for (point,), span in encode.__self__.jobs]
            size = len(state["example"].content) * drops // state["drops"]
            if len(state.get("content", ())) < size:
                state["content"] = np.resize(state["example"].content, 2 * size)
            results = state["example"]._replace(content=state["content"][:size], segments=labels)
            return Outcome(results, drops * drop_s, "direct")
        values = state.setdefault("values", {n: np.resize(v, 2**14) for n, v in sample.items()})
        found = [[{n: v[: len(job.drops)] for n, v in values.items()}] for job in batch.jobs]
        if encode:
            state["example"], state["drops"] = encode(found), drops
        return Outcome(state["example"] if encode else found, drops * drop_s, "direct")

    return ray.remote(answer)


def _measure(stand_in: Any, drop_s: float, name: str) -> None:
    marks: list[tuple[float, float, int]] = []
    first_wave = [4 * _CORES]  # by then the batches have grown to their full size

    def advance(_: Progress, drops: int, under_way: float = 0.0) -> None:
        first_wave[0] -= bool(drops)
        if first_wave[0] <= 0 and not (marks and marks[-1][0] > marks[0][0] + _WINDOW_S):
            marks.append((time.monotonic(), time.process_time(), drops))
            if marks[-1][0] > marks[0][0] + _WINDOW_S:
                raise KeyboardInterrupt

    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(fused, "_task", stand_in),
        mock.patch.object(
            pool,
            "seats",
            lambda cpus, *_: [Seat((n,), k) for n in cpus for k in range(_CORES)],
        ),
        mock.patch.object(Progress, "advance", advance),
        suppress(KeyboardInterrupt),
    ):
        launch({"drops": 10**11}, folder, quiet=True)
    work_s = drop_s * sum(drops for *_, drops in marks[1:])
    wall, busy = (marks[-1][k] - marks[0][k] for k in (0, 1))
    row(
        f"{name}: cores kept busy", f"{work_s / wall:,.0f}", f"{work_s / busy:,.0f} by its CPU time"
    )


def main() -> None:
    sample = ofdma.simulate(ofdma.Scenario(), 2**14)
    drop_s = min(seconds(lambda: ofdma.simulate(ofdma.Scenario(), 3000)) for _ in range(5)) / 3000
    row("a default drop on one core", f"{1e6 * drop_s:.0f} µs")
    _measure(_stand_in(sample, drop_s), drop_s, "workers encode")
    with mock.patch.multiple(batches, _ENCODED_DROPS=10**12, _MOST_STRETCH=4):
        _measure(_stand_in(sample, drop_s), drop_s, "the driver encodes")


if __name__ == "__main__":
    main()
