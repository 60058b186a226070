"""Calibrating from dark frames and a control run on the disk."""

from collections.abc import Callable
from pathlib import Path

from pairscope.processing.common.errors import InputError
from pairscope.processing.common.free_memory import check_frames_fit
from pairscope.processing.correlations.control_fit import ControlFrames
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.dark import DarkFrames, fit_calibration
from pairscope.storage.blocks import block_length, read_blocks
from pairscope.storage.calibration_file import load_calibration
from pairscope.storage.provenance import camera_of
from pairscope.storage.readers.open import open_frames
from pairscope.storage.stack import FrameStack

_BYTES_A_PIXEL = 200
"""A lower bound. A calibration of large frames peaks at 280 for counts, and twice that for grey values."""


def calibrate_stack(
    stack: FrameStack, threshold: float | None = None, progress: Callable[[int, int], None] | None = None
) -> Calibration:
    if stack.header.thresholded_at is not None:
        raise InputError(f"{stack.path} was stored as counts, and a calibration needs the grey values")
    check_frames_fit(stack.shape, _BYTES_A_PIXEL, "take the darks in a smaller region")
    darks, count, step = DarkFrames(stack.shape), len(stack), block_length(stack.shape)
    for start in range(0, count, step):
        darks.add(stack.read(start, min(start + step, count)))
        if progress:
            progress(darks.frames, count)
    return fit_calibration(darks, threshold=threshold, camera=camera_of(stack))


def read_darks(path: Path, progress: Callable[[int, int], None] | None = None) -> Calibration:
    """From a calibration's file, or from dark frames."""
    if path.suffix.lower() == ".json" and path.name != "run.json":
        return load_calibration(path)
    with open_frames(path) as stack:
        return calibrate_stack(stack, progress=progress)


def add_control_run(
    darks: Calibration, stack: FrameStack, progress: Callable[[int, int], None] | None = None
) -> Calibration:
    control = ControlFrames(darks, camera_of(stack), stack.shape)
    for frames, numbers in read_blocks(stack, 0, len(stack)):
        control.add(frames, numbers)
        if progress:
            progress(control.frames, len(stack))
    return control.calibration()
