"""The general model against enumeration, the closed forms and the simulator."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

from pairscope.app.cli.plan import simulated_response
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.photons import expose
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.response import EmccdResponse, SpcResponse, ThresholdedResponse
from pairscope.processing.planning.beam import Beam, pixel_shares
from pairscope.processing.planning.model import (
    PixelPair,
    electron_probabilities,
    joint_electron_probabilities,
    output_moments,
)
from pairscope.processing.planning.pair_numbers import PoissonPairs, TabulatedPairs

CAMERA = simulated_response(load_preset())
GAMMA = np.array([[3, 5, 1], [5, 2, 4], [1, 4, 6]]) / 31
EFFICIENCY = 0.7
BRIGHT = PixelPair(GAMMA[0].sum(), GAMMA[1].sum(), GAMMA[0, 1], GAMMA[0, 0], GAMMA[1, 1], EFFICIENCY)
FAINT = PixelPair(2e-4, 3e-4, 4e-5, 1e-5, 2e-5, EFFICIENCY)


def enumerated(pairs):
    """P(k_0, k_1|m) from every place and fate of every photon."""
    one_pair = [
        (GAMMA[places] * math.prod(EFFICIENCY if seen else 1 - EFFICIENCY for seen in fates), places, fates)
        for places in itertools.product(range(3), repeat=2)
        for fates in itertools.product((False, True), repeat=2)
    ]
    joint = np.zeros((2 * pairs + 1, 2 * pairs + 1))
    for frame in itertools.product(one_pair, repeat=pairs):
        hits = [place for _, places, fates in frame for place in itertools.compress(places, fates)]
        joint[hits.count(0), hits.count(1)] += math.prod(chance for chance, _, _ in frame)
    return joint


@pytest.mark.parametrize("pairs", range(4))
def test_probabilities_match_enumeration(pairs):
    expected = enumerated(pairs)
    np.testing.assert_allclose(joint_electron_probabilities(BRIGHT, pairs), expected, rtol=1e-12)
    np.testing.assert_allclose(electron_probabilities(BRIGHT, pairs), expected.sum(axis=1), rtol=1e-12)


def test_any_response_and_any_distribution_match_enumeration():
    class Bent:
        def moments(self, electrons):
            return np.sqrt(electrons + 1), 2.0 * electrons + 3

    weights = [0.5, 0.1, 0.4]
    joint = sum(weight * np.pad(enumerated(m), (0, 4 - 2 * m)) for m, weight in enumerate(weights))
    means, squares = Bent().moments(np.arange(5))
    found = output_moments(BRIGHT, TabulatedPairs(range(3), weights), Bent())
    at_i, at_j = joint.sum(axis=1), joint.sum(axis=0)
    expected = at_i @ means, at_j @ means, at_i @ squares, at_j @ squares, means @ joint @ means
    assert found[:5] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("mean", [0.5, 1500, 20_000])
def test_counting_formula_returns_gamma(mean):
    found = output_moments(FAINT, PoissonPairs(mean), SpcResponse(0.015))
    empty = math.exp(-mean * EFFICIENCY * (2 * FAINT.gamma_i - EFFICIENCY * FAINT.gamma_ii))
    assert found.mean_i == found.square_i == pytest.approx(1 - 0.985 * empty, rel=1e-12)
    gamma = math.log1p(found.covariance / ((1 - found.mean_i) * (1 - found.mean_j))) / (
        2 * mean * EFFICIENCY**2
    )
    assert gamma == pytest.approx(FAINT.gamma_ij, rel=1e-9)


@pytest.mark.parametrize(
    ("pairs", "mean", "variance"),
    [
        (PoissonPairs(3), 3, 3),
        (PoissonPairs(100_000), 100_000, 100_000),
        (PoissonPairs(5000, 0.2), 5000, 5000 + 1000**2),
        (PoissonPairs(5000, 1e-7), 5000, 5000),
        (PoissonPairs(2000, 1.0), 2000, 2000 + 2000**2),
        (5000, 5000, 0),
        (TabulatedPairs([1000, 9000]), 5000, 4000**2),
    ],
)
def test_linear_formulas_return_gamma(pairs, mean, variance):
    found = output_moments(FAINT, pairs, CAMERA)
    gain, scale = CAMERA.gain, 2 * CAMERA.gain**2 * mean * EFFICIENCY**2
    light_i, light_j = found.mean_i - CAMERA.dark_mean, found.mean_j - CAMERA.dark_mean
    excess = (variance - mean) / mean**2
    own = found.square_i - found.mean_i**2 - 2 * gain * light_i - CAMERA.dark_variance
    assert light_i == pytest.approx(2 * gain * mean * EFFICIENCY * FAINT.gamma_i, rel=1e-9)
    assert (found.covariance - excess * light_i * light_j) / scale == pytest.approx(FAINT.gamma_ij, rel=1e-9)
    assert (own - excess * light_i**2) / scale == pytest.approx(FAINT.gamma_ii, rel=1e-8)


def test_thousands_of_electrons_in_one_pixel():
    """With both photons on the pixel, each of the 2m is detected on its own."""
    found = electron_probabilities(PixelPair(1, gamma_ii=1, efficiency=EFFICIENCY), 3000)
    np.testing.assert_allclose(found, stats.binom.pmf(np.arange(len(found)), 6000, EFFICIENCY), atol=1e-13)
    assert found.sum() == pytest.approx(1, abs=1e-11)


def test_no_light_gives_the_dark_level():
    for pixels, pairs in [(PixelPair(0), 100), (FAINT, PoissonPairs(0, 0.1))]:
        assert output_moments(pixels, pairs, CAMERA).mean_i == CAMERA.dark_mean


@pytest.mark.parametrize("camera", [CAMERA, EmccdResponse(100, 3, 90, 0.05, 0.1, 300, 0.08)])
def test_emccd_probabilities_have_the_closed_moments(camera):
    edges, electrons = np.arange(0, 4000, 0.5), np.arange(4)
    chances, values = camera.probabilities(edges, electrons), edges[1:] - 0.25
    means, squares = camera.moments(electrons)
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-10)
    np.testing.assert_allclose(chances @ values, means, rtol=1e-9)
    np.testing.assert_allclose(chances @ values**2, squares + 0.5**2 / 12, rtol=1e-8)


def test_one_electron_is_an_exponential_plus_read_noise():
    levels = np.array([-1e6, 440, 485, 516, 700, 1500, 1e6])
    found = EmccdResponse(485, 12, 50).chance_above(levels, 1)[0]
    np.testing.assert_allclose(found, stats.exponnorm.sf(levels, 50 / 12, 485, 12), rtol=0, atol=1e-13)


def test_spc_probabilities():
    np.testing.assert_allclose(SpcResponse(0.1).probabilities(np.arange(3)), [[0.9, 0.1], [0, 1], [0, 1]])


@pytest.mark.parametrize("electrons", [0, 0.5, 3])
def test_emccd_probabilities_match_the_simulator(electrons):
    setup = load_preset(pair_rate_hz=0.0, quantum_efficiency=1.0, stray_rate_hz=electrons * 1e3)
    values = expose(setup, SimulatedCamera(setup).settings, 50, np.random.default_rng(0))
    edges, k = np.arange(400.5, 1500, 5), np.arange(30)
    expected = stats.poisson.pmf(k, electrons) @ CAMERA.probabilities(edges, k) * values.size
    deviations = (np.histogram(values, edges)[0] - expected)[expected > 20] ** 2 / expected[expected > 20]
    assert stats.chi2.sf(deviations.sum(), deviations.size) > 1e-4


def test_moments_match_the_simulator():
    setup = load_preset(shape=(5, 5), sigma_plus_um=5.0, sigma_minus_um=40.0, pair_rate_hz=2e4)
    frames = expose(setup, SimulatedCamera(setup).settings, 100_000, np.random.default_rng(0))
    shares = pixel_shares(Beam((5, 5), 13, 5, 40, 20, 0.78))
    pixels = PixelPair(shares.marginal[1, 1], shares.marginal[3, 3], shares.mirrored[1, 1], efficiency=0.78)
    for response, values in [
        (CAMERA, frames * 1.0),
        (ThresholdedResponse(CAMERA, 515.5), (frames >= 516) * 1.0),
    ]:
        model = output_moments(pixels, PoissonPairs(20), response)
        first, second = values[:, 1, 1], values[:, 3, 3]
        product = (first - first.mean()) * (second - second.mean())
        for samples, expected in [
            (first, model.mean_i),
            (first**2, model.square_i),
            (product, model.covariance),
        ]:
            assert samples.mean() == pytest.approx(expected, abs=4 * stats.sem(samples))
        assert model.covariance > 20 * stats.sem(product)


@pytest.mark.parametrize(
    "make",
    [
        lambda: PixelPair(0.1, 0.1, 0.2),
        lambda: PixelPair(0.9),
        lambda: PixelPair(math.nan),
        lambda: PixelPair(0.1, efficiency=2),
        lambda: PoissonPairs(-1),
        lambda: TabulatedPairs([1.5]),
        lambda: TabulatedPairs([1, 2], [0, 0]),
        lambda: TabulatedPairs([1, 2], [1, 2, 3]),
        lambda: SpcResponse(1.5),
        lambda: EmccdResponse(0, 0, 50),
        lambda: EmccdResponse(0, 10, 50, -1),
    ],
)
def test_impossible_figures_are_refused(make):
    with pytest.raises(InputError):
        make()
