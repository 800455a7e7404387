"""Tables as text for a terminal, or as CSV or JSON for a program.

The commands print through this, and figures take their labels from it.
"""

import json
import math
import re
import textwrap
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from analysis.statistics.percentiles import is_metric
from analysis.statistics.summary import (
    centred_alike,
    drops_of,
    metrics_in,
    own_metrics,
    summarize,
    swept_columns,
)
from analysis.store.cases import CASE
from analysis.views import latex_tables
from analysis.views.idle import idle_in

WIDTH = 100
_OF_FIXED_RATES = ["dropped_users", "prbs_per_user", "load_prbs", "tx_power_w"]


def headline(dataset: xr.Dataset, count: int = 4) -> list[str]:
    """The metrics shown by default. A study's own follow those that its traffic is judged by."""
    traffics, own = _traffics(dataset), own_metrics(dataset)
    of_episodes = _of_episodes(dataset)
    if of_episodes:
        shown = of_episodes if count > 2 else of_episodes[:2]
        return list(dict.fromkeys([*shown[:2], *own, *shown[2:]]))
    if "full-buffer" not in traffics:
        return [_OF_FIXED_RATES[0], *own, *_OF_FIXED_RATES[1:count]]
    has_user_rates = "user_rate_kbps" in dataset and "user_rate_kbps" not in own
    edge = "user_rate_kbps_p5" if has_user_rates else "edge_rate_kbps"
    names = ["sum_rate_kbps", edge, "jain_fairness", *own, "spectral_efficiency", "tx_power_w"]
    if "fixed-rate" in traffics:
        names.insert(3, "dropped_users")
    names = list(dict.fromkeys(name for name in names if is_metric(dataset, name)))
    return names if count > 2 else names[: 3 + len(own)]


def _of_episodes(dataset: xr.Dataset) -> list[str]:
    """What a study with slots is judged by, the most telling first. Any other study has none."""
    built_in = set(map(str, dataset)) - set(own_metrics(dataset))
    if not {"bler", "utilisation"} & built_in:
        return []
    if "satisfied_users" in built_in:
        names = ["satisfied_users", "tx_power_w", "packet_loss", "delay_ms", "sum_rate_kbps"]
    elif "perceived_rate_kbps" in built_in:
        names = ["perceived_rate_kbps", "delay_ms", "sum_rate_kbps", "utilisation", "tx_power_w"]
    elif "delay_ms" in built_in:
        names = ["delay_ms", "sum_rate_kbps", "utilisation", "tx_power_w"]
    else:
        edge = "user_rate_kbps_p5" if "user_rate_kbps" in built_in else "edge_rate_kbps"
        names = ["sum_rate_kbps", edge, "jain_fairness", "bler", "tx_power_w"]
    return [name for name in [*names, "dropped_users"] if is_metric(dataset, name)]


def _traffics(dataset: xr.Dataset) -> set[str]:
    """An own option may be called `traffic`, but only full buffers have these variables."""
    if "traffic" in dataset.coords and {"spectral_efficiency", "jain_fairness"} & set(dataset):
        return set(dataset["traffic"].values.ravel().tolist())
    return {"fixed-rate"}


def lead(dataset: xr.Dataset, *, pooled: bool = False) -> str:
    """The variable of a figure for which none is named. `pooled` is for a CDF or a quantile."""
    of_episodes = _of_episodes(dataset)
    if of_episodes and of_episodes[0] != "sum_rate_kbps":
        of_users = f"user_{of_episodes[0]}"
        return of_users if pooled and of_users in dataset else of_episodes[0]
    if not of_episodes and "full-buffer" not in _traffics(dataset):
        return "dropped_users"
    return "user_rate_kbps" if pooled and "user_rate_kbps" in dataset else "sum_rate_kbps"


def label(value: Any) -> str:
    """A parameter's value as a spec would spell it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None or value == "" else str(value)


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}={label(value)}" for name, value in values.items())


def baseline_name(baseline: Mapping[str, Any]) -> str:
    return label(baseline[CASE]) if baseline.keys() == {CASE} else describe(dict(baseline))


def with_interval(mean: float, half: float, sign: str = "") -> str:
    """A value to the precision that its interval justifies."""
    if math.isnan(mean):
        return "-"
    if not half > 1e-12 * abs(mean):
        return f"{mean:{sign}.4g}" if math.isnan(half) else f"{mean:{sign}.4g} ± 0"
    decimals = max(0, 1 - math.floor(math.log10(half)))
    if decimals > 7:
        return f"{mean:{sign}.3e} ± {half:.1e}"
    return f"{mean:{sign}.{decimals}f} ± {half:.{decimals}f}"


def half_widths(table: pd.DataFrame, metric: str, centre: pd.Series) -> pd.Series:
    """The longer side of each interval. Only a quantile's sides differ."""
    return np.maximum(table[f"{metric}_high"] - centre, centre - table[f"{metric}_low"])


