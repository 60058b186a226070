"""A crop and a binning of an input's frames."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.region import Region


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
