"""The paper's claims as tests on the data.

Where the paper gives a word and no number ("few", "marginal"), the bounds are this project's
reading of that word.

`verdicts` runs them.
"""

from collections.abc import Callable
from math import inf
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ofdma.allocators.mwdg.graph import approximation_bound
from sweeps.paper.data import Data, means

PRBS = 24
LIGHT, FULL, OVER = slice(None, 16), slice(24, None), slice(28, None)
CLOSE = 0.25
"""Dropped users per cell within which two results count as about the same."""


class Claim(NamedTuple):
    """It holds in a setting if the 95% interval of `values` there lies from `low` to `high`."""

    section: str
    text: str
    measure: str
    low: float
    high: float
    values: Callable[[Data], xr.DataArray]


def _dropped(data: Data, users: Any = slice(None), **point: Any) -> xr.DataArray:
    return data.get("dropped_users", users_per_cell=users, **point)


def _eta(data: Data, users: Any = slice(None), **point: Any) -> xr.DataArray:
    return data.get("prbs_per_user", users_per_cell=users, **point)


def _saving(data: Data, metric: str = "prbs_per_user", **point: Any) -> xr.DataArray:
    """The percentage by which DPRA lowers a metric."""
    return 100 * (1 - data.get(metric, **point) / data.get(metric, power="uniform", **point))


def _feedback(data: Data, **point: Any) -> xr.DataArray:
    return data.get("feedback_bytes", **point) / data.get("offered_users", **point)


def _sets_over_rates(data: Data) -> xr.DataArray:
    uniform: dict[str, Any] = {"power": "uniform", "max_prbs": [1, 2, 3]}
    return _feedback(data, **uniform) / _feedback(data, allocator="meg", **uniform)


def _lead(data: Data, max_prbs: int) -> xr.DataArray:
    rivals = pd.Index(["meg", "rg", "ffr-b"], name="rival")
    rivals_dropped = xr.concat(
        [_dropped(data, allocator=name, max_prbs=max_prbs) for name in rivals], rivals
    )
    return rivals_dropped - _dropped(data, max_prbs=max_prbs)


def _ipp(data: Data, rounds: int, users: Any = slice(None)) -> xr.DataArray:
    return _dropped(data, users, ipp_rounds=rounds, ipp_mode=["protected", "paper"])


def _ratio(data: Data) -> xr.DataArray:
    """The optimum's weight over MWDG's in each cell; 1 where nobody can be served."""
    return data.weight("optimal").clip(min=1) / data.weight("mwdg").clip(min=1)


def _bound(data: Data) -> xr.DataArray:
    sizes = data.optimum["max_prbs"].reset_coords(drop=True)
    return sizes.copy(data=[approximation_bound(PRBS, size) for size in sizes.values])


def _beyond_bound(data: Data, sizes: list[int]) -> xr.DataArray:
    return 100 * (_ratio(data) > _bound(data)).sel(max_prbs=sizes)


def weight_ratios(data: Data) -> pd.DataFrame:
    """Theorem 2's bound beside the measured ratio, over all loads."""
    ratio = _ratio(data)
    table = means(ratio.mean("users_per_cell"), "ratio")
    worst = ratio.max(["users_per_cell", "drop", "cell"]).to_dataframe("ratio_max")
    table = table.merge(worst.reset_index())
    return table.assign(bound=[approximation_bound(PRBS, size) for size in table["max_prbs"]])


