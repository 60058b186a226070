"""The darks of a sensor whose values are counts: a SPAD array, or a camera that rounds to photon numbers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.ndimage import binary_erosion

from pairscope.processing.common.arrays import Floats, Frames, Mask
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark_checks import SHUTTER, UNEVEN, check_evenness
from pairscope.processing.detector.histogram import Histogram

POISSON_RATIOS = (0.4, 2.0)
"""Of variance to mean. Read noise would make it far larger, and a bias far smaller."""
HOT_RATIO, HOT_RATE = 20, 0.05
MOST_DARK_SHARE = 0.05
MOST_COUNT = 4096


def are_counts(first: Frames) -> bool:
    if not np.array_equal(first, np.round(first)) or first.min() == first.max():
        return False
    counts = first.astype(np.float32) - first.min()
    if np.mean(counts == 0) < 0.05 or np.mean(counts == 1) < np.mean(counts > 0) / 20:
        return False
    # Over the sound pixels: a hot one that nearly always fires hardly varies.
    means = counts.mean(axis=0)
    sound = means <= np.quantile(means[means > 0], 0.9)
    return bool(POISSON_RATIOS[0] < counts.var(axis=0)[sound].sum() / means[sound].sum() < POISSON_RATIOS[1])


class DarkCounts:
    def __init__(self, first: Frames) -> None:
        self.frames, self.bias = 0, float(first.min())
        self._totals, self._squares = np.zeros((2, *first.shape[1:]), np.int64)
        self._histogram = np.zeros(MOST_COUNT, np.int64)

    def add(self, batch: Frames) -> None:
        counts = batch.astype(np.int64) - int(self.bias)
        self.frames += len(counts)
        self._totals += counts.sum(axis=0)
        self._squares += (counts**2).sum(axis=0)
        self._histogram += np.bincount(np.clip(counts, 0, MOST_COUNT - 1).ravel(), minlength=MOST_COUNT)

    def calibration(self, camera: Mapping[str, Any]) -> Calibration:
        rates = self._totals / self.frames
        hot = rates > max(HOT_RATIO * np.median(rates), HOT_RATE)
        # The few pixels that fire far more often than the rest would pass for a beam.
        usual = np.minimum(self._totals, np.ceil(np.quantile(self._totals, 0.9))).astype(np.int64)
        if binary_erosion(hot, np.ones((3, 3))).any():
            raise InputError(UNEVEN)
        check_evenness(usual, hot)
        if not self._histogram[2:].any() and np.median(rates) > MOST_DARK_SHARE:
            raise InputError(f"the frames are lit: {rates.mean():.0%} of the pixels fire; {SHUTTER}")
        deviation = float(np.sqrt((self._squares / self.frames - rates**2)[~hot].mean()))
        histogram = Histogram(self.bias - 0.5, 1.0, np.trim_zeros(self._histogram, "b"))
        return without_register(
            "counter", self.bias, 0.0, deviation, self.bias + rates, hot, self.frames, camera, histogram
        ).with_threshold(self.bias + 1)


def without_register(
    sensor: str,
    bias: float,
    read_noise: float,
    deviation: float,
    dark_image: Floats,
    hot: Mask,
    frames: int,
    camera: Mapping[str, Any],
    histogram: Histogram,
) -> Calibration:
    """It still needs a threshold."""
    gain, mean = float(sensor == "counter"), float(dark_image[~hot].mean())
    return Calibration(
        bias,
        read_noise,
        gain,
        0.0,
        0.0,
        mean,
        deviation,
        0.0,
        0.0,
        0.0,
        dark_image,
        hot,
        frames,
        camera,
        histogram,
        sensor=sensor,
    )
