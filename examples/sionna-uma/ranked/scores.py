"""The score, with weights from a file as a trained model would have them."""

import json
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

WEIGHTS = json.loads(Path(__file__).with_name("weights.json").read_text())


def score(share: NDArray[np.float64]) -> NDArray[np.float64]:
    """By user, from the share of its target that each PRB carries. The lowest chooses first."""
    choices = (share >= 1).sum(axis=1)
    return np.asarray(WEIGHTS["choices"] * choices + WEIGHTS["needs_several"] * (choices == 0))
