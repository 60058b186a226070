"""From the corrected correlations to everything that needs no double Gaussian."""

from dataclasses import dataclass

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.record import Correlations, PairPeak
from pairscope.processing.measures import lookalikes
from pairscope.processing.measures.efficiency import Budget, budget_of, noise_reduction
from pairscope.processing.measures.moments import PeakMoments, moments_of
from pairscope.processing.measures.noise_reduction import Comparisons, compare, has_two_places
from pairscope.processing.measures.pair_light import PairLight, pair_light
from pairscope.processing.measures.pair_number import PairNumber, masked_share, pairs_per_frame
from pairscope.processing.measures.rms_widths import Widths, beam_widths, rms_widths


@dataclass(frozen=True, eq=False)
class Measures:
    matched_area: Figure
    """The peak's area if it has just the shape that was found."""
    moments: PeakMoments
    total: float
    """Σ Γ over the field, before it is normalised."""
    two_places: bool
    compared: Comparisons
    budget: Budget
    noise_reduction: Figure
    light: PairLight
    pairs_per_frame: PairNumber
    narrow: Widths
    broad: Widths
    beam_widths: tuple[Figure, Figure]
    masked_share: float
    lasting_share: Figure
    excess_covariance: Figure
    beyond_sensor: float
    at_rim_of_mask: Figure


def measure(record: Correlations, peak: PairPeak) -> Measures:
    pixels, moments = record.pixels, moments_of(peak.bins, peak.shape)
    matched_area = peak.bins.measure(peak.shape.lobes * peak.shape.area_weights(peak.bins))
    compared = compare(peak, pixels, moments)
    light = pair_light(record, peak, moments.weights)
    budget = budget_of(peak, pixels, light, moments.area, compared)
    area = moments.area if moments.area.significance > 1 else matched_area
    return Measures(
        matched_area,
        moments,
        abs((area.value or 1) / (light.weight or 1)),
        has_two_places(peak),
        compared,
        budget,
        noise_reduction(peak, pixels, budget, compared),
        light,
        pairs_per_frame(record, peak, budget, light),
        *rms_widths(record, peak, moments),
        beam_widths(record, peak),
        masked_share(record, peak.beams),
        lookalikes.lasting_share(record, peak),
        lookalikes.excess_covariance(record, peak, moments.area),
        lookalikes.beyond_sensor(record, peak),
        lookalikes.at_rim_of_mask(record, peak, matched_area),
    )
