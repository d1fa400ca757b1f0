"""The array types of the whole project."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
# Positions in another array.
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
