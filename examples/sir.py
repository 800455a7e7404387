"""A metric with a value for each user."""

import numpy as np
from numpy.typing import NDArray

from ofdma import Drop


def covered(drop: Drop, threshold_db: float = 0.0) -> NDArray[np.bool_]:
    """[cell, user]: whether the user's SINR on the first PRB is above the threshold."""
    return drop.sinr[:, :, 0] > 10 ** (threshold_db / 10)
