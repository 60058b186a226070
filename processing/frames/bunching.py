"""Whether photons arrive in bunches, as in twin beams of high gain and in speckle.

A table is made for Poissonian light at the mean level. A bunch is far brighter than that, and would be
flattened by it.
"""

import math

import numpy as np

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.figure import SEARCHED

BUNCHED = 0.025
"""The correlation of neighbouring rows from which a table would take 5 % off η."""
OF_PAIRS = 0.05
"""The most that pairs add to it in the near field."""
PARTS = 8


def is_bunched(frames: Frames, mirrored: bool) -> bool:
    if len(frames) < 2 * PARTS or min(frames.shape[1:]) < PARTS:
        return False
    # A median, so that a cosmic ray decides nothing.
    correlation = np.median([_of_neighbours(part) for part in np.array_split(frames, PARTS)])
    return bool(correlation > max(BUNCHED + OF_PAIRS * (not mirrored), SEARCHED / math.sqrt(frames.size / 4)))


def _of_neighbours(frames: Frames) -> float:
    """Less that of distant pixels, which takes out flicker and the stripes of the read-out."""
    steps = np.subtract(frames[1:], frames[:-1], dtype=np.float32)
    _, height, width = steps.shape

    def covariance(dy: int, dx: int) -> float:
        first, second = steps[:, dy:, dx:], steps[:, : height - dy, : width - dx]
        return float(np.einsum("fyx,fyx->fy", first, second).sum()) / first.size

    y, x = height // 4, width // 4
    near = covariance(1, 0) - covariance(1, x) - covariance(y, 0) + covariance(y, x)
    return near / (covariance(0, 0) or 1)
