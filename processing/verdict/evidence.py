"""The statistics that the rules compare with their thresholds. One without a value does not apply."""

import math
from dataclasses import dataclass

from pairscope.processing.common.figure import PROVED, SIGNIFICANT, Figure
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.fitting.fit import Fit
from pairscope.processing.measures.measuring import Measures
from pairscope.processing.verdict.proof import Proof

FAR_FIELD, ONE_BEAM = Figure(reason="partners land apart"), Figure(reason="partners are neighbours")
NO_SKIRT = Figure(reason="the peak has no skirt")
NO_GAIN = Figure(reason="frames of 0 and 1 have no gain")
MOSTLY = 0.5


@dataclass(frozen=True, eq=False)
class Evidence:
    """Of a significant peak."""

    record: Correlations
    peak: PairPeak
    measures: Measures
    fit: Fit
    proof: Proof
    uneven_peak: Figure = Figure(reason="it needs the band")

    def area_significance(self) -> Figure:
        area = self.measures.matched_area
        return Figure(area.significance) if area.error else Figure(reason="too few frames")

    def width_over_length(self) -> Figure:
        model = self.fit.model
        widths = zip(model.axes, model.blurred_deviations(), strict=True)
        return Figure(max(axis.along_precision * width**2 for axis, width in widths))

    def excess_covariance(self) -> Figure:
        return FAR_FIELD if self.measures.two_places else self.measures.excess_covariance

    def efficiency_above_one(self, core_only: bool) -> Figure:
        shape = self.peak.shape
        if not core_only and len(shape.parts) == 1:
            return NO_SKIRT
        value, error, reason = self.measures.budget.efficiency.times(shape.shares[0] if core_only else 1)
        return Figure(value and value - 1, error, reason)

    def within(self, reach_px: float) -> Figure:
        """How far the peak lies inside the reach of something that the sensor does."""
        if self.record.geometry.mirrored or not reach_px:
            return FAR_FIELD if reach_px else Figure(reason="none is known on this sensor")
        return Figure(reach_px - math.hypot(*self.peak.shape.separation))

    def beyond_sensor(self) -> Figure:
        if self.record.geometry.mirrored or not self.record.caveats.unknown_reach_px:
            return FAR_FIELD if self.record.geometry.mirrored else Figure(reason="there is a control run")
        return Figure(self.measures.beyond_sensor)

    def neighbours(self) -> Figure:
        witness = self.measures.compared.without_gain
        if witness is None:
            return Figure(reason="the peak is too narrow") if self.measures.two_places else ONE_BEAM
        return witness.neighbours.times(1 / abs(self.measures.matched_area.value or 1))

    def copy_ratio(self) -> Figure:
        """`neighbours`, unless that is a sensor's blur, or twin beams could give it."""
        witness, narrow = self.measures.compared.without_gain, self.measures.compared.narrow_share
        value, error, _ = self.measures.noise_reduction
        if self.record.pixels.counting.echoes and not self.record.pixels.spread:
            return Figure(reason="a list's after-pulses can correlate neighbours as strongly")
        if witness and witness.excess.significance > SIGNIFICANT:
            return Figure(reason="partners are clearly more correlated than neighbours")
        if narrow.significance > SIGNIFICANT and (narrow.value or 0) > MOSTLY:
            return Figure(reason="neighbours are correlated over a shorter distance")
        if value and error and value - PROVED * error < MOSTLY:
            return Figure(reason="twin beams are still possible")
        return self.neighbours()

    def rms_over_fit(self) -> Figure:
        if len(self.peak.shape.parts) == 1:
            return NO_SKIRT
        pairs = zip(self.measures.moments.variances, self.fit.model.axes, strict=True)
        return Figure(max(abs(rms.value or 0) ** 0.5 / axis.across_deviation for rms, axis in pairs) - 1)

    def skirt_over_widest(self) -> Figure:
        shape = self.peak.shape
        return Figure(max(shape.parts[-1][2:4]) / shape.widest_px) if len(shape.parts) > 1 else NO_SKIRT

    def variance_off(self, side: int) -> Figure:
        """The pixels' variance over that of the calibration's shot noise, less 1, in one direction."""
        measured = self.measures.compared.by_shot_noise
        if measured is None or not measured.per_shot_noise:
            return Figure(reason="it needs grey values and a calibration")
        if self.measures.budget.bunched:
            return Figure(reason="the photons come in bunches")
        return measured.neighbours.times(side / measured.per_shot_noise)

    def counts_claim_pairs(self) -> bool:
        """Whether the noise reduction is clearly below 1, in values that hide a pixel's own variance."""
        value, error, _ = self.measures.noise_reduction
        return not self.measures.compared.by_shot_noise and (value or 1) + PROVED * (error or 0) < 1

    def seen_fall(self) -> Figure:
        patterns = self.record.patterns
        if isinstance(patterns, str):
            return Figure(reason=patterns)
        return patterns.fall.at_least if patterns.fall else NO_GAIN

    def shortfall_significance(self) -> Figure:
        shortfall = self.proof.shortfall
        return shortfall if shortfall.value is None else Figure(shortfall.significance)
