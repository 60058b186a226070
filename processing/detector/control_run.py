"""The sensor's own covariance, as a run under steady classical light shows it."""

import math
from dataclasses import dataclass

import numpy as np

from pairscope.processing.common.arrays import Floats, Shape

CONTROL = "take a control run ('pairscope calibrate DARK --flat FRAMES', or --control for a photon list)"
PIXEL_VARIANCE_OF_BLOBS = 0.5
"""A kernel this wide comes from blobs that fall anywhere within a pixel, which the fit allows for already."""


@dataclass(frozen=True, eq=False)
class ControlRun:
    kernel: Floats
    """C between a pixel and those around it, per unit of its light.

    The middle is the pixel's own variance.
    """
    error: float
    """Of one entry."""
    frames: int
    level: float
    """The mean grey value above the dark level."""

    @property
    def middle(self) -> tuple[int, int]:
        return self.kernel.shape[0] // 2, self.kernel.shape[1] // 2

    @property
    def own(self) -> float:
        return float(self.kernel[self.middle])

    @property
    def area(self) -> float:
        """The shot noise per unit of light: the gain, times the excess noise of any amplification."""
        return float(self.kernel.sum())

    @property
    def area_error(self) -> float:
        return self.error * float(np.sqrt(np.count_nonzero(self.kernel) + 4))

    @property
    def reaches_other_rows(self) -> bool:
        return bool(np.delete(self.kernel, self.middle[0], axis=0).any())

    def spread(self, shape: Shape) -> Floats:
        """As a minus projection of frames of this shape, without i = j."""
        image = np.pad(
            self.kernel, [(side - 1 - middle,) * 2 for side, middle in zip(shape, self.middle, strict=True)]
        )
        image[shape[0] - 1, shape[1] - 1] = 0
        return image

    def blur(self, reach_px: float, fitted_px: float = math.inf) -> tuple[float, float]:
        """The variance, in y and x, that the sensor adds to a peak.

        What lands further off is not in the peak. A fit to a peak `fitted_px` wide follows stray counts less.
        """
        dy, dx = np.indices(self.kernel.shape) - np.reshape(self.middle, (2, 1, 1))
        near = self.kernel * (np.hypot(dy, dx) <= reach_px)
        followed = near * np.exp(-(dy**2 + dx**2) / (4 * fitted_px**2))
        y, x = (float((followed * offsets**2).sum() / near.sum()) for offsets in (dy, dx))
        both = 1 / 6 if min(y, x) > PIXEL_VARIANCE_OF_BLOBS else 0.0
        return y - both, x - both


def spreading_light(mean: Floats, bias: float, grey: bool) -> Floats:
    """What a kernel is multiplied by.

    On a 0/1 sensor, cross-talk shows only where neither pixel had a count.
    """
    return mean - bias if grey else mean * (1 - mean) ** 2
