"""What frames are usually like, in a form that a few bad ones cannot move.

Frames are taken in parts of 16, and the usual extremes are those that 40 % of the parts reach. So a burst
of odd frames changes nothing, while whatever comes again and again, as pulses do, is usual.
"""

import math
from typing import NamedTuple

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.detector.frame_traits import TILES, FrameTraits

PART_FRAMES, REACHING_SHARE, FEWEST_PARTS = 16, 0.4, 4
COMMON_SHARE = 0.1
NOISY_SHARE = 0.7
"""With a read noise of one count or more, so many pixels differ from the next. Counts do not get there."""
NO_CHANCE = 80.0
"""A `surprise` that no good frame gives."""
SUDDEN_WIDTHS = 1.75
"""A step from one frame to the next, in units of the usual totals' range, that noise does not make."""


class Usual(NamedTuple):
    """Each is NaN where it is unknown."""

    low: Floats
    middle: Floats
    high: Floats
    """These three are of a frame's total."""
    noisy: Floats
    """1 if the sensor has read noise, so that no good frame is constant."""
    moved: Floats
    span: Floats


class Beginning(NamedTuple):
    """What a measurement's first frames were like."""

    usual: Usual = Usual(*np.full(len(Usual._fields), np.nan))
    dead_rows: float = math.nan
    """Those that are flat or stale in every frame."""
    opening: float = math.nan
    """The total from which the light drifted to the usual one."""
    tiles: Floats = np.full(TILES * TILES, np.nan)

    @classmethod
    def of(cls, frames: Frames, masked: Mask) -> "Beginning":
        traits, shape = FrameTraits.of(frames, None, masked), (frames.shape[1], frames.shape[2])
        if not (varied := np.isnan(traits.fill)).any():
            # Until a frame shows otherwise, these are no counter's empty frames.
            return cls(cls().usual._replace(noisy=np.ones(())))
        rows = (traits.flat_rows + traits.stale_rows)[varied & (traits.moved != 0)]
        # On a sensor whose dim rows are flat by chance, the fewest are rare and say nothing.
        dead_rows = float(rows.min() if np.mean(rows == rows.min()) >= COMMON_SHARE else np.median(rows))
        whole = varied & ~partly_written(traits, shape, dead_rows)
        part, place = np.divmod(np.arange(len(frames)), PART_FRAMES)
        usual, totals = usual_of(extremes_of_parts(traits, shape, whole, part, place)), traits.total[whole]
        smooth = np.abs(np.diff(totals)).max(initial=0) <= SUDDEN_WIDTHS * (usual.high - usual.low)
        tiles = np.median(traits.tiles[whole | ((usual.noisy == 0) & (traits.total <= usual.high))], axis=0)
        return cls(usual, dead_rows, float(totals[0] if smooth else usual.middle), tiles)

    @property
    def is_known(self) -> bool:
        """Whether enough of the frames were good. Otherwise no frame is judged by its light."""
        return not math.isnan(self.usual.low)

    @property
    def is_blank(self) -> bool:
        return math.isnan(self.dead_rows)

    def to_array(self) -> Floats:
        return np.hstack([*self.usual, *self[1:]])

    @classmethod
    def from_array(cls, values: Floats) -> "Beginning":
        count = len(Usual._fields)
        return cls(
            Usual(*values[:count]), float(values[count]), float(values[count + 1]), values[count + 2 :]
        )


def surprise(steps: Floats, places: Floats | int) -> Floats:
    """About −ln of the chance that `places` pixels all equal the next, where `steps` of them differ."""
    return np.asarray(-places * np.log1p(-steps / (places + 1)))


def has_noise(traits: FrameTraits, shape: Shape) -> Mask:
    """In the rows that are not flat."""
    places = (shape[0] - traits.flat_rows) * (shape[1] - 1)
    return (traits.steps >= NOISY_SHARE * places) & (surprise(traits.steps, places) >= NO_CHANCE)


def partly_written(traits: FrameTraits, shape: Shape, dead_rows: float) -> Mask:
    """Noise in some rows, and none in others."""
    live = np.maximum(shape[0] - traits.flat_rows, 1)
    of_a_row = surprise(traits.steps, live * (shape[1] - 1)) / live
    missing = traits.flat_rows + traits.stale_rows - 2 * dead_rows
    return has_noise(traits, shape) & (missing * of_a_row >= NO_CHANCE)


def extremes_of_parts(
    traits: FrameTraits, shape: Shape, whole: Mask, part: Integers, place: Integers
) -> Floats:
    """The fields of `Usual` for each part, from its `whole` frames. NaN if it has none."""
    grid = np.full((5, part[-1] + 1, PART_FRAMES), np.nan)
    moved = np.where(traits.moved > 0, traits.moved, np.nan)
    grid[:4, part, place] = np.where(
        whole, [traits.total, has_noise(traits, shape), moved, traits.span], np.nan
    )
    grid[4, part, place] = np.where(np.isnan(traits.fill), np.nan, traits.total)
    least, noisy, moved, span, _ = np.fmin.reduce(grid, axis=2)
    # A counter's empty frames belong to its light, unless the part holds nothing else.
    empty = (grid[4] <= least[:, None]) & (noisy[:, None] == 0)
    totals = np.sort(np.where(empty, grid[4], grid[0]), axis=1)
    count, each = np.isfinite(totals).sum(axis=1), np.arange(len(totals))
    return np.stack([totals[:, 0], totals[each, count // 2], totals[each, count - 1], noisy, moved, span])


def usual_of(extremes: Floats) -> Usual:
    """From [fields, …, parts]."""
    count = (~np.isnan(extremes)).sum(axis=-1)
    ranks = np.ceil(REACHING_SHARE * count).astype(int) - 1
    ranks[1], ranks[2] = count[1] // 2, count[2] - 1 - ranks[2]
    usual = np.take_along_axis(np.sort(extremes, axis=-1), ranks[..., None] % extremes.shape[-1], -1)[..., 0]
    usual[:3] = np.where(count[:3] < FEWEST_PARTS, np.nan, usual[:3])
    return Usual(*usual)
