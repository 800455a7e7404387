"""Own code goes into Ray's object store once, and the pool's batches carry a reference to it."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

import ray

from cluster.own_code.workspace import Loadable
from ofdma.network.batch import Batch
from ofdma.scenario.function_names import Function

_fetched: dict[str, Loadable] = {}


class _Parcel(NamedTuple):
    name: str
    key: str
    reference: Any

    def opened(self) -> AbstractContextManager[Function]:
        if self.name not in _fetched or _fetched[self.name].bundle.key != self.key:
            _fetched[self.name] = ray.get(self.reference)
        return _fetched[self.name].opened()


class Shipper:
    def __init__(self) -> None:
        self._parcels: dict[str, _Parcel] = {}

    def replace_code_with_refs(self, batch: Batch) -> Batch:
        for name, source in batch.own.items():
            assert isinstance(source, Loadable)
            key = source.bundle.key
            if name not in self._parcels or self._parcels[name].key != key:
                self._parcels[name] = _Parcel(name, key, ray.put(source))
        return replace(batch, own={name: self._parcels[name] for name in batch.own})
