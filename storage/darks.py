"""Calibrating from dark frames on the disk."""

from collections.abc import Callable

from pairscope.processing.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.storage.blocks import block_length
from pairscope.storage.provenance import camera_of
from pairscope.storage.stack import FrameStack


def calibrate_stack(
    stack: FrameStack, threshold: float | None = None, progress: Callable[[int, int], None] | None = None
) -> Calibration:
    darks, count, step = DarkFrames(stack.shape), len(stack), block_length(stack.shape)
    for start in range(0, count, step):
        darks.add(stack.read(start, min(start + step, count)))
        if progress:
            progress(darks.frames, count)
    return fit_calibration(darks, threshold=threshold, camera=camera_of(stack))
