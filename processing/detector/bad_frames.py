"""Frames that show no measurement: constant, partly written, repeated, or wildly brighter or darker.

A frame is judged by itself, by the 8 parts before its own, and by the measurement's first frames, which stand
in for parts that are missing or blank. No fate depends on another, so whoever has seen the last
`REMEMBERED_FRAMES` judges alike, however the stream is cut.
"""

import copy
from typing import Any, Self

import numpy as np

from pairscope.processing.common.arrays import Floats, Frames, Integers, Mask, Shape
from pairscope.processing.common.lit_frames import LitFrames
from pairscope.processing.common.sizes import learning_length
from pairscope.processing.detector.frame_traits import FrameTraits, tile_sizes
from pairscope.processing.detector.lit_traits import traits_of_lit
from pairscope.processing.detector.rejections import Fault, Rejections
from pairscope.processing.detector.usual_frames import (
    PART_FRAMES,
    SUDDEN_WIDTHS,
    Beginning,
    Usual,
    extremes_of_parts,
    has_noise,
    partly_written,
    surprise,
    usual_of,
)

PARTS = 8
REMEMBERED_FRAMES = (PARTS + 1) * PART_FRAMES
EMPTY_WIDTHS, DARK_WIDTHS, BRIGHT_WIDTHS = 1.0, 1.75, 5.0
"""Beyond the usual totals, in units of their range. For steady light that is 5, 8 and 19 deviations."""
LEAST_WIDTH_COUNTS = 4
LEAST_SHIFT = 1 / 400
"""Of the usual span, for each pixel. A large frame's total shows steps of the bias that do no harm."""
FEWEST_BRIGHT_PIXELS = 20
"""Less is a cosmic ray, or a few photons."""
EVEN_SHARE = 0.25
"""The room's light gives every tile at least so much of the mean."""
SUDDEN_FRAMES = 8
REPEAT_SURPRISE, FEWEST_MOVED = 30, 12
"""A counter's frames repeat by chance if they hold, or usually change, less than this."""
FULL_SCALES = 2.0 ** np.arange(1, 33) - 1


class FrameJudge:
    """Is shown every frame of one recording, in order."""

    def __init__(self) -> None:
        self._seen: tuple[FrameTraits, Integers, Any] | None = None
        """The latest frames' traits and numbers, and the very last frame."""

    def __deepcopy__(self, memo: object) -> Self:
        return copy.copy(self)

    def faults(
        self,
        frames: Frames | LitFrames,
        numbers: Integers,
        first: Beginning,
        masked: Mask,
        brightness: bool = True,
    ) -> Integers:
        """The `Fault` of each. Without `brightness`, any light is good. Show a judge one kind only."""
        if not (new := len(numbers)):
            return np.zeros(0, np.int64)
        seen = self._seen if self._seen and self._seen[1][-1] < numbers[0] else None
        if isinstance(frames, LitFrames):
            traits, last = traits_of_lit(frames, seen[2] if seen else None, masked), frames.last(1)
        else:
            traits, last = FrameTraits.of(frames, seen[2] if seen else None, masked), frames[-1].copy()
        if seen:
            traits = traits.after(seen[0], -REMEMBERED_FRAMES)
            numbers = np.concatenate([seen[1][-REMEMBERED_FRAMES:], numbers])
        self._seen = traits, numbers.copy(), last
        return _faults(traits, numbers, new, first, masked, brightness)


class FirstJudge:
    """For a stream of which nothing is known. It holds the first frames until they show what is usual."""

    def __init__(self, shape: Shape) -> None:
        self.rejected, self.held, self.good = Rejections(), 0, 0
        self._length, self._masked = learning_length(shape), np.zeros(shape, bool)
        self._judge, self._blocks, self._judged = FrameJudge(), list[Frames](), 0
        self._first: Beginning | None = None

    def passed(self, frames: Frames) -> list[Frames]:
        """The good ones of all that can now be judged. It keeps views of the rest."""
        good: list[Frames] = []
        while self._first is None and len(frames):
            room = self._length - self.held
            self._blocks, frames = [*self._blocks, frames[:room]], frames[room:]
            self.held += len(self._blocks[-1])
            good += self.rest() if self.held == self._length else []
        return good + (self._judge_now(frames, self._first) if self._first is not None else [])

    def rest(self) -> list[Frames]:
        """Judge those that are held, because there are enough of them or the stream has ended."""
        blocks, self._blocks, self.held = self._blocks, [], 0
        if not blocks:
            return []
        first = Beginning.of(blocks[0] if len(blocks) == 1 else np.concatenate(blocks), self._masked)
        self._first = first if first.is_known else None
        return [good for block in blocks for good in self._judge_now(block, first)]

    def _judge_now(self, frames: Frames, first: Beginning) -> list[Frames]:
        numbers, self._judged = self._judged + np.arange(len(frames)), self._judged + len(frames)
        if (faults := self._judge.faults(frames, numbers, first, self._masked)).any():
            self.rejected += Rejections.of(numbers, faults)
            frames = frames[faults == Fault.NONE]
        self.good += len(frames)
        return [frames] if len(frames) else []


