"""Own code goes into Ray's object store once, and batches carry a reference to it."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, NamedTuple

import ray

from cluster.bundle import Bundle
from ofdma.function_names import Function
from ofdma.network.batch import Batch

_fetched: dict[str, Bundle] = {}


class _Parcel(NamedTuple):
    name: str
    key: str
    reference: Any

    def opened(self) -> AbstractContextManager[Function]:
        if self.name not in _fetched or _fetched[self.name].key != self.key:
            _fetched[self.name] = ray.get(self.reference)
        return _fetched[self.name].opened()


class Shipper:
    def __init__(self) -> None:
        self._parcels: dict[str, _Parcel] = {}

    def lightened(self, batch: Batch) -> Batch:
        for name, bundle in batch.own.items():
            assert isinstance(bundle, Bundle)
            if name not in self._parcels or self._parcels[name].key != bundle.key:
                self._parcels[name] = _Parcel(name, bundle.key, ray.put(bundle))
        return replace(batch, own={name: self._parcels[name] for name in batch.own})
