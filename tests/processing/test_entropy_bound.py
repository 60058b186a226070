"""The certificate's inequality, on tallies of distributions whose entropy is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pairscope.processing.common.figure import Figure
from pairscope.processing.correlations.neighbourhood import Neighbourhood
from pairscope.processing.measures.pair_tally import PairTally
from pairscope.processing.verdict.certificate import certified, ebits, entropy
from pairscope.processing.verdict.shortfall import planes_with_pairs_outside, shortfall

PIXELS, SIDE, FOLDS = 3000, 5, 16
PEAK = np.outer(*[stats.binom.pmf(np.arange(SIDE), SIDE - 1, 0.5)] * 2)
PIXEL_PRODUCT = 0.05


def chances(share):
    """Of every pixel, with this share spread evenly."""
    return np.pad((1 - share) * PEAK.ravel(), (0, PIXELS - PEAK.size)) + share / PIXELS


def bits(*parts):
    return stats.entropy(np.concatenate(parts), base=2)


def tally(share=0.0, outside_error=0.0, bin_error=0.0, random=None, **more):
    """Without `random` it has those errors, but no noise."""
    values, outside = chances(share)[: PEAK.size].reshape(PEAK.shape), chances(share)[PEAK.size :].sum()
    folds = np.zeros((FOLDS, SIDE, SIDE))
    if random:
        values, outside = random.normal(values, bin_error), random.normal(outside, outside_error)
        folds = random.normal(0, bin_error / np.sqrt(FOLDS), folds.shape)
    bins = Neighbourhood(np.s_[:SIDE, :SIDE], values, np.full(PEAK.shape, bin_error + 1e-12), folds)
    plain = PairTally(bins, PEAK, PEAK[None], Figure(outside, outside_error), 0, PIXELS, 0, 0, PIXELS, 1000)
    return replace(plain, **more)


@pytest.mark.parametrize("share", [0, 0.05, 0.5])
def test_the_bound_is_the_entropy_if_the_guess_is_right_and_larger_if_not(share):
    assert 0 <= entropy(tally(share))[0] - bits(chances(share)) < 0.001
    assert entropy(tally(share, peak=np.roll(PEAK, 1, 0)))[0] > bits(chances(share)) + 0.1


def test_hidden_pixels_are_filled_in_the_worst_way():
    worst = max(bits((1 - share) * chances(0), np.full(9, share / 9)) for share in np.linspace(0, 1, 200))
    assert entropy(tally(hidden=9))[0] == pytest.approx(worst, abs=0.001)


@pytest.mark.parametrize("beyond", [0.02, 0.3, 0.499])
def test_each_photon_beyond_the_frame_takes_a_pair_that_could_lie_anywhere(beyond):
    room, shares = 4000, np.linspace(0, 2 * beyond, 400)
    worst = max(bits((1 - lost) * chances(0.5), np.full(room, lost / room)) for lost in shares)
    assert entropy(tally(0.5, beyond=beyond, beam_pixels=room))[0] == pytest.approx(worst, abs=0.002)


def test_with_half_of_the_light_beyond_the_frame_no_optics_give_a_certificate():
    assert certified(ebits(tally(0, 0.01, beyond=0.5), tally(0, 0.01), 1e-9)) is None


@pytest.mark.parametrize(("outside_error", "bin_error"), [(0.02, 0), (0, 0.002)])
def test_the_error_is_the_scatter(outside_error, bin_error):
    random = np.random.default_rng(0)
    values, errors = np.transpose([entropy(tally(0.2, outside_error, bin_error, random)) for _ in range(200)])
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


@pytest.mark.parametrize(("share", "error"), [(0.15, 0.02), (0, 0.4)])
def test_noise_fakes_a_certificate_no_more_often_than_three_errors_allow(share, error):
    """The true bound is 0 here. Three errors allow 0.8 of 600, and over 4 has a chance of 0.2 %."""
    random, pixel_product = np.random.default_rng(0), 2 * np.pi / 2 ** bits(chances(share))
    runs = ([tally(share, error, 1e-4, random) for _ in range(2)] for _ in range(600))
    assert sum(certified(ebits(*planes, pixel_product)) is not None for planes in runs) <= 4


def test_a_guess_that_follows_the_noise_gains_nothing_by_it():
    """Every bin of a flat peak is fitted freely. Noise alone makes it look narrower than it is."""
    random, found = np.random.default_rng(0), []
    flat, free = np.full(PEAK.shape, 1 / PEAK.size), np.eye(PEAK.size).reshape(-1, SIDE, SIDE)
    for _ in range(100):
        noisy = tally(0, 0, 0.006, random, freedom=free)
        values = noisy.bins.values - PEAK + flat
        found.append(
            entropy(replace(noisy, bins=replace(noisy.bins, values=values), peak=values / values.sum()))[0]
        )
    assert 0 < np.mean(found) - np.log2(PEAK.size) < 0.05


def test_the_frames_that_it_asks_for_are_enough_and_a_third_of_them_are_not():
    def planes(frames, random=None):
        error = 0.3 * np.sqrt(1000 / frames)
        return {plane: tally(0, error, 0, random, frames=frames, hidden=1) for plane in ("near", "far")}

    def successes(frames):
        random = np.random.default_rng(0)
        return sum(
            bool(certified(ebits(*planes(frames, random).values(), PIXEL_PRODUCT))) for _ in range(100)
        )

    reason, frames = shortfall(planes(1000), PIXEL_PRODUCT)
    assert f"about {frames:,} in each plane" in reason
    assert successes(frames) > 75
    assert successes(frames // 3) < 50


@pytest.mark.parametrize(
    ("changes", "pixel_product", "cause"),
    [
        ({"share": 0.5}, PIXEL_PRODUCT, "49.6 ± 1.0 % of the near field's pairs and"),
        ({"beyond": 0.3}, PIXEL_PRODUCT, "only 70% of the near field's beam"),
        ({"hidden": 200}, PIXEL_PRODUCT, "neighbouring pixels are left out"),
        ({}, 1.0, "the peaks are too wide"),
    ],
)
def test_where_frames_cannot_help_it_names_the_cause(changes, pixel_product, cause):
    planes = dict.fromkeys(("near", "far"), tally(outside_error=0.01, **changes))
    reason, frames = shortfall(planes, pixel_product)
    assert (cause in reason, frames) == (True, None), reason


@pytest.mark.parametrize(
    ("near", "far", "planes"), [(2.9, 0, []), (3.1, 0, ["near"]), (2, 2, []), (2.2, 2.2, ["near", "far"])]
)
def test_pairs_outside_count_from_three_errors_in_one_plane_or_in_both_together(near, far, planes):
    tallies = {"near": tally(outside=Figure(near, 1)), "far": tally(outside=Figure(far, 1))}
    assert planes_with_pairs_outside(tallies) == planes
