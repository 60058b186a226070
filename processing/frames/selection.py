"""A crop and a binning of an input's frames, and what they make of its calibration, mask and coordinates."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers, Mask, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.region import Region

NOT_BINNED = "the calibration is not used: only that of an EMCCD's grey values holds for bins of pixels"


@dataclass(frozen=True)
class Selection:
    frame: Shape
    """Of the input."""
    region: Region
    counted: bool = False
    """Whether a bin counts if any of its pixels does, as a larger pixel would. Else values are added."""

    @classmethod
    def of(cls, frame: Shape, crop: Any = None, binning: Any = None) -> Self | None:
        """None if it is the whole frame. Rows and columns that fill no bin are left out."""
        if crop is not None and not (hasattr(crop, "__len__") and len(crop) == 4):
            raise InputError(f"a crop is top, left, height and width, not {crop!r}")
        try:
            (asked := Region(*((0, 0, *frame) if crop is None else crop))).check_inside(frame)
        except InputError as error:
            raise InputError(str(error).replace("region", "crop")) from None
        whole = Region.whole(asked.shape, 1 if binning is None else binning)
        region = replace(whole, top=asked.top, left=asked.left)
        return None if region == Region.whole(frame) else cls(frame, region)

    def frames(self, frames: Frames) -> Frames:
        inside, step = frames[:, *self.region.window], self.region.binning
        if step == 1:
            return np.ascontiguousarray(inside)
        if not self.counted:
            return self.region.binned(inside)
        rows = np.maximum.reduce([inside[:, offset::step] for offset in range(step)])
        return np.asarray(np.maximum.reduce([rows[..., offset::step] for offset in range(step)]))

    @property
    def adds_pixels(self) -> bool:
        return self.region.binning > 1 and not self.counted

    def brightest(self, frames: Frames) -> Frames:
        """Each bin's brightest pixel. A sum of pixels no longer shows that one of them was saturated."""
        return replace(self, counted=True).frames(frames)

    def mask(self, mask: Mask) -> Mask:
        return self.brightest(mask[None])[0]  # type: ignore[no-any-return]

    def in_input(self, row: float, column: float) -> tuple[float, float]:
        """A place in the selected frame, in the input's pixels."""
        step = self.region.binning
        return self.region.top + (row + 0.5) * step - 0.5, self.region.left + (column + 0.5) * step - 0.5

    def __str__(self) -> str:
        return "{}, of frames of {} × {}".format(self.region, *self.frame)

    def to_array(self) -> Integers:
        return np.array([*self.frame, *self.region.to_array(), self.counted], np.int64)

    @classmethod
    def from_array(cls, values: Integers) -> Self:
        height, width, *region, counted = values.tolist()
        return cls((height, width), Region(*region), bool(counted))


@lru_cache(maxsize=4)
def selected_calibration(calibration: Calibration | None, selection: Selection | None) -> Calibration | None:
    """That of the input's frames, made to fit the selected ones. Any other stays as it is."""
    if not (calibration and selection and calibration.shape == selection.frame):
        return calibration
    step, dark_image = selection.region.binning, selection.region.of_frame(calibration.dark_image)
    cropped = replace(calibration, dark_image=dark_image, hot_pixels=selection.mask(calibration.hot_pixels))
    if step == 1:
        return cropped
    if selection.counted or not calibration.is_emccd:
        return None
    # The sum of several pixels is one pixel with more bias, noise and spurious charge.
    added = ("bias", "clock_induced_charge", "serial_charge", "dark_mean")
    changes: dict[str, Any] = {name: getattr(calibration, name) * step**2 for name in added}
    # A column's bias is shared by the pixels of a bin, and their noise is not.
    changes |= {
        "read_noise": calibration.read_noise * step,
        "bias_spread": calibration.bias_spread * step**1.5,
    }
    smear = calibration.smear / step
    binned = replace(cropped, **changes, smear=smear, histogram=None, control=None)
    lost, kept = (2 * share * (1 - share) for share in (calibration.smear, smear))
    spurious = 2 * calibration.gain**2 * calibration.clock_induced_charge * (lost - kept)
    binned = replace(binned, dark_deviation=step * (calibration.dark_deviation**2 + spurious) ** 0.5)
    return binned.with_threshold(binned.bias + step * (calibration.threshold - calibration.bias))
