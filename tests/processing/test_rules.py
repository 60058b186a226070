"""Each rule, just short of its threshold and just beyond it, on the records of a clean measurement."""

from dataclasses import is_dataclass, replace
from functools import cache

import numpy as np
import pytest

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.time_differences import PartnerTimes
from pairscope.processing.results.chain import run_chain
from pairscope.processing.results.figures import FIGURES, Figures
from pairscope.processing.verdict.judge import judge
from pairscope.processing.verdict.rules import RULES
from tests.outside import clean

PROVED, UNPROVED, NOT_PAIRS, NO_PEAK = "nonclassical", "unproved", "not_pairs", "no_peak"
BY_SHAPE, BY_SHOT_NOISE = "measures.compared.by_shape", "measures.compared.by_shot_noise"


@cache
def evidence_of(plane):
    return run_chain(clean(plane).sums).evidence


def changed(record, path, value):
    """A copy with another value at a path such as `measures.budget.efficiency`."""
    name, _, rest = path.partition(".")
    new = {name: changed(getattr(record, name), rest, value) if rest else value}
    return replace(record, **new) if is_dataclass(record) else record._replace(**new)


def judged(plane, changes):
    evidence = evidence_of(plane)
    for path, value in changes(evidence).items():
        evidence = changed(evidence, path, value)
    return judge(evidence.record, evidence)


def exact(path):
    return lambda _, value: {path: value}


def sure(path, offset=0):
    return lambda _, value: {path: Figure(offset + value, 1e-6)}


def in_errors(path):
    return lambda _, value: {path: Figure(value / 100, 0.01)}


def with_skirt(evidence, share_of_widest=0.5):
    shape = evidence.peak.shape
    skirt = shape.single.at_least(share_of_widest * shape.widest_px)
    return {"peak.shape.parts": (shape.single, skirt), "peak.shape.shares": (0.6, 0.4)}


def rms_wider(evidence, share):
    variances = tuple(Figure(((1 + share) * axis.across_deviation) ** 2) for axis in evidence.fit.model.axes)
    return with_skirt(evidence) | {"measures.moments.variances": variances}


def ridge(evidence, ratio):
    return {"fit.model.x.along_precision": ratio / evidence.fit.model.blurred_deviations()[1] ** 2}


def neighbours(evidence, ratio):
    return {f"{BY_SHAPE}.neighbours": Figure(ratio, 1e-6).times(evidence.measures.matched_area.value)}


def mirrored_copy(evidence, ratio):
    no_excess = {f"{BY_SHAPE}.excess": Figure(0.0, 1.0), "measures.noise_reduction": Figure(1.0, 0.02)}
    return neighbours(evidence, ratio) | no_excess


def variance_off(side):
    """With the error that a drift of the gain gives it, four of which are 8 %."""

    def change(evidence, share):
        shot = evidence.measures.compared.by_shot_noise.per_shot_noise
        return {f"{BY_SHOT_NOISE}.neighbours": Figure(side * share, 0.02).times(shot)}

    return change


def reaching(caveat):
    def change(evidence, reach_px):
        beside = evidence.peak.shape.single._replace(y=evidence.peak.shape.origin[0] + 5)
        return {"peak.shape.single": beside, f"record.caveats.{caveat}": reach_px}

    return change


def late_partners(_, share):
    counts = 1e6 * np.array([1 - share, 0, share])
    excess = np.tile(counts / 16, (16, 1))
    return {"record.times": PartnerTimes(10**7, 1.0, 1.0, 0.0, 1.0, 1.0, excess, counts, 0 * counts, True)}


def flicker(evidence, above_one):
    return with_skirt(evidence) | {"measures.budget.efficiency": Figure(1 + above_one, 1e-6)}


