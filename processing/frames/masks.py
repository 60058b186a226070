"""The user's own mask. Settings hold it as rectangles, which go into JSON and can be read there."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import ndimage

from pairscope.processing.common.arrays import Floats, Mask, Shape
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.region import Region

Rectangles = tuple[tuple[int, int, int, int], ...]
"""Top, left, height and width of each."""


def checked_rectangles(value: Any) -> Rectangles:
    try:
        rows = np.asarray(() if value is None else value)
    except ValueError:
        rows = np.zeros(1)
    if rows.size and not (
        rows.shape[1:] == (4,) and rows.dtype.kind in "iu" and (rows >= (0, 0, 1, 1)).all()
    ):
        raise InputError("a mask must be an image that is true on the pixels to leave out, or a file of one")
    return tuple((top, left, height, width) for top, left, height, width in rows.reshape(-1, 4).tolist())


def image_of_mask(rectangles: Rectangles, shape: Shape) -> Mask:
    image = np.zeros(shape, bool)
    for top, left, height, width in rectangles:
        image[top : top + height, left : left + width] = True
    return image


def rectangles_of(mask: Mask) -> Rectangles:
    """Runs along the rows, joined where the next row has the same one."""
    rows, edges = np.nonzero(np.diff(mask, prepend=False, append=False))
    found: list[list[int]] = []
    last: dict[tuple[int, int], list[int]] = {}
    for row, left, right in zip(rows[::2].tolist(), edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if (above := last.get((left, right))) and above[0] + above[2] == row:
            above[2] += 1
        else:
            last[left, right] = [row, left, 1, right - left]
            found.append(last[left, right])
    return checked_rectangles(found)


@dataclass(frozen=True)
class SensorMask:
    """A mask in the sensor's own pixels, which stays on them whatever region is read."""

    rectangles: Rectangles = ()

    @classmethod
    def of(cls, mask: Rectangles, frame: Region) -> Self:
        """From the mask of a frame that lies there on the sensor."""
        step = frame.binning
        return cls(
            tuple(
                (frame.top + top * step, frame.left + left * step, height * step, width * step)
                for top, left, height, width in rectangles_of(image_of_mask(mask, frame.shape))
            )
        )

    def __add__(self, other: Self) -> Self:
        return type(self)(self.rectangles + other.rectangles)

    def image_in(self, frame: Region) -> Mask:
        """A bin is masked if any of its pixels is."""
        image = np.zeros((frame.height, frame.width), bool)
        for top, left, height, width in self.rectangles:
            y, x = top - frame.top, left - frame.left
            image[max(y, 0) : max(y + height, 0), max(x, 0) : max(x + width, 0)] = True
        return frame.binned(image) > 0

    def seen_in(self, frame: Region) -> Rectangles:
        return rectangles_of(self.image_in(frame)) if self.rectangles else ()

    def reaches_beyond(self, frame: Region) -> bool:
        return any(
            not (
                0 <= top - frame.top <= frame.height - height
                and 0 <= left - frame.left <= frame.width - width
            )
            for top, left, height, width in self.rectangles
        )


def filled_in(image: Floats, mask: Mask) -> Floats:
    """The mean of each pixel's neighbours that are not masked, or of all such pixels if it has none."""
    total, count = (ndimage.uniform_filter(each, 3) for each in (np.where(mask, 0, image), 1.0 - mask))
    return np.where(count > 0.1, total / np.maximum(count, 0.1), image[~mask].mean() if not mask.all() else 0)
