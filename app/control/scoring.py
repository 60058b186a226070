"""The pair signal of a few fresh frames, always at one place, for an optimiser."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pairscope.app.control.taking import FrameTaker
from pairscope.app.live.block_queue import joined
from pairscope.app.system.log import log
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.sizes import learning_length
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.results.chain import expected_at, located
from pairscope.processing.results.decisions import search_lengths
from pairscope.processing.scans.fixed_place import pair_signal_at
from pairscope.processing.scans.peak_middle import middle_of_peak

WIDEST_PX = 1.5
"""A peak that is yet to be improved is broad, and a Gaussian as broad would hardly see it sharpen."""
NO_PEAK = "%d frames showed no peak, so the score is read at the light's centre; centre_px can say better"


class Scorer:
    """Its first frames fix the screen and the place, so that all its scores can be compared."""

    def __init__(self, taker: FrameTaker) -> None:
        source, self._choices, _ = taker.circumstances()
        self._taker, self._camera, self._shape = taker, source.description, source.settings.frame_shape
        self._settings = replace(self._choices.settings, band=False)
        blocks: list[FrameBlock] = []
        taker.take(learning_length(self._shape), self._camera, blocks.append)
        first = joined(blocks)
        self._screen = learn_defect_filter(first.frames, self._settings, self._choices.calibration)
        self._first: FrameBlock | None = first
        self._found: ExpectedPeak | None = None

    def score(self, frames: int, centre_px: tuple[float, float] | None, width_px: float | None) -> Figure:
        place = self._place(centre_px, width_px)
        y, x = map(round, place.total)
        sums = self._new_sums(place._replace(total=(y, x)))
        self._add(sums, frames)
        if (signal := pair_signal_at(sums, place)).value is None:
            raise InputError(f"there is no score: {signal.reason}")
        return signal

    def _place(self, centre_px: tuple[float, float] | None, width_px: float | None) -> ExpectedPeak:
        if centre_px is None:
            place = self._found = self._found or self._seek()
        else:
            place = _centred(self._found or ExpectedPeak.middle(self._shape), centre_px)
        return place._replace(width_px=width_px or (place.width_px if centre_px is None else 0.0))

    def _seek(self) -> ExpectedPeak:
        sums, first, self._first = self._new_sums(None), self._first, None
        if first:
            sums.add(first.frames, first.numbers, only=["projections"])
        self._add(sums, max(search_lengths(self._shape)[1] - sums.frames, 1))
        if model := located(sums):
            place, centre_px = expected_at(model), (model.y.centre, model.x.centre)
            if place.width_px > WIDEST_PX and self._settings.geometry.mirrored:
                centre_px = middle_of_peak(sums, centre_px, place.width_px)
            return _centred(place, centre_px)._replace(width_px=min(place.width_px, WIDEST_PX))
        log.warning(NO_PEAK, sums.frames)
        return ExpectedPeak.at_light(sums.mode.light(sums.mean()))

    def _new_sums(self, aim: ExpectedPeak | None) -> Sums:
        sums = Sums(self._shape, self._settings, self._screen, aim)
        sums.use(self._choices.calibration)
        return sums

    def _add(self, sums: Sums, frames: int) -> None:
        def add(block: FrameBlock) -> None:
            sums.add(block.frames, block.numbers, only=["projections"])
            if lost := int(block.losses.sum()):
                log.warning("a score lost %d frames, and took later ones instead", lost)

        self._taker.take(frames, self._camera, add)


def check_place(centre_px: Any, width_px: Any) -> None:
    centre = np.asarray((0, 0) if centre_px is None else centre_px)
    if centre.shape != (2,) or centre.dtype.kind not in "iuf" or not np.isfinite(centre).all():
        raise InputError(f"centre_px must be a row and a column, not {centre_px!r}")
    if width_px is not None and (isinstance(width_px, str) or not 0 < width_px < math.inf):
        raise InputError(f"width_px must be above 0, not {width_px!r}")


def _centred(place: ExpectedPeak, centre_px: tuple[float, float]) -> ExpectedPeak:
    """Between bins."""
    total: Any = 2 * centre_px[0], 2 * centre_px[1]
    return place._replace(total=total)
