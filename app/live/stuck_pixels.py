"""Pixels that are as bright in the dark as if they were saturated. A CMOS sensor always has some."""

import numpy as np

from pairscope.hardware.settings import CameraSettings
from pairscope.processing.common.arrays import Frames
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.detector.mismatch import setting

BRIGHT, DARK = 0.5, 0.1
"""Of the way from the frame's median to the saturation level: a stuck pixel, and most of its neighbours."""
FEWEST_ALLOWED, ALLOWED_SHARE = 16, 1e-3
"""More bright pixels than both are light."""


class StuckPixels:
    """Learnt from darks, or from a calibration's. Only lone pixels count, in case the darks were lit."""

    def __init__(self) -> None:
        self._place: object = None
        self._dark: Frames | None = None
        self._mask: Frames | None = None
        self._level: int | None = None
        self._learning = False

    def begin(
        self, level: int | None, settings: CameraSettings, dark: bool, calibration: Calibration | None
    ) -> None:
        """A stream begins, of `dark` frames or not."""
        if dark or self._place != (settings.roi, settings.binning):
            self._dark = None
        self._place, self._level, self._learning = (settings.roi, settings.binning), level, dark
        known = self._dark
        if known is None and calibration and _same_pixels(calibration, settings):
            known = calibration.dark_image
        self._mask = _lone_bright(known, level) if known is not None and level else None

    def blanked(self, frames: Frames) -> Frames:
        if self._learning and self._level:
            least = frames.min(axis=0)
            self._dark = least if self._dark is None else np.minimum(self._dark, least)
            self._mask = _lone_bright(self._dark, self._level)
            # A pixel that has been dark once is not stuck, so nothing is left to learn.
            self._learning = bool(self._dark.max() >= BRIGHT * self._level)
        return frames if self._mask is None else frames * ~self._mask


def _same_pixels(calibration: Calibration, settings: CameraSettings) -> bool:
    place = (setting(calibration.camera, "roi"), setting(calibration.camera, "binning"))
    return calibration.shape == settings.frame_shape and place in (
        (settings.roi._asdict(), settings.binning),
        (None, None),
    )


def _lone_bright(dark: Frames, level: int) -> Frames | None:
    if dark.max() < BRIGHT * level:
        return None
    floor = float(np.median(dark[:: max(len(dark) // 32, 1)]))
    rows, columns = np.nonzero(dark >= floor + BRIGHT * (level - floor))
    if not 0 < len(rows) <= max(FEWEST_ALLOWED, ALLOWED_SHARE * dark.size):
        return None
    padded = np.pad(dark, 1, mode="reflect")
    around = [padded[rows + y, columns + x] for y, x in np.ndindex(3, 3) if (y, x) != (1, 1)]
    lone = np.count_nonzero(np.array(around) > floor + DARK * (level - floor), axis=0) <= 1
    mask = np.zeros(dark.shape, bool)
    mask[rows[lone], columns[lone]] = True
    return mask
