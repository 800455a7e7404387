"""Large sweeps, really run: python -m benchmarks.scale FOLDER. The results stay in FOLDER."""

import sys
import tempfile
from pathlib import Path

import ofdma
from benchmarks.timing import row
from benchmarks.watched import watch

EIGHT_POINTS = {"allocator": ["mwdg", "meg", "rg", "match"], "power": ["uniform", "dpra"]}


def large(folder: Path, engine: str, drops: int) -> None:
    run = watch({"drops": drops // 8, "parameters": EIGHT_POINTS}, folder / engine, engine)
    size = sum(shard.stat().st_size for shard in (folder / engine).glob("shards/*"))
    row(f"{drops:,} drops under {engine}", f"{run.seconds:.0f} s")
    row("  peak memory of all processes", f"{run.all_bytes / 1e9:.2f} GB")
    row(f"  on disk: {size / 1e6:.0f} MB", f"{size / drops:.1f} bytes a drop", "at most 40")
    for part in (drops // 10, drops):
        peak = max(memory for _, done, memory in run.batches if done <= part)
        row(f"  driver's peak memory up to {part:,} drops", f"{peak / 1e6:.0f} MB")


def user_rates(folder: Path, drops: int) -> None:
    """Seven links with every user's rate, whose pooled quantiles `benchmarks.reading` times."""
    links = {"traffic": "full-buffer", "users_per_cell": 1, "prbs": 1}
    out = folder / f"rates-{drops}"
    run = watch({"drops": drops, "record": "user", "parameters": links}, out, "fused")
    size = sum(shard.stat().st_size for shard in out.glob("shards/*"))
    row(f"{drops:,} drops of 7 links with record: user", f"{run.seconds:.0f} s")
    row("  peak memory of all processes", f"{run.all_bytes / 1e9:.2f} GB")
    row(f"  on disk: {size / 1e6:.0f} MB", f"{size / drops:.1f} bytes a drop")


def many_points() -> None:
    axis = {"site_distance_m": {"start": 400, "stop": 599.99, "step": 0.01}}
    with tempfile.TemporaryDirectory() as name:
        one = watch({"drops": 200_000}, Path(name) / "one", "fused")
        many = watch({"drops": 10, "parameters": axis}, Path(name) / "many", "fused")
    row(
        "20,000 points of 10 drops, over one point of 200,000",
        f"{many.seconds / one.seconds:.2f} x",
        "at most 3",
    )


def many_cells() -> None:
    network = {"rings": 2, "sectors": 3, "wrap_around": True}
    with tempfile.TemporaryDirectory() as name:
        for engine in ("fused", "cells"):
            run = watch({"drops": 4000, "parameters": network}, Path(name) / engine, engine)
            row(
                f"4,000 drops of 57 cells under {engine}: {run.seconds:.0f} s",
                f"{run.all_bytes / 1e9:.2f} GB",
                "under 8",
            )


if __name__ == "__main__":
    for allocator in EIGHT_POINTS["allocator"]:
        ofdma.simulate(ofdma.Scenario(allocator=allocator), 1)
    Path(sys.argv[1]).mkdir(parents=True)
    large(Path(sys.argv[1]), "fused", 10**7)
    large(Path(sys.argv[1]), "cells", 10**6)
    user_rates(Path(sys.argv[1]), 10**6)
    user_rates(Path(sys.argv[1]), 10**7)
    many_points()
    many_cells()
