"""What a measurement's first frames, its calibration and the user's mask fix before any is summed."""

from dataclasses import replace

import numpy as np

from pairscope.processing.arrays import Frames, Shape, is_large
from pairscope.processing.calibration import Calibration
from pairscope.processing.errors import InputError
from pairscope.processing.masks import image_of_mask
from pairscope.processing.screen import Screen, pilot_length
from pairscope.processing.settings import AnalysisSettings
from pairscope.processing.values import check_range


def table_length(shape: Shape) -> int:
    """A mode's table is learnt from this many first frames. Large ones show their light sooner."""
    return pilot_length(shape) // (4 if is_large(shape) else 1)


def learn_screen(
    first_frames: Frames, settings: AnalysisSettings, calibration: Calibration | None = None
) -> Screen:
    """The screen of a measurement that begins with these frames."""
    shape = first_frames.shape[1], first_frames.shape[2]
    calibration, pilot = (
        calibration if calibration and calibration.shape == shape else None,
        first_frames[: pilot_length(shape)],
    )
    check_range(pilot, np.arange(len(pilot)))
    mode = settings.mode_for(calibration=calibration)
    table = mode.learn(pilot[: table_length(shape)])
    # Before its table, which would hide how hot a pixel is. A table's top clips cosmic rays.
    screen = Screen.learn(mode.values(pilot), rays=not len(table)) if settings.screen else Screen.open(shape)
    if calibration and settings.screen:
        screen = screen.with_hot_pixels(calibration.hot_pixels)
    return replace(with_mask(screen, settings), table=table)


def with_mask(screen: Screen, settings: AnalysisSettings) -> Screen:
    if not settings.mask:
        return screen
    if (mask := image_of_mask(settings.mask, screen.shape)).all():
        raise InputError("the mask leaves no pixel of the frame")
    return screen.with_hot_pixels(mask)
