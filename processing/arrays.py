"""Array type names shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[Any]
"""[frames, rows, columns] of any real dtype."""

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Integers = NDArray[np.int64]
Shape = tuple[int, int]
"""(rows, columns)"""
