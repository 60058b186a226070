"""What a measurement's first frames, its calibration and the user's mask fix before any is summed."""

from dataclasses import replace

import numpy as np

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.sizes import learning_length, table_length
from pairscope.processing.common.values import check_range
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.masks import image_of_mask
from pairscope.processing.frames.settings import AnalysisSettings


def learn_defect_filter(
    first_frames: Frames, settings: AnalysisSettings, calibration: Calibration | None = None
) -> DefectFilter:
    """The screen of a measurement that begins with these frames."""
    shape = first_frames.shape[1], first_frames.shape[2]
    calibration, pilot = (
        calibration if calibration and calibration.shape == shape else None,
        first_frames[: learning_length(shape)],
    )
    check_range(pilot, np.arange(len(pilot)))
    mode = settings.mode_for(calibration=calibration)
    table = mode.learn(pilot[: table_length(shape)], settings.geometry.mirrored)
    # Before its table, which would hide how hot a pixel is. A table's top clips cosmic rays.
    screen = (
        DefectFilter.learn(mode.values(pilot), rays=not len(table))
        if settings.screen
        else DefectFilter.open(shape)
    )
    if calibration and settings.screen:
        screen = screen.with_hot_pixels(calibration.hot_pixels)
    screen = replace(with_mask(screen, settings), table=table)
    return screen.with_ray_level(pilot) if settings.screen else screen


def with_mask(screen: DefectFilter, settings: AnalysisSettings) -> DefectFilter:
    if not settings.mask:
        return screen
    if (mask := image_of_mask(settings.mask, screen.shape)).all():
        raise InputError("the mask leaves no pixel of the frame")
    return screen.with_hot_pixels(mask)
