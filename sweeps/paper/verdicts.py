"""From claims and data to a table of verdicts. The command `reproduce` calls this."""

import textwrap
from math import inf
from typing import Any

import numpy as np
import pandas as pd

from analysis.statistics.summary import swept_columns
from analysis.views.text_tables import WIDTH, label, with_interval
from sweeps.paper.claims import Claim
from sweeps.paper.data import Data, means

ASSOCIATIONS = ("nearest", "strongest")
_SYMBOLS = {"users_per_cell": "N = ", "max_prbs": "M = "}


def judge(claims: list[Claim], data: Data) -> pd.DataFrame:
    """One row a claim: for each association, how many settings pass, and the worst of them."""
    rows = []
    for claim in claims:
        table = means(claim.values(data))
        # One drop has no interval, and is judged by its value.
        low, high = (table[f"value_{end}"].fillna(table["value_mean"]) for end in ("low", "high"))
        table["margin"] = np.minimum(low - claim.low, claim.high - high)
        passes = table["margin"] >= -1e-9
        row: dict[str, Any] = {
            "section": claim.section,
            "claim": claim.text,
            "verdict": "holds"
            if passes.all()
            else "holds in part"
            if passes.any()
            else "doesn't hold",
            "measure": claim.measure,
            "must_be": _rule(claim),
        }
        for name in ASSOCIATIONS:
            own = table[table["association"] == name]
            worst = own.loc[own["margin"].fillna(-inf).idxmin()]
            keys = [key for key in swept_columns(table) if own[key].nunique() > 1]
            row |= {
                f"{name}_passed": passes[own.index].sum(),
                f"{name}_settings": len(own),
                f"{name}_worst_at": ", ".join(_SYMBOLS.get(k, "") + label(worst[k]) for k in keys),
                **{f"{name}_{end}": worst[f"value_{end}"] for end in ("mean", "low", "high")},
            }
        rows.append(row)
    return pd.DataFrame(rows)


def _rule(claim: Claim) -> str:
    if claim.low == claim.high:
        return f"{claim.low:g}"
    if claim.low == -inf:
        return f"≤ {claim.high:g}"
    return f"≥ {claim.low:g}" if claim.high == inf else f"{claim.low:g} to {claim.high:g}"


def _evidence(row: dict[Any, Any], name: str) -> str:
    mean = row[f"{name}_mean"]
    value = with_interval(mean, row[f"{name}_high"] - mean)
    if row[f"{name}_settings"] == 1:
        return value
    passed = f"{row[f'{name}_passed']} of {row[f'{name}_settings']} pass"
    return f"{passed}; worst {value} ({row[f'{name}_worst_at']})"


def as_text(table: pd.DataFrame) -> str:
    lines = []
    for row in table.to_dict("records"):
        lines.append(f"{row['verdict']:<15}{row['section']}: {row['claim']}")
        details = [f"{row['measure']}; must be {row['must_be']}"]
        for text in details + [f"{name}: {_evidence(row, name)}" for name in ASSOCIATIONS]:
            lines += textwrap.wrap(text, WIDTH, initial_indent=" " * 17, subsequent_indent=" " * 19)
    return "\n".join(lines)


def as_markdown(table: pd.DataFrame, ratios: pd.DataFrame) -> str:
    claims = [
        [
            row["section"],
            row["claim"],
            f"**{row['verdict']}**",
            f"{row['measure']}: {row['must_be']}",
            *(_evidence(row, name) for name in ASSOCIATIONS),
        ]
        for row in table.to_dict("records")
    ]
    bounds = [
        [
            row["association"],
            row["max_prbs"],
            f"{row['bound']:.3f}",
            with_interval(row["ratio_mean"], row["ratio_high"] - row["ratio_mean"]),
            f"{row['ratio_max']:.3f}",
        ]
        for row in ratios.to_dict("records")
    ]
    return "\n".join(
        [
            _markdown(
                ["section", "claim", "verdict", "measure: what passes", *ASSOCIATIONS], claims
            ),
            _markdown(
                ["association", "M", "Theorem 2's bound", "mean ratio", "worst cell"], bounds
            ),
        ]
    )


def _markdown(heads: list[str], rows: list[list[Any]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
