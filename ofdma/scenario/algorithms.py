"""The names of the built-in allocators, power schemes and schedulers, and where each lives.

`Scenario` checks names against this, and the network looks them up.
"""

import difflib
from collections.abc import Collection
from typing import NamedTuple

from ofdma.scenario.function_names import Named, is_name, named


class Entry(NamedTuple):
    """Where an allocator lives, as module:function in ofdma.allocators, and what it needs."""

    path: str
    lists_sets: bool = False
    central: bool = False
    compiled: bool = True
    traffic: str = "fixed-rate"  # the only kind that it can serve
    scheme: str = ""  # for one that also sets the powers: its name in SCHEMES, in place of a path


ALLOCATORS = {
    "mwdg": Entry("mwdg.allocator:assign", lists_sets=True),
    "meg": Entry("greedy:assign_weakest_first"),
    "rg": Entry("greedy:assign_in_random_order"),
    "ffr-b": Entry("ffr_b:assign", central=True),
    "optimal": Entry("optimal:assign", lists_sets=True, compiled=False),
    "match": Entry("match:assign"),
    "joint": Entry("", scheme="joint"),
    "rr": Entry("full_buffer:assign_in_turn", traffic="full-buffer"),
    "max-rate": Entry("full_buffer:assign_to_the_best", traffic="full-buffer"),
    "pf": Entry("proportional_fair:assign", traffic="full-buffer"),
}


SCHEMES = {
    "uniform": "power.uniform:Uniform",
    "dpra": "power.dpra:Dpra",
    "paper": "power.paper_ipp:PaperIpp",
    "protected": "power.protected_ipp:ProtectedIpp",
    "joint": "power.joint:Joint",
    "wmmse": "power.wmmse:Wmmse",
    "random": "power.random_power:RandomPower",
    "soft-reuse": "power.soft_reuse:SoftReuse",
    "own": "own.scheme:OwnScheme",
    "centralized": "own.centralized_scheme:CentralizedScheme",
}
"""As module:class in ofdma. The hub imports a scheme when a batch first needs it."""


POWERS = ("dpra", "uniform", "wmmse", "random", "soft-reuse")

SCHEDULERS = ("pf", "rr", "max-rate", "mlwdf", "planned")

CHANNEL_MODELS = ("built-in",)

FULL_BUFFER_DEFAULTS = {"allocator": "pf", "power": "uniform"}
"""What a scenario with full buffers or files has unless it names others: the usual need targets."""


def canonical_name(name: object, known: Collection[str] = ALLOCATORS) -> str:
    """A built-in name in lower case, or a user's module:function as given."""
    if isinstance(name, Named):
        return name
    if callable(name):
        return named(name)
    text = str(name).strip()
    if is_name(text):
        return text
    if (plain := text.lower().replace("_", "-")) in known:
        return plain
    close = difflib.get_close_matches(plain, known, n=1)
    raise ValueError(
        f"it must be one of {', '.join(known)}, or your own as module:function (no .py)"
        + (f"; did you mean `{close[0]}`?" if close else "")
    )
