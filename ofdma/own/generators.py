"""`cell.rng` of a batched scheme: one generator for each drop, used like a single one.

`cell` makes it.
"""

import inspect
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ofdma.numerics.arrays import Array

_NOT_BY_DROP = ("a", "p")
"""The arguments of `choice`, whose axis is the population's."""


class Generators(list[np.random.Generator]):
    """Each drop's generator. A method draws from all, and its `size` leads with the drops."""

    def __getattr__(self, name: str) -> Callable[..., Array]:
        return partial(self._draw, name, getattr(np.random.Generator, name))

    def _draw(
        self, name: str, method: Callable[..., Any], /, *arguments: Any, **keywords: Any
    ) -> Array:
        keywords |= dict(zip(_argument_names(method), arguments, strict=False))
        size = np.atleast_1d(keywords.pop("size", ())).tolist()
        if size[:1] != [len(self)]:
            raise ValueError(f"rng.{name} needs a size that leads with the drops; or use rng[k]")
        by_drop = {
            key: np.broadcast_to(value, size)
            for key, value in keywords.items()
            if np.ndim(value) == len(size) and key not in _NOT_BY_DROP
        }
        rows = []
        for d, rng in enumerate(self):
            of_drop = keywords | {key: values[d] for key, values in by_drop.items()}
            rows.append(method(rng, **of_drop, size=size[1:] or None))
        return np.array(rows)


def _argument_names(method: Callable[..., Any]) -> list[str]:
    try:
        return list(inspect.signature(method).parameters)[1:]
    except ValueError:  # older NumPy has the signature only in its text
        return re.findall(r"[(,]\s*(\w+)", str(method.__doc__).partition(")\n")[0])
