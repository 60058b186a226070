"""What a measurement's first frames, its calibration and the user's mask fix before any is summed."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pairscope.processing.common.arrays import Frames
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.sizes import learning_length, table_length
from pairscope.processing.common.values import check_range
from pairscope.processing.detector.bad_frames import FirstJudge
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.usual_frames import Beginning
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.masks import image_of_mask
from pairscope.processing.frames.settings import AnalysisSettings


def learn_defect_filter(
    first_frames: Frames | Iterable[Frames],
    settings: AnalysisSettings,
    calibration: Calibration | None = None,
) -> DefectFilter:
    """The screen of a measurement that begins with these frames, or blocks. Bad ones teach nothing."""
    pilot = _first_good([first_frames] if isinstance(first_frames, np.ndarray) else first_frames)
    shape = pilot.shape[1], pilot.shape[2]
    calibration = calibration if calibration and calibration.shape == shape else None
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
    screen = with_mask(screen, settings)
    screen = replace(screen, table=table, beginning=Beginning.of(pilot, screen.hot_pixels).to_array())
    return screen.with_ray_level(pilot) if settings.screen else screen


def _first_good(blocks: Iterable[Frames]) -> Frames:
    """It reads no further than it must."""
    first = next(blocks := iter(blocks))
    shape = first.shape[1], first.shape[2]
    judge, good, length, seen = FirstJudge(shape), list[Frames](), learning_length(shape), 0
    pieces = (
        block[at : at + length]
        for block in itertools.chain([first], blocks)
        for at in range(0, len(block), length)
    )
    for frames in pieces:
        check_range(frames, seen + np.arange(len(frames)))
        good, seen = good + judge.passed(frames), seen + len(frames)
        if judge.good >= length:
            break
    good = good + judge.rest() or [first[:0]]
    return (good[0] if len(good) == 1 else np.concatenate(good))[:length]


def with_mask(screen: DefectFilter, settings: AnalysisSettings) -> DefectFilter:
    if not settings.mask:
        return screen
    if (mask := image_of_mask(settings.mask, screen.shape)).all():
        raise InputError("the mask leaves no pixel of the frame")
    return screen.with_hot_pixels(mask)
