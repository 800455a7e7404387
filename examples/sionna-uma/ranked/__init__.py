"""An allocator of several files: users choose their PRBs in the order of a weighted score."""

import numpy as np
from numpy.typing import NDArray

from .scores import score


def allocate(
    rates: NDArray[np.float64], targets: NDArray[np.float64], max_prbs: int
) -> NDArray[np.int64]:
    owner = np.full(rates.shape[1], -1)
    for user in np.argsort(score(rates / targets[:, None]), kind="stable"):
        free = np.flatnonzero(owner < 0)
        best = free[np.argsort(-rates[user, free], kind="stable")][:max_prbs]
        enough = np.cumsum(rates[user, best]) >= targets[user]
        if enough.any():
            owner[best[: enough.argmax() + 1]] = user
    return owner
