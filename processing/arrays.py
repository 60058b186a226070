"""Array type names shared by every layer."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Frames = NDArray[Any]
"""[frames, rows, columns] of any real dtype."""

Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]
Shape = tuple[int, int]
"""(rows, columns)"""