# fmt: off
CLAIMS = [
    Claim("IV-B", "Theorem 2 bounds MWDG's loss at M = 2 and 3",
          "cells beyond the bound (%)", 0, 0, lambda d: _beyond_bound(d, [2, 3])),
    Claim("IV-B", "MWDG is optimal at M = 1",
          "cells short of the optimum (%), over all loads", 0, 0,
          lambda d: _beyond_bound(d, [1]).mean("users_per_cell")),
    Claim("IV-B", "The gap to the optimum widens with M",
          "rise of the weight ratio from M - 1 to M", 0, inf, lambda d: _ratio(d).diff("max_prbs")),
    Claim("IV-B", "The loss is limited up to M = 3",
          "optimum's weight over MWDG's", -inf, 1.1, _ratio),
    Claim("V", "DPRA lowers the power",
          "power saved (%)", 0, inf, lambda d: _saving(d, "tx_power_w", max_prbs=[1, 2, 3])),
    Claim("V", "DPRA lowers the load",
          "load saved (%)", 0, inf, lambda d: _saving(d, "load_prbs", max_prbs=[2, 3])),
    Claim("V", "DPRA converges in a few iterations",
          "rounds to settle within 0.1 dB", -inf, 10,
          lambda d: d.get("dpra_rounds", max_prbs=[1, 2, 3])),
    Claim("VI", "A user's minimal sets take a few bytes",
          "bytes per user", -inf, 16, lambda d: _feedback(d, power="uniform", max_prbs=[1, 2, 3])),
    Claim("VI", "That is far less than reporting every PRB",
          "bytes of the sets over bytes of all rates", -inf, 0.5, _sets_over_rates),
    Claim("VI", "DPRA's control traffic is very limited",
          "bytes per user (all rates once are 96)", -inf, 96,
          lambda d: _feedback(d) - _feedback(d, power="uniform")),
    Claim("VII", "RG and MEG need about as much feedback as MWDG",
          "MWDG's bytes over rivals_dropped", 0.5, 2, _sets_over_rates),
    Claim("VII", "At M = 1 users are dropped even at small loads",
          "dropped users, N ≤ 16", CLOSE, inf, lambda d: _dropped(d, LIGHT, max_prbs=1)),
    Claim("VII", "At M = 1 MWDG and MEG are very close",
          "dropped users, MEG less MWDG", -CLOSE, CLOSE, lambda d: _lead(d, 1).sel(rival="meg")),
    Claim("VII", "At M = 1 each user has one PRB, with or without DPRA",
          "PRBs per user", 1, 1, lambda d: _eta(d, max_prbs=1, power=["uniform", "dpra"])),
    Claim("VII", "At M = 1 RG and FFR-B are similar",
          "dropped users, FFR-B less RG", -CLOSE, CLOSE,
          lambda d: _dropped(d, max_prbs=1, allocator="ffr-b")
          - _dropped(d, max_prbs=1, allocator="rg")),
    Claim("VII", "M = 2 drops substantially fewer users at low loads",
          "dropped users, M = 1 less M = 2, N ≤ 16", CLOSE, inf,
          lambda d: _dropped(d, LIGHT, max_prbs=1) - _dropped(d, LIGHT)),
    Claim("VII", "At M = 2 MWDG and MEG are about equal up to N = 16",
          "dropped users, MEG less MWDG", -CLOSE, CLOSE,
          lambda d: _dropped(d, LIGHT, allocator="meg") - _dropped(d, LIGHT)),
    Claim("VII", "In a saturated cell MWDG is well ahead of MEG",
          "dropped users, MEG less MWDG, N ≥ 24", CLOSE, inf,
          lambda d: _dropped(d, FULL, allocator="meg") - _dropped(d, FULL)),
    Claim("VII", "MWDG outperforms all others at M = 2",
          "dropped users, rival less MWDG", 0, inf, lambda d: _lead(d, 2)),
    Claim("VII", "MWDG outperforms all others at M = 3",
          "dropped users, rival less MWDG", 0, inf, lambda d: _lead(d, 3)),
    Claim("VII", "MEG uses more PRBs per user",
          "PRBs per user at uniform power, MEG less MWDG", 0, inf,
          lambda d: _eta(d, allocator="meg", power="uniform") - _eta(d, power="uniform")),
    Claim("VII", "At high loads DPRA lowers MEG's PRBs per user only marginally",
          "PRBs per user saved (%), N ≥ 24", -inf, 5,
          lambda d: _saving(d, allocator="meg", users_per_cell=FULL)),
    Claim("VII", "MWDG tends to one PRB per user once users outnumber PRBs",
          "PRBs per user, N ≥ 28", -inf, 1.05, lambda d: _eta(d, OVER, power=["uniform", "dpra"])),
    Claim("VII", "DPRA saves MWDG about 10% of its PRBs per user",
          "saved (%), mean over loads", 5, 15, lambda d: _saving(d).mean("users_per_cell")),
    Claim("VII", "DPRA saves RG even more",
          "saved (%), RG less MWDG, mean over loads", 0, inf,
          lambda d: (_saving(d, allocator="rg") - _saving(d)).mean("users_per_cell")),
    Claim("VII", "At M = 3 and high loads DPRA leaves practically one PRB per user",
          "PRBs per user, N ≥ 24", -inf, 1.05, lambda d: _eta(d, FULL, max_prbs=3)),
    Claim("VII", "M = 3 differs only marginally from M = 2",
          "dropped users, M = 3 less M = 2", -CLOSE, CLOSE,
          lambda d: _dropped(d, max_prbs=3) - _dropped(d)),
    Claim("VII", "A second IPP round drops fewer users",
          "dropped users, J = 1 less J = 2", 0, inf, lambda d: _dropped(d) - _ipp(d, 2)),
    Claim("VII", "A third IPP round changes little",
          "dropped users, J = 2 less J = 3", -CLOSE, CLOSE, lambda d: _ipp(d, 2) - _ipp(d, 3)),
    Claim("VII", "Two IPP rounds drop very few users, even in a full cell",
          "dropped users, N = 24", -inf, 1, lambda d: _ipp(d, 2, [24])),
]
# fmt: on
