"""Finding the correlation peak, and following it. The search costs far more than the fit, so it is rare."""

import math

import numpy as np

from pairscope.processing.accumulators.plain import PlainProjections, products_of
from pairscope.processing.alignment.light import light_images
from pairscope.processing.alignment.memory import ShortMemory
from pairscope.processing.alignment.spot import Cutout, Gaussian, Spot, fit_spot
from pairscope.processing.common.arrays import Floats
from pairscope.processing.correlations.noise import Noise
from pairscope.processing.correlations.peak_search import Peak, find_peak
from pairscope.processing.frames.estimators import Successive

HELD = 4.0
"""Standard deviations. A peak that was found is kept down to this, so that a faint one does not blink."""
FADING = 0.4
"""With less of its height in the newest frames, the peak has gone elsewhere."""
STEADY_SEARCH, EAGER_SEARCH = 6.0, 0.3
"""Lengths of the memory between searches: with a steady peak, and without."""
WIDEST_PX = 20.0
REACH, MARGIN_PX = 3.5, 4
"""A cutout reaches so many deviations from the peak, and a margin more."""


class Tracker:
    def __init__(self, memory: ShortMemory) -> None:
        self._memory = memory
        self.kind = memory.settings.geometry.peaked
        self.spot: Spot | None = None
        self.in_other_plane = False
        self._searched_at = self._other_searched_at = -math.inf

    def update(self) -> Spot | None:
        memory = self._memory
        followed = self.spot and self._fit(self.spot.gaussian)
        waited = (memory.summed - self._searched_at) / memory.frames
        lost = self.spot is not None and followed is None
        steady = followed is not None and followed.newest_share > FADING
        due = waited >= (STEADY_SEARCH if steady else EAGER_SEARCH)
        self.spot = self._search(followed) if lost or due else followed
        self.in_other_plane &= self.spot is None
        return self.spot

    def projection(self, kind: str) -> Floats:
        parts = self._memory.parts
        return np.asarray(sum(part.products.projection(kind)[:, :] for part in parts) / len(parts))

    def cutout(self, y: float, x: float, radius_y: float, radius_x: float) -> Cutout:
        height, width = self._memory.shape
        rows, columns = (
            np.arange(max(round(at) - round(radius), 0), min(round(at) + round(radius) + 1, 2 * side - 1))
            for at, radius, side in ((y, radius_y, height), (x, radius_x, width))
        )
        window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        layers = np.array([part.products.projection(self.kind)[window] for part in self._memory.parts])
        dy, dx = rows[:, None] - (height - 1), columns - (width - 1)
        usable = ((dy != 0) & (np.hypot(dy, dx) > self._crosstalk_px)) | (self.kind == "sum")
        return Cutout(layers, rows, columns, usable)

    @property
    def _crosstalk_px(self) -> float:
        return self._memory.settings.crosstalk_for(self._memory.grey)

    def _fit(self, start: Gaussian) -> Spot | None:
        """Again on a cutout of the right size, if the widths turn out much other than they were."""
        for _ in range(3):
            widths = np.array(start[4:])
            spot = fit_spot(self.cutout(start.y, start.x, *(REACH * widths + MARGIN_PX)), start, WIDEST_PX)
            if spot is None or np.allclose(spot.gaussian[4:], widths, rtol=0.25, atol=0.2):
                break
            start = spot.gaussian
        return spot if spot and spot.significance >= HELD else None

    def _search(self, followed: Spot | None) -> Spot | None:
        memory = self._memory
        self._searched_at = memory.summed
        variance = memory.mean("variance")
        if np.count_nonzero(variance.any(axis=1)) < 2:
            self.in_other_plane = False
            return None
        noise = Noise(
            variance, memory.mean("fourth_moment"), memory.frames, Successive.noise, self._crosstalk_px
        )
        backgrounds = self._backgrounds()

        def candidate(kind: str) -> Peak:
            columns = [background.projection(kind) for background in backgrounds]
            return find_peak(self.projection(kind), kind, noise, columns)

        peak = candidate(self.kind)
        if followed and peak.significance >= HELD and _same_place(followed.gaussian, peak):
            return followed
        if peak.significant:
            return self._fit(Gaussian(1, 0, *peak.position, peak.width_px, peak.width_px))
        if memory.summed - self._other_searched_at >= memory.frames:
            self._other_searched_at = memory.summed
            self.in_other_plane = candidate(memory.settings.geometry.other.peaked).significant
        return None

    def _backgrounds(self) -> list[PlainProjections]:
        """The shapes that flickering light and a jumping bias leave in each projection."""
        unit = (~self._memory.hot_pixels).astype(float)
        light = light_images(self._memory).mean(axis=0)
        beam = unit * (light - light.mean()) / (light.std() or 1.0)
        return [products_of(image, self._memory.settings.routines) for image in (beam, unit, beam + unit)]


def _same_place(gaussian: Gaussian, peak: Peak) -> bool:
    away = np.subtract(peak.position, (gaussian.y, gaussian.x)) / np.maximum(gaussian[4:], 1)
    return math.hypot(*away) < 2
