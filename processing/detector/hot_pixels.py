"""Pixels that stand out in dark frames."""

import numpy as np
from scipy.special import gammainc

from pairscope.processing.common.arrays import Floats, Integers, Mask

FALSE_ALARMS = 1e-3
"""The chance that any sound pixel is called hot for its events."""
HOT_RATE = 3.0
"""With enough frames any excess is significant, so a hot pixel also needs this many times the events."""


def find_hot_pixels(offsets: Floats, events: Integers, dips: Integers, read_noise: float) -> Mask:
    """Those far from the level of their row and column, or with many more amplified electrons than others."""
    return _displaced(offsets, read_noise) | _busy(events, dips)


def _displaced(offsets: Floats, read_noise: float) -> Mask:
    excess = offsets - np.median(offsets)
    for axis in (0, 1):
        # The median of one or two pixels would absorb a hot one.
        if offsets.shape[axis] > 2:
            excess = excess - np.median(excess, axis=axis, keepdims=True)
    spread = 1.4826 * float(np.median(np.abs(excess)))
    return np.abs(excess) > max(8 * spread, read_noise)


def _busy(events: Integers, dips: Integers) -> Mask:
    """Charge only ever adds. A pixel that dips as often as it rises merely has a noisier amplifier."""
    # Most pixels may have no event yet, so a median would be 0.
    usual = float(np.minimum(events, 2 * np.quantile(events, 0.9) + 2).mean())
    busy = events > HOT_RATE * (usual + dips)
    busy[busy] = gammainc(events[busy], usual + dips[busy]) < FALSE_ALARMS / events.size
    return busy