def _faults(
    traits: FrameTraits, numbers: Integers, new: int, first: Beginning, masked: Mask, brightness: bool
) -> Integers:
    """Of the last `new` frames. The others are there to compare with."""
    shape = height, width = masked.shape[0], masked.shape[1]
    constant, torn = ~np.isnan(traits.fill), partly_written(traits, shape, first.dead_rows)
    whole, part = ~constant & ~torn, np.append(0, np.cumsum(np.diff(numbers // PART_FRAMES) != 0))
    extremes = extremes_of_parts(traits, shape, whole, part, numbers % PART_FRAMES)
    usual, scatter, stood_in = _usual_before(part, extremes, first)
    above, below = traits.total - usual.high, usual.low - traits.total

    faults, least = np.zeros(len(numbers), np.int64), LEAST_SHIFT * usual.span * masked.size
    dark = below > np.maximum(DARK_WIDTHS * scatter, least)
    bright = above > np.maximum(BRIGHT_WIDTHS * scatter * _tail(usual), least)
    bright &= (above > FEWEST_BRIGHT_PIXELS * traits.span) & (masked.size >= FEWEST_BRIGHT_PIXELS)
    for at in np.flatnonzero((brightness & whole & (dark | bright))[-new:]) + len(numbers) - new:
        near = np.flatnonzero((whole & (part >= part[at] - PARTS))[: at + 1])
        totals = traits.total[near]
        if stood_in[at]:
            known = [each for each in (usual.middle[at], first.opening) if not np.isnan(each)]
            totals = np.append(known[np.abs(known - totals[0]).argmin()], totals)
        if not _came_suddenly(totals, max(above[at], below[at]), scatter[at]):
            continue
        if dark[at]:
            faults[at] = Fault.TOO_DARK
        elif not _is_pulse(traits.tiles[near], first.tiles, usual.high[at], scatter[at], masked):
            faults[at] = Fault.TOO_BRIGHT
    faults[torn] = Fault.PARTLY_WRITTEN
    full = surprise(traits.steps, height * (width - 1)) >= REPEAT_SURPRISE
    never_alike = has_noise(traits, shape) | (full & (usual.moved >= FEWEST_MOVED))
    faults[(traits.moved == 0) & never_alike] = Fault.REPEATED
    no_count = (above > BRIGHT_WIDTHS * scatter) | (brightness & (below > EMPTY_WIDTHS * scatter))
    if (blank := constant & ((usual.noisy == 1) | no_count)).any():
        faults[blank] = np.where(np.isin(traits.fill[blank], FULL_SCALES), Fault.FULL_SCALE, Fault.CONSTANT)
    return faults[-new:]


def _usual_before(part: Integers, extremes: Floats, first: Beginning) -> tuple[Usual, Floats, Mask]:
    """For each frame. Also the range of the usual totals, and whether the first frames had to stand in."""
    extremes = np.concatenate([np.full((len(extremes), PARTS), np.nan), extremes], axis=1)
    before = extremes[:, np.arange(part[-1] + 1)[:, None] + np.arange(PARTS)]
    missing, begun = np.isnan(before), first.usual
    usual = Usual(*np.array(usual_of(np.where(missing, np.array(begun)[:, None, None], before)))[:, part])
    # Parts that have lost most of their frames show too little scatter. The first frames come without gaps.
    scatter = np.maximum(usual.high - usual.low, begun.high - begun.low)
    scatter = np.maximum(scatter, LEAST_WIDTH_COUNTS * np.minimum(usual.span, 1))
    return usual, scatter, missing[0].any(axis=1)[part]


def _tail(usual: Usual) -> Floats:
    """Light whose totals are lopsided, like that of twin beams, reaches so many times further up."""
    up, down = usual.high - usual.middle, usual.middle - usual.low
    return np.asarray(np.maximum(up / np.maximum(2 * down, 1e-3 * up + 1e-30), 1) ** 2)


def _came_suddenly(totals: Floats, excess: float, scatter: float) -> bool:
    """A drift, or a hand on a knob, takes many frames to get so far."""
    return bool(np.abs(np.diff(totals)).max(initial=0) > max(excess / SUDDEN_FRAMES, SUDDEN_WIDTHS * scatter))


def _is_pulse(tiles: Floats, at_first: Floats, high: float, scatter: float, masked: Mask) -> bool:
    """Whether the last frame's light is a beam, where the others show no steady one."""
    sizes, ordinary = tile_sizes(masked), tiles[tiles.sum(axis=1) <= high + scatter]
    before = np.median(ordinary, axis=0) if len(ordinary) >= PART_FRAMES else at_first
    usual, excess = (each[sizes > 0] / sizes[sizes > 0] for each in (before, tiles[-1] - before))
    steady_beam = (usual.mean() - usual.min()) * sizes.sum() > scatter
    return bool(not steady_beam and excess.min() < EVEN_SHARE * excess.mean())
