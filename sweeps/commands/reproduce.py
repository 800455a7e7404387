"""The command `reproduce`, which runs the paper's sweeps, and judges its claims."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from sweeps.commands.arguments import Address, Cluster, Drops, Engine, Workers


def reproduce(
    out: Annotated[Path, Option(metavar="DIR", help="Where to write.")] = Path("results/paper"),
    drops: Drops = None,
    cluster: Cluster = False,
    address: Address = None,
    engine: Engine = None,
    workers: Workers = None,
) -> None:
    """Redraw the paper's figures, and test its claims against the data."""
    from analysis.store.outputs import outputs_in
    from sweeps.paper import claims, figures, toy
    from sweeps.paper.data import gather
    from sweeps.paper.verdicts import as_markdown, as_text, judge
    from sweeps.run.launching import lasting
    from sweeps.run.options import Options

    with redirect_stdout(sys.stderr):
        data = gather(out := lasting(out), drops, Options(cluster, address, engine, workers))
    table, ratios = judge(claims.CLAIMS, data), claims.weight_ratios(data)
    with outputs_in(out) as scratch:
        toy.write_figures(scratch)
        figures.write_figures(data, scratch)
        table.to_csv(scratch / "claims.csv", index=False)
        ratios.to_csv(scratch / "theorem2.csv", index=False)
        (scratch / "claims.md").write_text(as_markdown(table, ratios), encoding="utf-8")
    print(as_text(table))
    print(f"Figures, their numbers and claims.md are in {out}.", file=sys.stderr)
