"""Names for the array types in signatures."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Words = NDArray[np.uint64]
# Unsigned, so that compiled loops need no test for negative indices.
States = NDArray[np.uint32]
Codes = NDArray[np.uint16]
