"""The certificate of entanglement, from frames of states whose entanglement is known."""

import copy
import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import ndimage

from pairscope import analyze, epr, load_result, save_result
from pairscope.processing.correlations.reading import read_correlations
from pairscope.processing.measures.pair_tally import tally_of, within_reach
from pairscope.processing.results.epr import hidden_offsets, tallies_of
from pairscope.processing.results.result import reconstruct
from pairscope.processing.verdict.certificate import entropy
from pairscope.processing.verdict.rules import DOUBTS
from tests.states import Bench

pytestmark = pytest.mark.slow

SMALL = Bench(side=32, narrow=0.9, broad=8, pairs=15, efficiency=0.9)
QUICK = {"mode": "optimal", "estimator": "windowed"}
MODES = ("linear", "counting", "optimal")


@cache
def entangled():
    return SMALL.results(20_000, **QUICK)


def peak_bits(bench):
    """The entropy of the Gaussian that two pixels' widths make of the peak."""
    return np.log2(2 * np.pi * np.e * (bench.narrow**2 + 1 / 6))


def assert_near(figure, truth):
    assert figure.value == pytest.approx(truth, abs=3 * figure.error), figure


def assert_refused(report, cause):
    assert (report.certified_ebits, report.certified_schmidt_number) == (None, None)
    assert cause in report.why_not_certified


def judged(result, **changes):
    return replace(result, figures=replace(result.figures, judged=result.figures.judged._replace(**changes)))


def test_an_entangled_state_is_certified_and_so_are_its_files(tmp_path):
    report = SMALL.epr(*entangled())
    value, error, _ = report.bound_ebits
    assert_near(
        report.bound_ebits, 2 * np.log2(2 * np.pi * SMALL.narrow * SMALL.broad) - 2 * peak_bits(SMALL)
    )
    assert 0 < report.certified_ebits == pytest.approx(value - 3 * error)
    assert report.certified_schmidt_number == pytest.approx(2**report.certified_ebits)
    assert (report["x"].violated, report.why_not_certified, report.frames_needed) == (True, "", None)
    for share in report.outside_share.values():
        assert_near(share, 0)
    magnified = epr(*entangled(), **SMALL.optics | {"magnification": 2})
    assert magnified.certified_ebits == pytest.approx(report.certified_ebits + 2)
    for result in entangled():
        save_result(result, tmp_path / result.settings.plane)
    stored = json.loads(
        json.dumps(SMALL.epr(*(load_result(tmp_path / p) for p in ("near", "far"))).to_dict())
    )
    assert stored["certified_ebits"] == pytest.approx(report.certified_ebits, abs=0.001)


@pytest.mark.parametrize("mode", MODES)
def test_a_separable_mixture_has_the_same_peaks_but_gets_nothing(mode):
    mixture = SMALL._replace(loose=0.5)
    near, far = mixture.results(8000, mode=mode)
    report = mixture.epr(near, far)
    assert far.figures.nonclassical
    assert_refused(report, "pairs lie outside the peak")
    for axis in report.values():
        assert axis.product.value + 3 * axis.product.error < 0.5
        assert (axis.violated, axis.criterion, axis.entanglement_ebits.value) == (None, "inconclusive", None)
    for share in report.outside_share.values():
        assert_near(share, 0.5)


def test_ghost_imaging_speckle_gets_nothing_in_any_mode():
    """Grains finer than a pixel, and a copy that is out of focus: upright, and then mirrored."""
    random, bench, films = np.random.default_rng(0), SMALL, {}
    y, x = np.indices((32, 32)) - 15.5
    for plane in ("near", "far"):
        spot = random.exponential(0.6, (1500, 32, 32)) * np.exp(-(y**2 + (x + 8) ** 2) / (2 * 3**2))
        copy = ndimage.gaussian_filter(spot, (0, 1, 1))
        light = spot + (copy[:, ::-1, ::-1] if plane == "far" else np.roll(copy, 16, 2))
        cells = np.repeat(np.arange(light.size), random.poisson(light).ravel())
        films[plane] = bench.read_out(cells, random, len(light)).astype(np.uint16)
    for mode in MODES:
        report = bench.epr(*(bench.analyze(film, plane, mode=mode) for plane, film in films.items()))
        assert (report.certified_ebits, any(axis.violated for axis in report.values())) == (None, False)


def test_counted_frames_certify_much_of_what_a_state_holds():
    """Linear mode gives less, and often under 1.5. The benchmark has all modes."""
    bench = Bench()
    assert 1.5 <= bench.epr(*bench.results(100_000, mode="counting")).certified_ebits <= bench.ebits


def test_both_planes_must_show_pairs_and_the_far_field_must_prove_them():
    near, far = entangled()
    assert_refused(SMALL.epr(near, judged(far, name="unproved")), "not proved to be nonclassical")
    assert_refused(SMALL.epr(judged(near, name="not_pairs"), far), "near field: not pairs")