def readable(table: pd.DataFrame, dataset: xr.Dataset | None = None) -> pd.DataFrame:
    """A summary or comparison as text, with one `mean ± half-width` column a metric.

    A parameter that has no effect on a point of the `dataset` is a dash there.
    """
    table = centred_alike(table)
    text = table[swept_columns(table)].map(label).mask(idle_in(dataset, table), "-")
    text["drops"] = table["drops"].map("{:,}".format)
    for name in metrics_in(table):
        paired = f"{name}_pairing_gain" in table.columns
        centre = table[f"{name}_diff" if paired else f"{name}_mean"]
        halves = half_widths(table, name, centre)
        gains = table[f"{name}_pairing_gain"] if paired else [math.nan] * len(table)
        cells = []
        rows = zip(centre, halves, gains, drops_of(table, name), table["drops"], strict=True)
        for mean, half, gain, count, drops in rows:
            cell = with_interval(mean, half, "+" if paired else "")
            if not math.isnan(gain):
                cell += f" ({gain:.1f}x)"
            if 0 < count < drops:
                cell += f" (n={count:,})"
            cells.append(cell)
        text[name] = cells
    return text.drop_duplicates()


def key_to(table: pd.DataFrame) -> str:
    """The sentences that explain a table's percentiles and its (n=...), as far as it has them."""
    metrics, text = metrics_in(table), ""
    for name in metrics:
        if drops_of(table, name).between(0, table["drops"], inclusive="neither").any():
            text = " Where a metric is missing in some drops, n is how many its mean rests on."
    for name in metrics:
        if (mark := re.search(r"_p[\d.]+$", name)) and f"{name}_mean" not in table.columns:
            text += f" {mark[0]} marks a percentile of the values of all drops together."
            break
    if "edge_rate_kbps" in metrics:
        text += (
            " edge_rate_kbps is each drop's own 5th percentile. For that of all drops' users "
            "together, see user_rate_kbps_p5 under `record: user`."
        )
    return text


def growth_warning(dataset: xr.Dataset) -> str:
    """A sentence on the points whose queues were still growing at the end, if there are any."""
    if "growing_queues" not in dataset or "growing_queues" in own_metrics(dataset):
        return ""
    table = summarize(dataset, "growing_queues")
    growing = table[table["growing_queues_mean"] > 0]
    if growing.empty:
        return ""
    worst = growing.sort_values("growing_queues_mean").to_dict("records")[-1]
    share = f"{100 * worst['growing_queues_mean']:.3g}% of the users"
    where = describe({name: worst[name] for name in swept_columns(table)})
    if len(growing) > 1:
        share = f"up to {share} at {len(growing)} points (most at {where})"
    elif where:
        share += f" at {where}"
    return (
        f"Warning: queues were still growing at the end, for {share}. There delay_ms depends on "
        "how many slots are run. Lower the load, or set deadline_slots."
    )


def as_text(table: pd.DataFrame, least: int = 2) -> str:
    """Text columns within WIDTH: parameters, `drops`, and at least `least` of the others.

    Columns that do not fit are named below. If the parameters are too wide to be columns, they
    take lines of their own above each row.
    """
    swept = swept_columns(table)
    widths = {
        name: max(*map(len, name.split("_")), *table[name].str.len(), 1) for name in table.columns
    }

    def fits(names: list[str]) -> bool:
        return sum(widths[name] + 2 for name in names) - 2 <= WIDTH

    names = list(table.columns)
    apart = not fits(names[: len(swept) + 1 + least])
    names = names[len(swept) :] if apart else names
    left_out: list[str] = []
    while not fits(names):
        left_out.insert(0, names.pop())
    if sum(max(widths[n], len(n)) + 2 for n in names) - 2 <= WIDTH:
        widths = {name: max(widths[name], len(name)) for name in names}

    def line(cells: Any) -> str:
        sides = ("<" if name in swept else ">" for name in names)
        parts = zip(cells, sides, (widths[name] for name in names), strict=True)
        return "  ".join(f"{cell:{side}{width}}" for cell, side, width in parts).rstrip()

    heads = [
        [name] if len(name) <= widths[name] else textwrap.wrap(name.replace("_", " "), widths[name])
        for name in names
    ]
    lines = [line(cells) for cells in zip_longest(*heads, fillvalue="")]
    lines.append(line("-" * widths[name] for name in names))
    for row in table.to_dict("records"):
        if apart:
            lines += textwrap.wrap(
                describe({name: row[name] for name in swept if row[name] != "-"}), WIDTH
            )
        lines.append(line(row[name] for name in names))
    if left_out:
        lines += textwrap.wrap(f"No room for {', '.join(left_out)}: see --format csv.", WIDTH)
    return "\n".join(lines)


def _as_markdown(table: pd.DataFrame) -> str:
    def line(cells: Iterable[str]) -> str:
        # An underscore within a word is no markup.
        marks = r"([\\`*|<>\[\]&~$]|(?<![^\W_])_|_(?![^\W_]))"
        return "| " + " | ".join(re.sub(marks, r"\\\1", " ".join(c.split())) for c in cells) + " |"

    rule = "".join("|---" if name in swept_columns(table) else "|--:" for name in table.columns)
    return "\n".join([line(table.columns), f"{rule}|", *map(line, table.values)])


def render(table: pd.DataFrame, form: str, dataset: xr.Dataset | None = None) -> str:
    """A summary or comparison as "table", "csv", "json", "latex" or "markdown"."""
    if form == "csv":
        return str(table.to_csv(index=False)).rstrip("\n")
    if form == "json":
        plain = table.astype(object).where(table.notna(), None)  # JSON has no NaN and no infinity
        plain = plain.replace({math.inf: "inf", -math.inf: "-inf"})
        return json.dumps(plain.to_dict("records"), indent=1)
    if form == "latex":
        return latex_tables.tabular(readable(table, dataset))
    if form == "markdown":
        return _as_markdown(readable(table, dataset))
    return as_text(readable(table, dataset))
