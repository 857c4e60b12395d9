"""The types of NumPy's arrays."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Columns = NDArray[np.int32]
Mask = NDArray[np.bool_]
