"""A rectangle of bins: what a camera reads of its sensor, a crop of a frame, or what the full Γ covers."""

from dataclasses import astuple, dataclass, fields
from numbers import Integral
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Shape
from pairscope.processing.common.errors import InputError


@dataclass(frozen=True)
class Region:
    """A rectangle in the frame's pixels, cut into square bins."""

    top: int
    left: int
    height: int
    width: int
    binning: int = 1

    def __post_init__(self) -> None:
        for field, least in zip(fields(self), (0, 0, 1, 1, 1), strict=True):
            value = getattr(self, field.name)
            if not isinstance(value, Integral) or int(value) < least:
                raise InputError(
                    f"the region's {field.name} must be a whole number of {least} or more, not {value!r}"
                )
            object.__setattr__(self, field.name, int(value))
        if self.height % self.binning or self.width % self.binning:
            raise InputError(
                f"a region of {self.height} × {self.width} does not divide into bins of {self.binning}"
            )

    @classmethod
    def whole(cls, frame: Shape, binning: int = 1) -> Self:
        """All of the frame, less the last rows and columns if they fill no bin."""
        if not isinstance(binning, Integral) or not 1 <= binning <= min(frame):
            raise InputError(f"the binning must be a whole number from 1 to {min(frame)}, not {binning!r}")
        return cls(0, 0, frame[0] - frame[0] % binning, frame[1] - frame[1] % binning, binning)

    @property
    def shape(self) -> Shape:
        """In bins."""
        return self.height // self.binning, self.width // self.binning

    @property
    def size(self) -> int:
        """The number of bins."""
        return self.shape[0] * self.shape[1]

    @property
    def window(self) -> tuple[slice, slice]:
        return slice(self.top, self.top + self.height), slice(self.left, self.left + self.width)

    def __str__(self) -> str:
        binned = f", binned by {self.binning}" if self.binning > 1 else ""
        return f"{self.height} × {self.width} from row {self.top}, column {self.left}{binned}"

    def check_inside(self, frame: Shape) -> None:
        if self.top + self.height > frame[0] or self.left + self.width > frame[1]:
            raise InputError(f"the region {self} does not lie in a frame of {frame[0]} × {frame[1]}")

    def to_array(self) -> Frames:
        return np.array(astuple(self), np.int64)

    def part(self, inner: Self) -> Self:
        """A region of this one's bins, in the pixels that this one is given in."""
        top, left, height, width, binning = (self.binning * value for value in astuple(inner))
        return type(self)(self.top + top, self.left + left, height, width, binning)

    def laid_on(self, other: Self, image: Frames, elsewhere: float) -> Frames:
        """An image of this region's bins, as one of the other's. Only bins of the very same pixels count."""
        laid, step = np.full(other.shape, elsewhere, image.dtype), self.binning
        offsets = other.top - self.top, other.left - self.left
        if other.binning == step and not any(offset % step for offset in offsets):
            own, theirs = [], []
            for offset, side, other_side in zip(offsets, self.shape, other.shape, strict=True):
                shift = offset // step
                own.append(slice(max(shift, 0), max(shift + other_side, 0)))
                theirs.append(slice(max(-shift, 0), max(side - shift, 0)))
            laid[*theirs] = image[*own]
        return laid

    def bin_row(self, row: int) -> int:
        """Of a row of the frame. It may lie outside the region."""
        return (row - self.top) // self.binning

    def bin_column(self, column: int) -> int:
        return (column - self.left) // self.binning

    def binned(self, images: Frames) -> Frames:
        """Sums over the bins of [..., height, width], in a type that holds them."""
        if self.binning == 1:
            return images
        step, kind = self.binning, _sum_type(images.dtype, self.binning)
        rows = images[..., ::step, :].astype(kind)
        for offset in range(1, step):
            np.add(rows, images[..., offset::step, :], out=rows, dtype=kind)
        bins = rows[..., ::step].copy()
        for offset in range(1, step):
            bins += rows[..., offset::step]
        return bins

    def of_frame(self, images: Frames) -> Frames:
        """Sums over the bins of whole frames."""
        return self.binned(images[..., self.window[0], self.window[1]])

    def on_frame(self, image: Floats, frame: Shape) -> Floats:
        """An image of bins laid over the frame's pixels, for display. NaN lies around it."""
        laid = np.full(frame, np.nan)
        laid[self.window] = image.repeat(self.binning, axis=0).repeat(self.binning, axis=1)
        return laid


def _sum_type(dtype: np.dtype[Any], binning: int) -> type[np.number[Any]]:
    fits = dtype.kind in "iub" and 256**dtype.itemsize * binning**2 <= 2**31
    return np.int32 if fits else np.float64
