"""One step's sums, read as any measurement's are, and then under the peak that all steps share."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pairscope.processing.accumulators.folds import LAYERS, Excerpt, cuts_for, neighbourhood_radius
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.accumulators.unfolding import bins_shape
from pairscope.processing.common.arrays import around, holds, within
from pairscope.processing.common.figure import Figure
from pairscope.processing.common.sizes import keeps_whole_folds
from pairscope.processing.correlations.band_reading import BandReading
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.correlations.peak_shape import SURROUNDINGS
from pairscope.processing.correlations.pixels import Pixels
from pairscope.processing.correlations.record import Correlations
from pairscope.processing.detector.calibration import Calibration
from pairscope.processing.measures.pair_image_error import PairNoise, plain_pair_image
from pairscope.processing.measures.pair_signal import FoundShape, pair_signal
from pairscope.processing.results.result import Origin, read_figures
from pairscope.processing.scans.scan import ScanStep

NO_COMMON_PEAK = "no pairs are seen in any step, nor in all together"
MOVED = "the peak lies away from the scan's common one, so the pair signal and the pair image read low"
NOT_KEPT = "the peak is not where the first frames put it: measure again, or analyse the recording"


@dataclass(frozen=True, eq=False)
class StepEvidence:
    """What a step's signal and image take, whatever the common peak turns out to be."""

    bins: Neighbourhood
    pixels: Pixels
    band: BandReading | None
    noise: PairNoise

    @classmethod
    def of(cls, sums: Sums, record: Correlations) -> Self:
        kind, pixels = record.geometry.peaked, record.pixels
        cut = Excerpt(LAYERS[kind][0], around((0, 0), 2 * max(sums.shape), bins_shape(sums.shape)))
        if not keeps_whole_folds(sums.shape):
            cut = [each for each in cuts_for(sums.aim, sums.shape) if each.layer == cut.layer][-1]
        layers = record.corrected.peaked[cut.window], record.noise.deviation(kind)[cut.window]
        bins = Neighbourhood(
            cut.window, *(each.astype(np.float32) for each in (*layers, *record.folds([cut])))
        )
        noise = PairNoise.of(record.noise, sums.mean(), sums.mode.counts)
        return cls(bins, pixels, record.band, noise)

    def signal(self, found: FoundShape) -> Figure:
        kept, peak, frame = self.bins, found.shape, bins_shape(found.shape.frame)
        reaches = neighbourhood_radius(peak.width_px), math.ceil(SURROUNDINGS * peak.width_px)
        windows = (around(peak.single.bin, reach, frame) for reach in reaches)
        if (window := next((each for each in windows if holds(kept.window, each)), None)) is None:
            return Figure(reason=NOT_KEPT)
        part = within(window, kept.window)
        layers = (each[..., *part].astype(float) for each in (kept.values, kept.deviation, kept.folds))
        return pair_signal(Neighbourhood(window, *layers), found, self.pixels)


class StepReading(NamedTuple):
    step: ScanStep
    """As it stands alone."""
    peak: FoundShape | None
    """Its own, if it shows pairs."""
    obstacle: str
    """Why it has no evidence."""

    def compared(self, evidence: StepEvidence | None, peak: FoundShape | None) -> ScanStep:
        """Under the common peak."""
        found = evidence.signal(peak) if evidence and peak else Figure(reason=self.obstacle or NO_COMMON_PEAK)
        figures, band = self.step.figures, evidence and evidence.band
        own, common = (each.shape if each else None for each in (self.peak, peak))
        moved = own and common and math.dist(own.single[:2], common.single[:2]) > own.width_px
        known, notes = figures.known | {"pair_signal": found}, figures.notes + [MOVED] * bool(moved)
        step = replace(self.step, figures=replace(figures, known=known, notes=notes))
        images = plain_pair_image(band, common, evidence.noise) if evidence and band else None
        return step if images is None else replace(step, pair_image=images[0], pair_image_error=images[1])


def read_step(
    sums: Sums, origin: Origin, calibration: Calibration | None
) -> tuple[StepReading, StepEvidence | None]:
    """The evidence refers to the sums, so add no more to them while it is in use."""
    stages, figures, _ = read_figures(sums, origin, calibration, ())
    record, pairs = stages.record, stages.of_pairs
    # A peak without partners is an obstacle too, but leaves the projections sound.
    evidence = StepEvidence.of(sums, record) if record.candidate else None
    step = ScanStep("", None, sums.frames, sums.rejected.by_reason(), figures, sums.mean().astype(np.float32))
    reading = StepReading(
        step, FoundShape.of(pairs.peak) if pairs else None, "" if evidence else record.obstacle
    )
    return reading, evidence
