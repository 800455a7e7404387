"""What a batched metric sees: many drops as one. `metric` makes it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

_COMMON = ("scenario", "noise_w")


class ManyDrops:
    """The fields of some `Drop`s or `Episode`s, each with a leading axis of drops.

    A field is put together only when it is asked for.
    """

    def __init__(self, drops: Sequence[Any]) -> None:
        self._drops = drops

    def __len__(self) -> int:
        return len(self._drops)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        first = getattr(self._drops[0], name)
        if name.startswith("round_") or callable(first):
            raise AttributeError(f"{name} does not fit an axis of drops. Remove @ofdma.batched")
        if name in _COMMON or first is None:
            return first
        values = [getattr(drop, name) for drop in self._drops]
        if name == "metrics":
            together: Any = {key: np.array([one[key] for one in values]) for key in first}
        elif name == "traces":
            import xarray as xr

            together = xr.concat(values, "drop")
        else:
            together = np.stack(values)
        setattr(self, name, together)
        return together
