"""Hot pixels and cosmic rays, recognised from the first frames of a measurement."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy import ndimage
from scipy.special import bdtrc

from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.common.compiling import kernel
from pairscope.processing.common.sizes import FEWEST_LEARNING_FRAMES, sampled
from pairscope.processing.common.values import is_binary
from pairscope.processing.detector.usual_frames import Beginning

LEARNING_PARTS = 8
"""Medians over parts of the pilot keep a cosmic ray from passing for a hot pixel."""
HOT_NOISE_RATIO = 6
HOT_COUNT_RATIO, HOT_COUNT_MARGIN = 4, 24
STUCK_DEVIATIONS = 30
FALSE_ALARMS = 1e-2
"""The chance that any sound pixel is masked for its noise."""
PARTNER_DEVIATIONS, MOST_SPOTS = 7, 1000
COSMIC_RATIO = 4
"""A ray stands this many times higher above a pixel's usual value than the brightest honest photon."""


@dataclass(frozen=True, eq=False)
class DefectFilter:
    """What the first frames fix for a whole measurement: three images, and the mode's table."""

    hot_pixels: Mask
    level: Floats
    """The usual value."""
    reach: Floats
    """How far above it only a cosmic ray gets. Infinite where none is looked for."""
    table: Floats = field(default_factory=lambda: np.zeros(0))
    ray_level: float = math.inf
    """The proof leaves out a frame with a higher grey value, also where the mode's values hide the ray."""
    beginning: Floats = field(default_factory=Beginning().to_array)
    """A `Beginning`, by which bad frames are told."""

    def __deepcopy__(self, memo: object) -> Self:
        return self

    @property
    def shape(self) -> Shape:
        return self.level.shape[0], self.level.shape[1]

    @property
    def first(self) -> Beginning:
        return Beginning.from_array(self.beginning)

    @classmethod
    def open(cls, shape: Shape) -> Self:
        """Lets everything through."""
        return cls(np.zeros(shape, bool), np.zeros(shape, np.float32), np.full(shape, np.inf, np.float32))

    @classmethod
    def learn(cls, pilot: Frames, rays: bool = True) -> Self:
        """From the first values, x or c, of a measurement. Without `rays` it finds only hot pixels."""
        screen = cls.open((pilot.shape[1], pilot.shape[2]))
        if len(pilot) < FEWEST_LEARNING_FRAMES or min(pilot.shape[1:]) < 3:
            return screen
        if is_binary(pilot):
            # A ray adds at most one count to a pixel, which does no harm.
            counts = pilot.sum(axis=0, dtype=np.float64)
            return screen.with_hot_pixels(
                _without_partners(counts > HOT_COUNT_RATIO * _neighbourhood(counts) + HOT_COUNT_MARGIN, pilot)
            )
        parts = np.array_split(pilot, LEARNING_PARTS)
        level, noise = _median_moments(
            pilot if pilot.dtype in (np.uint8, np.uint16) else pilot.astype(float),
            np.cumsum([0, *map(len, parts)]),
        )
        # Under dim light most parts hold no photon, and their median would make every photon hot.
        floor = float(
            np.median([row.var(axis=0, dtype=np.float64) for row in pilot.swapaxes(0, 1)[::3, :, ::3]])
        )
        if floor == 0:
            return screen
        usual_noise = np.maximum(_neighbourhood(noise), floor)
        excess = level - _neighbourhood(level)
        # A pixel driven into saturation has no noise left to betray it.
        stuck = (noise == 0) & (excess > STUCK_DEVIATIONS * np.sqrt(usual_noise))
        noisy = (noise > HOT_NOISE_RATIO * usual_noise) & (excess > 0)
        hot = stuck | _beyond_chance(noisy, pilot, level - excess + np.sqrt(usual_noise))
        hot = _without_partners(hot, pilot)
        if not rays:
            return screen.with_hot_pixels(hot)
        reach = _cosmic_reach(parts, level, np.where(hot, np.inf, np.sqrt(np.maximum(usual_noise, noise))))
        return cls(hot, level.astype(np.float32), reach.astype(np.float32))

    def with_ray_level(self, pilot: Frames) -> Self:
        """From the first grey values."""
        if len(pilot) < FEWEST_LEARNING_FRAMES or is_binary(pilot):
            return self
        usual = float(np.median(sampled(pilot[0])))
        brightest = [(frame * ~self.hot_pixels if self.hot_pixels.any() else frame).max() for frame in pilot]
        height = float(np.quantile(np.array(brightest, float), 0.9)) - usual
        return replace(self, ray_level=usual + COSMIC_RATIO * height) if height > 0 else self

    def with_hot_pixels(self, more: Mask) -> Self:
        return replace(self, hot_pixels=self.hot_pixels | more, reach=np.where(more, np.inf, self.reach))

    @property
    def rejects_rays(self) -> bool:
        return bool(np.isfinite(self.reach).any())

    def gives_the_values_of(self, other: Self) -> bool:
        return np.array_equal(self.hot_pixels, other.hot_pixels) and np.array_equal(self.table, other.table)

    def struck(self, values: Frames) -> Mask:
        """Which frames have a small spot beyond the reach, and far above the rest of the frame."""
        struck = np.zeros(len(values), bool)
        if self.rejects_rays:
            limit = self.level + self.reach
            for index in np.flatnonzero(values.max(axis=(1, 2)) > limit.min()):
                struck[index] = (values[index] > limit).any() and self._has_spot(values[index])
        return struck

    def _has_spot(self, frame: Frames) -> bool:
        """When all the light has grown since the pilot, no frame is to blame."""
        heights = (frame - self.level) / self.reach
        bulk = np.quantile(heights, np.clip(1 - 20 / heights.size, 0.5, 0.98))
        return bool(heights.max() > 2 * COSMIC_RATIO * bulk)


