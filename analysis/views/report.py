"""The report: one HTML page that needs nothing else, with its figures and tables also as files.

Users call `report`, from Python or as a command.
"""

import base64
import json
from html import escape
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from analysis.errors import ResultsError
from analysis.statistics.blocks import point_table
from analysis.statistics.outages import outage
from analysis.statistics.percentiles import is_metric
from analysis.statistics.summary import (
    compare,
    default_metrics,
    own_metrics,
    summarize,
    swept_columns,
)
from analysis.store.dataset import NO_EFFECT, inputs_of
from analysis.store.outputs import outputs_in
from analysis.views import plots, style
from analysis.views.curves import numeric_axes
from analysis.views.explorer import explorer
from analysis.views.style import SCHEMES
from analysis.views.text_tables import (
    describe,
    growth_warning,
    headline,
    key_to,
    label,
    lead,
    readable,
)
from analysis.wording import without_absolute_paths

_MOST_ROWS = 300
_CDF_DROPS = 20_000

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ddd }
nav a { margin-right: 1.2rem; color: #0072b2 }
img { max-width: 100%; margin: .5rem 0 }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto }
.scroll { overflow: auto; max-height: 32rem; margin: 1rem 0 }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .7rem; text-align: left; white-space: nowrap }
th { position: sticky; top: 0; background: #e9eef2 }
form { display: flex; flex-wrap: wrap; gap: .4rem 1.2rem }
label select { margin-left: .4rem; max-width: 16rem }
tr:nth-child(even) { background: #f7f7f7 }
"""


def report(dataset: xr.Dataset, out: str | PathLike[str]) -> Path:
    """Write one HTML page that works offline, with its figures and tables also as files.

    Parameters
    ----------
    dataset : xarray.Dataset
        From `open_results`, or a selection of one.
    out : path
        A folder. An earlier report in it is replaced, but no other file.

    Returns
    -------
    Path
        Of the page.

    Examples
    --------
    >>> import sweeps
    >>> dataset = sweeps.launch({"drops": 50, "parameters": {"max_prbs": [1, 2]}}, "study")
    >>> str(report(dataset, "report"))
    'report/index.html'
    """
    folder = Path(out).expanduser()
    with outputs_in(folder, inputs=inputs_of(dataset)) as scratch:
        (scratch / "index.html").write_text(_page(dataset, scratch), encoding="utf-8")
    return folder / "index.html"


def _page(dataset: xr.Dataset, folder: Path) -> str:
    """The page's HTML. Its figures and tables are also written to `folder`."""
    summary = summarize(dataset, _metrics(dataset))
    sections = {
        "Completeness": _completeness(dataset, summary),
        "Explore": explorer(dataset, summary),
        "Curves": _curves(dataset, summary, folder),
        "Distributions": _distributions(dataset, folder),
        "Paired comparisons": _comparisons(dataset, folder),
        "Tables": _tables(dataset, summary, folder),
        "Spec and versions": _provenance(dataset),
    }
    title = escape(f"Sweep of {dataset.attrs.get('spec_name', 'a dataset')}")
    links = " ".join(f'<a href="#s{k}">{name}</a>' for k, name in enumerate(sections))
    body = "\n".join(
        f'<h2 id="s{k}">{name}</h2>\n{html}' for k, (name, html) in enumerate(sections.items())
    )
    return (
        f'<!doctype html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<link rel="icon" href="data:,"><style>{_STYLE}</style></head>\n'
        f"<body><h1>{title}</h1><nav>{links}</nav>\n{body}</body></html>\n"
    )


def _metrics(dataset: xr.Dataset) -> list[str]:
    """All that are summarised by default. Unless rates are fixed, the headline's go first."""
    names = default_metrics(dataset)
    if lead(dataset) == "dropped_users":
        return names
    return list(dict.fromkeys([*headline(dataset), *names]))


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _table(table: pd.DataFrame) -> str:
    html = table.head(_MOST_ROWS).to_html(index=False, border=0, escape=True)
    html = f'<div class="scroll">{html}</div>'
    if len(table) > _MOST_ROWS:
        html += _paragraph(f"The first {_MOST_ROWS} of {len(table):,} rows; the CSV file has all.")
    return html


def _image(figure: Figure, folder: Path, name: str) -> str:
    style.save(figure, folder / name)
    data = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    width = round(figure.get_figwidth() * 96)
    source = f"data:image/png;base64,{data}"
    return f'<img loading="lazy" alt="{escape(name)}" width="{width}" src="{source}">'


def _completeness(dataset: xr.Dataset, summary: pd.DataFrame) -> str:
    wanted = summary["drops"]
    if "drops_wanted" in dataset.coords:
        asked = dataset["drops_wanted"].values.ravel()
        wanted = pd.Series(asked[asked > 0]).clip(lower=wanted)
    short = summary["drops"] < wanted
    html = _paragraph(
        f"{'Unfinished' if short.any() else 'Finished'}: {summary['drops'].sum():,} of "
        f"{wanted.sum():,} drops; {(~short).sum():,} of {len(summary):,} points are complete."
    )
    if short.any():
        rows = summary[[*swept_columns(summary), "drops"]].assign(drops_wanted=wanted)
        html += _table(rows[short].map(label))
    if warning := growth_warning(dataset):
        html += _paragraph(warning)
    return html


def _curves(dataset: xr.Dataset, summary: pd.DataFrame, folder: Path) -> str:
    axes = numeric_axes(summary)
    main, others = next(iter(axes), None), axes[1:]
    wanted = [(name, main) for name in headline(dataset) if is_metric(dataset, name)]
    html = _paragraph(
        "Means over drops, or percentiles of all drops, with 95% confidence bands or bars."
    )
    for metric, x in wanted + [(name, x) for name, _ in wanted[:1] for x in others[:4]]:
        figure = plots.figure_of(dataset, summary, metric, x)
        html += _image(figure, folder, f"{metric}_by_{x or 'point'}")
    return html


def _distributions(dataset: xr.Dataset, folder: Path) -> str:
    html = _paragraph(f"From up to {_CDF_DROPS:,} drops of each point shown.")
    first = dataset.isel({"drop": slice(_CDF_DROPS)})
    names = ["dropped_users", "cell_dropped_users", "user_sinr_db"]
    if lead(dataset) != "dropped_users":
        names.insert(0, lead(dataset, pooled=True))
    names += [name for name in own_metrics(dataset) if "cell" in dataset[name].dims]
    for name in dict.fromkeys(names):
        if name in dataset:
            html += _image(plots.plot_cdf(first, name), folder, f"{name}_cdf")
    return html


def _baseline(dataset: xr.Dataset) -> dict[str, Any]:
    """The first case or scheduler, or MWDG; or else the first value of the shortest axis."""
    table = point_table(dataset)
    names = [name for name in table.columns if table[name].nunique() > 1]
    names.sort(key=lambda name: ([*SCHEMES[:3], name].index(name), table[name].nunique()))
    if not names:
        return {}
    values = table[names[0]].tolist()
    return {names[0]: "mwdg" if "mwdg" in values else values[0]}


def _comparisons(dataset: xr.Dataset, folder: Path) -> str:
    baseline = _baseline(dataset)
    metrics = [name for name in headline(dataset, 2) if is_metric(dataset, name)]
    try:
        table = compare(dataset, baseline, metrics)
    except ResultsError:
        return _paragraph("No point has a baseline to be compared with.")
    table.to_csv(folder / "comparison.csv", index=False)
    html = _paragraph(
        f"Each point less the one with {describe(baseline)}, on the same drops. In brackets: how "
        f"many times wider the 95% interval would be without the pairing.{key_to(table)}"
    )
    for name in metrics[:1]:
        html += _image(
            plots.figure_of(dataset, table, name, None, baseline), folder, f"{name}_paired"
        )
    return html + _table(readable(table, dataset))


def _tables(dataset: xr.Dataset, summary: pd.DataFrame, folder: Path) -> str:
    summary.to_csv(folder / "summary.csv", index=False)
    html = _paragraph(f"Mean ± half the 95% interval.{key_to(summary)}") + _table(
        readable(summary, dataset)
    )
    if {"dropped_users", "offered_users"} <= set(dataset):
        table = outage(dataset)
        table.to_csv(folder / "outage.csv", index=False)
        text = table.map(label)
        text[table.columns[-3:]] = table.iloc[:, -3:].map(lambda p: f"{p:.3g}".replace("nan", "-"))
        html += _paragraph("Outage, the probability that a user is dropped, with its 95% interval.")
        html += _table(text)
    return html


def _provenance(dataset: xr.Dataset) -> str:
    attrs = dataset.attrs
    facts = {
        key: attrs[key]
        for key in ("seed", "record", "channel", "model_version", "format")
        if key in attrs
    }
    facts |= json.loads(attrs.get("versions", "{}")) | json.loads(attrs.get("own_allocators", "{}"))
    fixed = {
        str(name): values.item()
        for name, values in dataset.coords.items()
        if values.ndim == 0 and not str(name).startswith(("drops_", NO_EFFECT))
    }
    return (
        _paragraph("The spec of the latest launch, before any command-line options:")
        + f"<pre>{escape(without_absolute_paths(attrs.get('spec', '')))}</pre>"
        + _paragraph(f"Fixed parameters: {without_absolute_paths(describe(fixed))}.")
        + _paragraph(f"Run with: {describe(facts)}.")
    )
