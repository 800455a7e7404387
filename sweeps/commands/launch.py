"""The command `launch`, which runs a spec, or what is missing of it."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from sweeps.commands.arguments import (
    Address,
    Cluster,
    Drops,
    Engine,
    Seed,
    Settings,
    Workers,
    overrides,
)

_MOST_ROWS = 200


def launch(
    spec: Annotated[
        Path | None, Argument(help="A YAML spec; by default a small study of the paper's scenario.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The results folder; by default results/<spec>.")
    ] = None,
    cluster: Cluster = False,
    address: Address = None,
    engine: Engine = None,
    workers: Workers = None,
    spread: Annotated[bool, Option("--spread", help="Spread a team's cells over nodes.")] = False,
    drops: Drops = None,
    seed: Seed = None,
    assignments: Settings = None,
    dry_run: Annotated[bool, Option("--dry-run", help="Only list what would run.")] = False,
) -> None:
    """Run a sweep, or what is still missing of it, and print its summary."""
    from sweeps.run.options import Options
    from sweeps.spec.study import load_study

    options = Options(cluster, address, engine, workers, spread)
    with redirect_stdout(sys.stderr):  # a user's module may print when it is imported
        study = load_study(spec, overrides(assignments, drops, seed))
    out = out or study.default_folder
    if dry_run:
        from sweeps.run.preview import preview

        print(*preview(study, out), sep="\n")
        return

    from sweeps.run.launching import lasting, run
    from sweeps.run.progress import notice

    with redirect_stdout(sys.stderr):
        results = run(study, out := lasting(out), options)

    from analysis import summarize
    from analysis.store.dataset import dataset_of
    from analysis.views import text_tables

    dataset = dataset_of(results)
    table = summarize(dataset, text_tables.headline(dataset))
    print(text_tables.render(table.head(_MOST_ROWS), "table", dataset))
    if len(table) > _MOST_ROWS:
        notice(f"These are the first {_MOST_ROWS} of {len(table):,} points.")
    notice(
        f"Means ± half the 95% interval.{text_tables.key_to(table)} For figures: "
        f"ofdma-sweep plot {out}, or report"
    )
    if warning := text_tables.growth_warning(dataset):
        notice(warning)