# The code, the plane, the change, the two values, and the verdict beyond the threshold. In the table's order.
CASES = [
    ("no_peak", "far", exact("record.candidate.significance"), 6.1, 5.9, NO_PEAK),
    ("saturated", "far", exact("record.caveats.saturated_share"), 0.9e-4, 1.1e-4, UNPROVED),
    ("rejected_frames", "far", sure("record.caveats.rejected_share"), 0.049, 0.051, UNPROVED),
    ("faint_peak", "far", in_errors("measures.matched_area"), 3.1, 2.9, NO_PEAK),
    ("wide_peak", "far", ridge, 0.69, 0.71, NO_PEAK),
    ("lasting_peak", "far", sure("measures.lasting_share"), 0.54, 0.56, NOT_PAIRS),
    ("excess_covariance", "near", in_errors("measures.excess_covariance"), 3.9, 4.1, NOT_PAIRS),
    ("efficiency_above_one", "near", sure("measures.budget.efficiency", 1), 0.049, 0.051, NOT_PAIRS),
    ("sensor_in_this_mode", "near", reaching("untreated_reach_px"), 4.9, 5.1, NO_PEAK),
    ("only_neighbours", "near", exact("measures.beyond_sensor"), 4.1, 3.9, NO_PEAK),
    ("classical_copy", "far", mirrored_copy, 0.69, 0.71, NOT_PAIRS),
    ("not_gaussian_peak", "far", sure("fit.goodness.squared_misfit"), 0.039**2, 0.041**2, PROVED),
    ("not_gaussian_peak", "far", rms_wider, 0.09, 0.11, PROVED),
    ("long_tails", "far", with_skirt, 0.94, 0.96, PROVED),
    ("not_gaussian_ridge", "far", sure("fit.goodness.width_change"), 0.09, 0.11, PROVED),
    ("not_gaussian_beam", "far", exact("peak.beams.misfit"), 0.049, 0.051, PROVED),
    ("not_gaussian_beam", "far", sure("measures.light.mismatch"), 0.019, 0.021, PROVED),
    ("not_gaussian_beam", "far", sure("measures.pairs_per_frame.misplaced"), 0.079, 0.081, PROVED),
    ("bright_spot", "far", exact("measures.light.dazzled_share"), 0.09, 0.11, PROVED),
    ("uneven_peak", "far", lambda _, value: {"uneven_peak": Figure(value)}, 5.9, 6.1, PROVED),
    ("afterglow", "far", sure("measures.lasting_share"), 0.049, 0.051, UNPROVED),
    ("flicker", "far", flicker, 0.049, 0.051, UNPROVED),
    ("masked_beam", "far", exact("measures.masked_share"), 0.0049, 0.0051, PROVED),
    ("neighbours", "far", neighbours, 0.09, 0.11, PROVED),
    ("unsteady_light", "far", exact("peak.shape.unpaired"), 3.9, 4.1, PROVED),
    ("crosstalk", "near", reaching("crosstalk_reach_px"), 4.9, 5.1, UNPROVED),
    ("own_pairs", "near", reaching("echo_reach_px"), 4.9, 5.1, UNPROVED),
    ("small_mask", "near", sure("measures.at_rim_of_mask"), 0.0009, 0.0011, UNPROVED),
    ("short_window", "far", late_partners, 0.019, 0.021, PROVED),
    ("calibration", "far", exact("record.caveats.mismatches"), 0, 1, UNPROVED),
    ("calibration", "far", variance_off(-1), 0.079, 0.081, UNPROVED),
    ("calibration", "far", variance_off(1), 0.079, 0.081, PROVED),
    ("calibration", "far", sure("record.patterns.fall.at_least"), 0.049, 0.051, UNPROVED),
    ("shot_noise", "far", in_errors("proof.shortfall"), 3.1, 2.9, UNPROVED),
    ("gain_margin", "far", lambda _, at: {"proof.margin": at, "proof.needed": 0.1}, 0.101, 0.099, UNPROVED),
]


@pytest.mark.parametrize(
    ("rule", "case"), list(zip(RULES, CASES, strict=True)), ids=[case[0] for case in CASES]
)
def test_a_rule_applies_beyond_its_threshold_and_not_before(rule, case):
    code, plane, change, before, beyond, verdict = case
    verdicts = [judged(plane, lambda evidence, at=at: change(evidence, at)) for at in (before, beyond)]
    findings = [
        next(each for each in found.findings if (each.code, each.statistic) == (code, rule.statistic))
        for found in verdicts
    ]
    assert [finding.applies for finding in findings] == [False, True]
    assert verdicts[1].name == verdict
    assert (findings[1] in verdicts[1].doubts) == bool(rule.marks)


@pytest.mark.parametrize(
    ("path", "errors", "code"),
    [("measures.lasting_share", 4, "afterglow"), ("fit.goodness.width_change", 6, "not_gaussian_ridge")],
)
def test_an_effect_must_also_stand_out_of_its_error(path, errors, code):
    for off, codes in ((-0.1, []), (0.1, [code])):
        verdict = judged("far", lambda _, off=off: {path: Figure(0.3, 0.3 / (errors + off))})
        assert [doubt.code for doubt in verdict.doubts] == codes


@pytest.mark.parametrize(
    "changes",
    [
        {f"{BY_SHAPE}.excess": Figure(4.1, 1.0)},
        {"measures.noise_reduction": Figure(1.0, 0.2)},
        {"measures.compared.narrow_share": Figure(0.6, 0.1)},
    ],
    ids=["twin beams", "too few frames to tell", "a sensor's blur"],
)
def test_correlated_neighbours_alone_do_not_rule_pairs_out(changes):
    assert judged("far", lambda evidence: mirrored_copy(evidence, 0.95) | changes).pairs_detected


@pytest.mark.parametrize("plane", ["far", "near"])
def test_saturation_marks_every_figure(plane):
    verdict = judged(plane, lambda _: {"record.caveats.saturated_share": 0.01})
    figures = Figures(judged=verdict, geometry=clean(plane).settings.geometry)
    assert {key for key in [*figures.named(), "pair_image"] if not figures.doubts_about(key)} == set()


@pytest.mark.parametrize(("plane", "broad"), [("far", "sigma_minus_um"), ("near", "sigma_plus_um")])
def test_a_doubt_about_the_beam_marks_what_comes_from_the_ridge(plane, broad):
    verdict = judged(plane, lambda _: {"peak.beams.misfit": 0.2})
    figures = Figures(judged=verdict, geometry=clean(plane).settings.geometry)
    of_ridge = {"far": ("separation_y_px", "separation_x_px"), "near": ("centre_y_px", "centre_x_px")}[plane]
    of_beams = "first_beam_um", "second_beam_um"
    marked = {key for key in FIGURES if figures.doubts_about(key)}
    assert marked == {broad, "schmidt_number", "pairs_per_frame", "pair_rate_hz", *of_beams, *of_ridge}
