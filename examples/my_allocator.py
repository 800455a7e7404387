"""An allocator of your own: serve the users that have the fewest good PRBs first."""

import numpy as np
from numpy.typing import NDArray


def scarce_first(
    rates: NDArray[np.float64], targets: NDArray[np.float64], max_prbs: int
) -> NDArray[np.int64]:
    """One cell: rates[user, prb] and targets[user] in kbit/s give owner[prb], a user or -1."""
    owner = np.full(rates.shape[1], -1)
    choices = (rates >= targets[:, None]).sum(axis=1)
    for user in np.argsort(np.where(choices > 0, choices, np.inf), kind="stable"):
        free = np.flatnonzero(owner < 0)
        best = free[np.argsort(-rates[user, free], kind="stable")][:max_prbs]
        enough = np.cumsum(rates[user, best]) >= targets[user]
        if enough.any():
            owner[best[: enough.argmax() + 1]] = user
    return owner