@pytest.mark.parametrize(
    ("code", "met"),
    [
        ("saturated", None),
        ("crosstalk", None),
        ("rejected_frames", None),
        ("bright_spot", True),
        ("unsteady_light", True),
    ],
)
def test_a_doubt_that_can_hide_pairs_stops_the_certificate(code, met):
    near, far = entangled()
    finding = next(each for each in near.figures.judged.findings if each.code == code)
    report = SMALL.epr(judged(near, doubts=(finding,)), far)
    assert_refused(report, DOUBTS[code])
    assert report["x"].violated is met


def test_a_result_without_its_folds_is_not_certified():
    near, far = entangled()
    state = near.sums.state(around=near.aim)
    state["projections"]["cut_folds"] = {}
    without = reconstruct(type(near.sums).restored(near.settings, state), calibration=near.calibration)
    assert_refused(SMALL.epr(without, far), "the errors are unknown")


def test_frames_that_lost_their_own_mean_cannot_hide_a_mixture():
    mixture = SMALL._replace(loose=0.5)
    frames = mixture.film("near", 4000)
    frames = np.rint(frames - frames.mean(axis=(1, 2), keepdims=True) + frames.mean()).astype(np.uint16)
    report = mixture.epr(mixture.analyze(frames, "near"), mixture.analyze(mixture.film("far", 1000), "far"))
    assert_refused(report, "vary against each other")
    assert report["x"].violated is None


def test_a_crop_cannot_hide_the_pairs_that_it_cuts_off():
    """It keeps a share p of the pairs in the peak, but only p² of the others."""
    near = SMALL.analyze(SMALL.film("near", 3000), "near", crop=(11, 11, 10, 10), **QUICK)
    tally = tallies_of(near, entangled()[1])[0]["near"]
    # A photon's place has a deviation of 4 pixels, so ±5 pixels hold 79 % of the light on each axis.
    assert tally.beyond == pytest.approx(1 - 0.79**2, abs=0.04)
    assert tally.beam_pixels == pytest.approx(24**2, rel=0.2)
    assert_refused(SMALL.epr(near, entangled()[1]), "of the near field's beam is seen")


def test_smear_is_not_taken_for_pairs():
    bench = Bench(side=24, narrow=1.0, broad=6, pairs=10, efficiency=0.9, smear=0.1)
    results = bench.results(6000)
    tallies, _ = tallies_of(*results)
    # All of it lies in the near field's peak. The far field's has that within 2.2 pixels of the middle of a
    # beam whose deviation is 3.
    shares = {"near": 1, "far": 1 - np.exp(-0.5 * (2.2 / 3) ** 2)}
    for (plane, in_peak), result in zip(shares.items(), results, strict=True):
        tally = tallies[plane]
        assert tally.hidden == 3
        assert_near(tally.outside_share, 0)
        record = read_correlations(result.sums)
        left_out = record.raw.minus[23:24, 22:25].sum()
        smeared = tally_of(record, record.peak, within_reach(0))
        assert (smeared.inside - tally.inside) / left_out == pytest.approx(in_peak, abs=0.1)


def test_neighbours_are_hidden_where_the_far_field_cannot_vouch_for_them():
    near, far = entangled()
    record = read_correlations(far.sums)
    for change, hidden in (({}, 1), ({"mode": "linear"}, 9), ({"crosstalk_px": 1}, 5)):
        sums = copy.copy(near.sums)
        sums.settings = replace(near.settings, **change)
        assert len(hidden_offsets(replace(near, sums=sums), far, record)) == hidden


def test_two_beams_cost_one_bit_in_the_near_field():
    bench = Bench(side=32, narrow=0.9, broad=4, pairs=8, efficiency=0.9, apart=16)
    record = read_correlations(bench.analyze(bench.film("near", 5000), "near", **QUICK).sums)
    tally = tally_of(record, record.peak, within_reach(0))
    assert_near(tally.outside_share, 0)
    without_noise = replace(tally, outside=tally.outside._replace(value=0, error=0))
    assert entropy(without_noise)[0] == pytest.approx(peak_bits(bench) + 1, abs=0.15)


@pytest.mark.parametrize("pairs", [0.05, 5])
def test_the_error_of_the_pairs_outside_is_their_scatter_from_frame_to_frame(pairs):
    """In dim light it comes from the pairs themselves, and in bright light from chance coincidences."""
    bench, random, count = Bench(16, 0.9, 5, pairs, 0.9, loose=0.7), np.random.default_rng(0), 10_000
    photons = np.bincount(bench.cells("far", random, count), minlength=count * 16**2).reshape(count, 16, 16)
    record = read_correlations(analyze(photons.astype(np.uint8), estimator="covariance", screen=False).sums)
    tally, (y, x) = tally_of(record, record.peak, within_reach(0)), np.indices((16, 16)).reshape(2, -1)
    outside = (tally.peak == 0)[y[:, None] + y, x[:, None] + x] & ~np.eye(16**2, dtype=bool)
    changes = (photons - photons.mean(axis=0)).reshape(count, -1).astype(np.float32)
    products = (changes @ outside * changes).sum(axis=1)
    assert tally.outside.value == pytest.approx(products.mean(), rel=0.01)
    assert tally.outside.error == pytest.approx(products.std() / np.sqrt(count), rel=0.25)
