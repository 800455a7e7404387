"""Names for array types. Shapes are given in the docstrings that use them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float64]
Gains = NDArray[np.float32]
Ints = NDArray[np.int64]
Owners = NDArray[np.int16]
Flags = NDArray[np.bool_]
