"""What the kernels share."""

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]

# Above every real delay and cost, and small enough that adding a few cannot overflow.
UNREACHABLE = 1 << 60
NONE = -1
