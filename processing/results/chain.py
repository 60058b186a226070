"""The analysis, stage by stage: sums, correlations, measures, fit, verdict."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, replace

from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.correlations.reading import read_correlations
from pairscope.processing.correlations.record import Correlations
from pairscope.processing.fitting.fit import fit_peak
from pairscope.processing.fitting.model import DoubleGaussian
from pairscope.processing.measures.efficiency import ONE_BEAM_NEAR
from pairscope.processing.measures.measuring import measure
from pairscope.processing.measures.pair_images import BandImages, read_images
from pairscope.processing.verdict.evidence import Evidence
from pairscope.processing.verdict.judge import Verdict, judge
from pairscope.processing.verdict.proof import prove


@dataclass(frozen=True, eq=False)
class Stages:
    record: Correlations
    evidence: Evidence | None
    """The measures and the fit, if there is a peak."""
    images: BandImages
    verdict: Verdict

    @property
    def of_pairs(self) -> Evidence | None:
        return self.evidence if self.verdict.pairs_detected else None


def run_chain(sums: Sums, mismatches: int = 0, images: Collection[str] | None = None) -> Stages:
    """`images` names those of the band that are wanted beside the pair image. None leaves the band out."""
    record = read_correlations(sums, mismatches)
    record, evidence = replace(record, band=None) if images is None else record, _evidence(sums, record)
    if not (evidence and judge(record, evidence).pairs_detected):
        verdict = _with_other_plane(sums, record, judge(record, evidence))
        return Stages(record, evidence, read_images(record, None, 1.0, images or ()), verdict)
    found = read_images(record, evidence.peak.shape, evidence.measures.total, images or ())
    evidence = replace(evidence, uneven_peak=found.uneven_peak)
    return Stages(record, evidence, found, judge(record, evidence))


def located(sums: Sums) -> DoubleGaussian | None:
    """The model of the peak, whether or not it is one of pairs."""
    stages = run_chain(sums)
    return stages.evidence.fit.model if stages.evidence and stages.verdict.has_peak else None


def expected_at(model: DoubleGaussian) -> ExpectedPeak:
    y, x = model.separation
    total = round(2 * model.y.centre), round(2 * model.x.centre)
    return ExpectedPeak(total, (round(y), round(x)), max(model.blurred_deviations()))


def _evidence(sums: Sums, record: Correlations) -> Evidence | None:
    if record.peak is None:
        return None
    measures = measure(record, record.peak)
    fit = fit_peak(record, record.peak, measures.budget.bunched, sums.settings.separation_px)
    proof = prove(record.patterns if measures.two_places else ONE_BEAM_NEAR, record.peak.shape)
    return Evidence(record, record.peak, measures, fit, proof)


def _with_other_plane(sums: Sums, record: Correlations, verdict: Verdict) -> Verdict:
    """Only if the peak would pass every test there, so that the advice never leads in a circle."""
    if verdict.has_peak or verdict.doubts or not record.other_plane_has_peak():
        return verdict
    other, turned = record.geometry.other, copy.copy(sums)
    turned.settings = replace(sums.settings, plane=other.name, separation_px=None)
    record = read_correlations(turned)
    if not judge(record, _evidence(turned, record)).pairs_detected:
        return verdict
    advice = f"if the optics give that plane, choose the {other.name} field"
    return verdict._replace(grounds=f"the peak is in the {other.peaked} projection: {advice}")