def _beyond_chance(suspects: Mask, pilot: Frames, limit: Floats) -> Mask:
    """Among very many dim pixels, a few catch a photon in most parts of the pilot. Hot ones catch more."""
    if not suspects.any():
        return suspects
    events, limit = np.zeros(limit.shape, np.int16), limit.astype(np.float32)
    for frame in pilot:
        events += frame > limit
    around = ndimage.uniform_filter(events * (1.0 - suspects), 5) / np.maximum(
        ndimage.uniform_filter(1.0 - suspects, 5), 0.04
    )
    usual = np.clip((around + 1) / len(pilot), 0, 1)
    beyond = suspects.copy()
    beyond[suspects] = bdtrc(events[suspects] - 1, len(pilot), usual[suspects]) < FALSE_ALARMS / suspects.size
    return beyond


def _without_partners(hot: Mask, pilot: Frames) -> Mask:
    """A bright pixel that fluctuates with a distant one is a tightly focused beam, and no defect."""
    rows, columns = np.nonzero(hot)
    if not 2 <= len(rows) <= MOST_SPOTS:
        return hot
    steps = np.diff(pilot[:, rows, columns].astype(float), axis=0)
    steps /= np.maximum(np.linalg.norm(steps, axis=0), 1e-30)
    distant = np.hypot(rows[:, None] - rows, columns[:, None] - columns) > 2
    partnered = (distant & (np.abs(steps.T @ steps) > PARTNER_DEVIATIONS / np.sqrt(len(steps)))).any(axis=1)
    hot = hot.copy()
    hot[rows[partnered], columns[partnered]] = False
    return hot


def _cosmic_reach(parts: list[Frames], level: Floats, deviation: Floats) -> Floats:
    offset, scale = level.astype(np.float32), (1 / deviation).astype(np.float32)
    brightest = np.sort(np.concatenate([((part - offset) * scale).max(axis=(1, 2)) for part in parts]))
    # A high rank ignores the rays among the pilot frames, but small frames hold too few photons for it.
    rank = int(np.clip(level.size // 100, 3, len(brightest) // 10))
    return COSMIC_RATIO * max(float(brightest[-rank]), 3.0) * deviation


def _neighbourhood(image: Floats) -> Floats:
    """The third highest of each pixel's eight neighbours, so that two hot ones hide nothing."""
    return _third_highest(np.pad(np.asarray(image, float), 1, mode="reflect"))


@kernel
def _third_highest(padded: Floats) -> Floats:
    found = np.empty((len(padded) - 2, padded.shape[1] - 2))
    for y in range(len(found)):
        for x in range(found.shape[1]):
            first = second = third = -np.inf
            for place in (0, 1, 2, 3, 5, 6, 7, 8):
                near = padded[y + place // 3, x + place % 3]
                first, second, third = (
                    max(first, near),
                    max(second, min(first, near)),
                    max(third, min(second, near)),
                )
            found[y, x] = third
    return found


@kernel
def _median_moments(pilot: Frames, ends: Integers) -> Floats:
    """Of each pixel: the medians, over the parts between `ends`, of its mean and of its variance."""
    (_, height, width), parts = pilot.shape, len(ends) - 1
    medians, moments = np.empty((2, height, width)), np.empty((2, parts, width))
    for y in range(height):
        moments[:] = 0
        for part in range(parts):
            mean, variance, count = moments[0, part], moments[1, part], ends[part + 1] - ends[part]
            for frame in range(ends[part], ends[part + 1]):
                for x in range(width):
                    mean[x] += pilot[frame, y, x]
            for x in range(width):
                mean[x] /= count
            for frame in range(ends[part], ends[part + 1]):
                for x in range(width):
                    variance[x] += (pilot[frame, y, x] - mean[x]) ** 2 / count
        for which in range(2):
            for last in range(parts - 1, 0, -1):
                for part in range(last):
                    low, high = moments[which, part], moments[which, part + 1]
                    for x in range(width):
                        low[x], high[x] = min(low[x], high[x]), max(low[x], high[x])
            for x in range(width):
                medians[which, y, x] = (
                    moments[which, (parts - 1) // 2, x] + moments[which, parts // 2, x]
                ) / 2
    return medians
