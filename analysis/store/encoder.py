"""From a batch's results to a shard. On a large cluster that is the workers' job.

`sweeps.run.batches` makes an encoder for each batch.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from analysis.store.hdf5 import Array
from analysis.store.shards import Encoded, Rows, encode

Results = Sequence[Sequence[Mapping[str, Array]]]
"""By job and point."""


class Encoder(NamedTuple):
    jobs: list[tuple[tuple[str, ...], range]]  # each with its points and drops
    variables: Mapping[str, Mapping[str, str]]
    attributes: Mapping[str, Any]

    def rows(self, results: Results) -> list[Rows]:
        return [
            Rows(point, drops, values)
            for (points, drops), by_point in zip(self.jobs, results, strict=True)
            for point, values in zip(points, by_point, strict=True)
        ]

    def encode(self, results: Results) -> Encoded:
        return encode(self.rows(results), self.variables, self.attributes)
