"""Which pairs of pixels the band holds."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.common.arrays import Floats, Shape, Window
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.sizes import unasked_band_values
from pairscope.processing.frames.settings import AnalysisSettings

Offset = tuple[int, int]

UNSEEN_RADIUS, LEAST_RADIUS, MOST_RADIUS = 4, 2, 12


class BandPlace(NamedTuple):
    """Pixel r is paired with its partner's place plus δ, for each δ up to `radius` in y and in x."""

    mirrored: bool
    anchor: Offset
    """The partner's place is `anchor` − r in the far field, and `anchor` + r in the near field."""
    radius: int

    @classmethod
    def of(cls, settings: AnalysisSettings, aim: ExpectedPeak, shape: Shape) -> Self | None:
        if not settings.band:
            return None
        mirrored, chosen = settings.geometry.mirrored, settings.band_centre_px
        anchor = (aim.total if mirrored else settings.separation_px) or aim.separation
        if mirrored and chosen:
            if not all(0 <= at <= side - 1 for at, side in zip(chosen, shape, strict=True)):
                raise InputError(
                    "the band's centre {:g}, {:g} lies outside the frame of {} × {}".format(*chosen, *shape)
                )
            anchor = round(2 * chosen[0]), round(2 * chosen[1])
        wanted = max(math.ceil(2.5 * aim.width_px + 0.4), LEAST_RADIUS) if aim.width_px else UNSEEN_RADIUS
        radius, apart = wanted if settings.band is True else int(settings.band), max(map(abs, anchor))
        if not mirrored and apart <= radius:
            # The peak and its mirror image overlap, so one band holds both.
            anchor, wanted = (0, 0), wanted + apart
        if settings.band is not True:
            return cls(mirrored, anchor, radius)
        radii = range(min(wanted, MOST_RADIUS, max(shape)), min(LEAST_RADIUS, max(shape)) - 1, -1)
        places = [cls(mirrored, anchor, radius) for radius in radii]
        most = unasked_band_values(shape)
        return next((place for place in places if math.prod(place.totals_shape(shape)) <= most), places[-1])

    @property
    def side(self) -> int:
        return 2 * self.radius + 1

    @property
    def sign(self) -> int:
        return -1 if self.mirrored else 1

    @property
    def together(self) -> bool:
        return not (self.mirrored or any(self.anchor))

    @property
    def first_line(self) -> int:
        """Of the 2R + 1 rows around the partner. In one near-field beam, those before repeat the others."""
        return self.radius * self.together

    def totals_shape(self, shape: Shape) -> tuple[int, int, int, int]:
        """[y, row around the partner, column around it, x]. Half of a far field's rows hold every pair."""
        rows = min(max((self.anchor[0] + self.radius) // 2 + 1, 1), shape[0]) if self.mirrored else shape[0]
        return rows, self.side - self.first_line, self.side, shape[1]

    def bytes_for(self, shape: Shape) -> int:
        return math.prod(self.totals_shape(shape)) * np.dtype(float).itemsize

    def offsets(self) -> Iterator[Offset]:
        """Every δ."""
        return itertools.product(*[range(-self.radius, self.radius + 1)] * 2)  # type: ignore[return-value]

    def pairs(self, offset: Offset, shape: Shape) -> tuple[Window, Window]:
        """The pixels that have a second at this δ within the frame, and those."""
        return self._replace(
            anchor=(self.anchor[0] + offset[0], self.anchor[1] + offset[1]), radius=0
        ).facing(shape, shape)

    def facing(self, shape: Shape, extent: Shape) -> tuple[Window, Window]:
        """Windows of an array of this extent, and of the frame, that put the partners of pixel (y, x) at
        [y : y + side, x : x + side].
        """
        ours, theirs = [], []
        for anchor, side, length in zip(self.anchor, shape, extent, strict=True):
            first = anchor - self.sign * self.radius
            start = min(max(first - (side - 1) if self.mirrored else -first, 0), length)
            stop = max(min(first + 1 if self.mirrored else side - first, length), start)
            begin, end = first + self.sign * start, first + self.sign * stop
            ours.append(slice(start, stop))
            theirs.append(slice(begin, None if end < 0 else end, self.sign) if stop > start else slice(0, 0))
        return (ours[0], ours[1]), (theirs[0], theirs[1])

    def faced(self, images: Floats) -> Floats:
        """[..., H + 2R, W + 2R], laid out by `facing`. What lies outside the frame is 0."""
        *others, height, width = images.shape
        extent = height + 2 * self.radius, width + 2 * self.radius
        laid, (ours, theirs) = (
            np.zeros((*others, *extent), images.dtype),
            self.facing((height, width), extent),
        )
        laid[..., *ours] = images[..., *theirs]
        return laid

    def unfaced(self, laid: Floats, outside: float = 0.0) -> Floats:
        """The reverse of `faced`, for one image."""
        shape = laid.shape[0] - 2 * self.radius, laid.shape[1] - 2 * self.radius
        image, (ours, theirs) = (
            np.full(shape, outside, laid.dtype),
            self.facing(shape, (len(laid), laid.shape[1])),
        )
        image[theirs] = laid[ours]
        return image

    def __str__(self) -> str:
        y, x = self.anchor
        about = (
            f"the centre at row {y / 2:g}, column {x / 2:g}" if self.mirrored else f"the separation {y}, {x}"
        )
        return f"Radius {self.radius} px, about {about}"

    def as_choices(self) -> dict[str, Any]:
        """The settings that put a band here, whatever the aim."""
        if self.mirrored:
            return {"band": self.radius, "band_centre_px": (self.anchor[0] / 2, self.anchor[1] / 2)}
        return {"band": self.radius, "separation_px": self.anchor}

    def summary(self) -> dict[str, Any]:
        place = (
            {"centre_px": [at / 2 for at in self.anchor]}
            if self.mirrored
            else {"separation_px": [*self.anchor]}
        )
        return {"radius_px": self.radius, **place}
