"""From a batch's results to a shard. On a large cluster that is the workers' job."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from analysis.store.hdf5 import Array
from analysis.store.shards import Encoded, Piece, encode

Results = Sequence[Sequence[Mapping[str, Array]]]
"""By part and point."""


class Encoder(NamedTuple):
    parts: list[tuple[tuple[str, ...], range]]  # each with its points and drops
    variables: Mapping[str, Mapping[str, str]]
    attributes: Mapping[str, Any]

    def pieces(self, results: Results) -> list[Piece]:
        return [
            Piece(point, drops, values)
            for (points, drops), by_point in zip(self.parts, results, strict=True)
            for point, values in zip(points, by_point, strict=True)
        ]

    def encode(self, results: Results) -> Encoded:
        return encode(self.pieces(results), self.variables, self.attributes)
