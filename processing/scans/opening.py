"""A scan's first frames. They fix the screen, the rows and the band for all its steps."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.arrays import Frames, Integers, Shape
from pairscope.processing.common.sizes import learning_length
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import first_look, needs_first_look, search_lengths
from pairscope.processing.scans.numbering import Numbered
from pairscope.processing.scans.step_queue import StepBlock, by_step

HELD_PIXELS = 2**27
_STEP_GAP = 2**16


class ScanBasis(NamedTuple):
    """What all steps share."""

    settings: AnalysisSettings
    screen: DefectFilter
    aim: ExpectedPeak | None
    opening_step: int | None
    """The step whose first visit gave all the frames that taught the screen, if one did."""

    def new_sums(self) -> Sums:
        return Sums(self.screen.shape, self.settings, self.screen, self.aim)


class ScanOpening:
    """Holds the first frames. What it learns does not depend on how they came in blocks."""

    def __init__(self, shape: Shape, settings: AnalysisSettings, calibration: Calibration | None) -> None:
        self._shape, self._settings, self._calibration = shape, settings, calibration
        self._blocks: list[tuple[Frames, Numbered, Integers, Frames | None]] = []
        # With room for bad frames, which teach nothing.
        self._first = 2 * learning_length(shape)
        self._most = max(min(search_lengths(shape)[1], HELD_PIXELS // (shape[0] * shape[1])), self._first)
        self.held = 0

    def take(
        self, frames: Frames, numbers: Numbered, steps: Integers, brightest: Frames | None
    ) -> ScanBasis | None:
        """Gives the basis as soon as later frames could no longer change it."""
        self._blocks.append((frames.copy(), numbers, steps, None if brightest is None else brightest.copy()))
        before, self.held = self.held, self.held + len(frames)
        if before < self._first <= self.held:
            basis = self._learnt(self._first, search_lengths(self._shape)[0])
            if basis.aim is None or basis.aim.width_px:
                return basis
        return self.basis() if self.held >= self._most else None

    def basis(self) -> ScanBasis:
        """From the frames so far."""
        return self._learnt(self._most, min(self._most, self.held))

    def _learnt(self, taken: int, searched: int) -> ScanBasis:
        frames, numbers, steps = (
            np.concatenate(column)[:taken] for column in [*zip(*self._blocks, strict=True)][:3]
        )
        settings = self._settings
        screen = learn_defect_filter(frames, settings, self._calibration)
        alone = int(steps[0]) if (steps[: self._first // 2] == steps[0]).all() else None
        if not needs_first_look(settings, self._shape):
            return ScanBasis(settings, screen, None, alone)
        last, gap = int(steps[0]), 0

        def step_after_step(start: int, stop: int) -> Iterator[tuple[Frames, Integers]]:
            nonlocal last, gap
            for block in by_step(frames[start:stop], numbers[start:stop], steps[start:stop]):
                last, gap = block.step, gap + _STEP_GAP * (block.step != last)
                yield block.frames, block.numbered["own"] + gap

        rows, aim = first_look(step_after_step, searched, settings, screen)
        return ScanBasis(replace(settings, rows=settings.rows or rows), screen, aim, alone)

    def blocks(self) -> Iterator[StepBlock]:
        for block in self._blocks:
            yield from by_step(*block)
