"""From a batch's results to a shard. On a large cluster that is the workers' job.

`sweeps.run.batches` makes an encoder for each batch.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from analysis.errors import ResultsError
from analysis.store.hdf5 import Array
from analysis.store.shards import INNER_DIMS, Encoded, Rows, encode

Results = Sequence[Sequence[Mapping[str, Array]]]
"""By job and point."""


class Encoder(NamedTuple):
    jobs: list[tuple[tuple[str, ...], range]]  # each with its points and drops
    variables: Mapping[str, Mapping[str, str]]
    attributes: Mapping[str, Any]

    def rows(self, results: Results) -> list[Rows]:
        return [
            Rows(point, drops, self._declared(values, len(drops)))
            for (points, drops), by_point in zip(self.jobs, results, strict=True)
            for point, values in zip(points, by_point, strict=True)
        ]

    def _declared(self, values: Mapping[str, Array], drops: int) -> dict[str, Array]:
        """All the study's variables. One that has no meaning at a point is NaN there."""
        declared = {}
        for name, about in self.variables.items():
            inner = INNER_DIMS[about["record"]]
            if name not in values:
                declared[name] = np.full((drops, *(1 for _ in inner)), np.nan)
            elif values[name].ndim == 1 + len(inner):
                declared[name] = values[name]
            else:
                raise ResultsError(
                    f"the metric {name} has had one value for each {about['record']}, but now has "
                    f"the shape {values[name].shape[1:]}. Keep to one shape, and fill it with NaN "
                    "where there is no value"
                )
        return declared

    def encode(self, results: Results) -> Encoded:
        return encode(self.rows(results), self.variables, self.attributes)
