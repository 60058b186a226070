"""Each pixel's own bias, which moves its grey values against a threshold or a table."""

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.processing.detector.calibration import Calibration

FARTHEST_READ_NOISES = 2.0
"""A dark level that lies further out is more likely charge than bias."""


def bias_offsets(calibration: Calibration) -> Floats:
    """From the common bias, in counts. What the darks' own noise would explain is shrunk away."""
    limit = FARTHEST_READ_NOISES * calibration.read_noise
    measured = (
        np.clip(calibration.dark_image - calibration.dark_mean, -limit, limit) * ~calibration.hot_pixels
    )
    noise = calibration.dark_deviation**2 / max(calibration.frames, 1)
    columns, rows = measured.mean(axis=0, keepdims=True), measured.mean(axis=1, keepdims=True)
    parts = columns, rows, measured - columns - rows
    return np.asarray(sum(_shrunk(part, noise * part.size / measured.size) for part in parts))


def _shrunk(part: Floats, noise: float) -> Floats:
    return part * (1 - noise / max(float(np.mean(part**2)), noise, 1e-30))
