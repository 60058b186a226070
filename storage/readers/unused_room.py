"""The end of a file that was made at full length, and whose acquisition then stopped early."""

import numpy as np

from pairscope.processing.common.arrays import Floats
from pairscope.storage.blocks import block_length
from pairscope.storage.readers.base import CheckedStack

_WITNESSES = 16
_LEAST_FILLED_SHARE = 0.9


def unused_frames(stack: CheckedStack, fill: float = 0, first: int = 0) -> int:
    """How many frames at the end hold only `fill`. Frame `first` is known to have been written.

    An empty frame of a photon counter is a measurement. So this is 0 unless the frames before the
    blank ones have a value on nearly every pixel, as a sensor with a bias gives them.
    """

    def filled(start: int, stop: int) -> Floats:
        frames = stack.read(start, stop)
        return np.asarray((~np.isnan(frames) if np.isnan(fill) else frames != fill).mean(axis=(1, 2)))

    step = block_length(stack.shape)
    start, stop = len(stack) - 1, len(stack)
    while stop > first and not len(written := np.flatnonzero(filled(start, stop))):
        start, stop = max(start - step, first), start
    if stop <= first or (end := start + int(written[-1]) + 1) == len(stack):
        return 0
    # The median, since the last one may be written in part.
    witnesses = filled(max(end - min(_WITNESSES, max(step, 3)), 0), end)
    return len(stack) - end if np.median(witnesses) >= _LEAST_FILLED_SHARE else 0


def unwritten_warning(stack: CheckedStack, frames: int) -> str:
    return f"{frames} frames of {stack.path.name} were never written, and are left out"
