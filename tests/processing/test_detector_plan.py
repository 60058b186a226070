"""Plans against simulated measurements that are analysed here with plain numpy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import fft

from pairscope.app.cli.plan import simulated_response
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.photons import expose
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.common.errors import InputError
from pairscope.processing.frames.estimators import ESTIMATORS
from pairscope.processing.planning.beam import Beam, pixel_shares
from pairscope.processing.planning.plan import plan_measurement
from pairscope.processing.planning.snr import PeakModel, frames_worth, surroundings
from tests import brute_force

CAMERA = simulated_response(load_preset())
PAPER = Beam((78, 130), 13, 12.06, 926.12, 1500, 0.78)
SMALL = replace(PAPER, shape=(24, 31))


def sum_projection(frames, estimator):
    """Up to a factor, which an SNR does not see."""
    frames = frames.astype(np.float32)
    groups = brute_force.windows(range(len(frames))) if estimator == "windowed" else [np.s_[:]]
    deviations = np.concatenate([frames[group] - frames[group].mean(axis=0) for group in groups])
    varying = np.diff(frames, axis=0) if estimator == "successive" else deviations
    height, width = frames.shape[1:]
    size = fft.next_fast_len(2 * height, True), fft.next_fast_len(2 * width, True)
    sums = fft.irfft2((fft.rfft2(varying, size) ** 2).sum(axis=0), size)[: 2 * height - 1, : 2 * width - 1]
    sums[::2, ::2] -= (varying**2).sum(axis=0)
    return sums


def measured_snr(beam, frames, threshold, runs):
    """By mode and estimator: the mean height over the pooled deviation of the surroundings."""
    setup = load_preset(
        shape=beam.shape,
        sigma_plus_um=beam.sigma_plus_um,
        sigma_minus_um=beam.sigma_minus_um,
        pair_rate_hz=beam.pairs_per_frame * 1e3,
        quantum_efficiency=beam.quantum_efficiency,
        stray_rate_hz=beam.stray_electrons * 1e3 / beam.quantum_efficiency,
    )
    settings, random = SimulatedCamera(setup).settings, np.random.default_rng(0)
    marginal = pixel_shares(beam).marginal
    light = 2 * beam.quantum_efficiency * beam.pairs_per_frame * np.average(marginal, weights=marginal)
    table = brute_force.expected_electrons(
        np.arange(400.0, 2000),
        light + beam.stray_electrons,
        CAMERA.bias,
        CAMERA.read_noise,
        CAMERA.gain,
        0.0123,
    )
    views = {}
    for _ in range(runs):
        grey = expose(setup, settings, frames, random)
        optimal = table[np.clip(grey, 400, 1999) - 400]
        for mode, values in (("linear", grey), ("counting", grey >= threshold), ("optimal", optimal)):
            for estimator in ESTIMATORS:
                views.setdefault((mode, estimator), []).append(sum_projection(values, estimator))
    peak = tuple(side // 2 * 2 for side in beam.shape)
    return {
        key: np.array(sums)[:, *peak].mean() / np.array(sums)[:, surroundings(beam)].std()
        for key, sums in views.items()
    }


@pytest.mark.parametrize(
    "beam",
    [
        SMALL,
        replace(SMALL, pairs_per_frame=30_000),
        replace(SMALL, sigma_plus_um=6, sigma_minus_um=150, pairs_per_frame=150, stray_electrons=0.05),
    ],
    ids=["paper's light", "bright", "narrow with stray light"],
)
@pytest.mark.slow
def test_predicted_snr_is_the_simulated_one(beam):
    runs = 10
    plans = {name: plan_measurement(beam, CAMERA, 500, estimator=name, threshold=520) for name in ESTIMATORS}
    for (mode, estimator), measured in measured_snr(beam, 500, 520, runs).items():
        predicted = getattr(plans[estimator], mode).peak_snr
        # One run's SNR scatters by about 1 from the height, and its surroundings are some 450 values.
        error = np.hypot(1.1, predicted / np.sqrt(2 * 450)) / np.sqrt(runs)
        assert measured == pytest.approx(predicted, abs=3.5 * error), (mode, estimator)


def test_two_frames_are_one_difference():
    assert frames_worth(2, "successive") == frames_worth(2, "covariance") == 1
    assert frames_worth(10**6, "successive") == pytest.approx(10**6 / 1.5, rel=1e-5)


def test_each_window_costs_one_frame():
    assert [frames_worth(frames, "windowed") for frames in (2, 32, 33, 34, 320)] == [1, 31, 31, 32, 310]


@pytest.mark.slow
def test_stray_light_raises_the_threshold_to_its_own_level():
    plan = plan_measurement(replace(SMALL, stray_electrons=10), CAMERA, 100)
    assert plan.counting.threshold == pytest.approx(CAMERA.bias + 10 * CAMERA.gain, abs=2 * CAMERA.gain)


@pytest.mark.slow
def test_recommendations_are_best():
    plan, model = plan_measurement(PAPER, CAMERA, 2), PeakModel(PAPER, CAMERA)
    best = plan.recommended_counting
    for light in (0.7, 1, 1.4):
        for step in (-3, 0, 3):
            snr = model.snr(best.electrons_per_pixel * light, best.threshold - 0.5 + step)
            assert snr <= best.peak_snr * (1 + 1e-12)
    best = plan.recommended_optimal
    assert max(model.optimal_snr(best.electrons_per_pixel * light) for light in (0.7, 1.4)) < best.peak_snr
    assert best.peak_snr > plan.optimal.peak_snr > plan.counting.peak_snr
    assert plan.recommended_linear.peak_snr == pytest.approx(0.9 * model.snr(50), rel=1e-3)
    assert plan.counting.threshold == pytest.approx(516, abs=3)


@pytest.mark.slow
@pytest.mark.parametrize("threshold", [0, 1e6])
def test_a_threshold_that_counts_all_or_nothing_shows_no_peak(threshold):
    assert plan_measurement(SMALL, CAMERA, 100, threshold=threshold).counting.peak_snr == 0


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"shape": (3, 3)}, "too small"),
        ({"shape": (0, 30)}, "shape"),
        ({"pairs_per_frame": 0}, "pairs_per_frame"),
        ({"pairs_per_frame": 1e9}, "brightest pixel"),
        ({"quantum_efficiency": 1.1}, "quantum_efficiency"),
        ({"sigma_plus_um": 2000}, "far field"),
        ({"sigma_plus_um": 1, "sigma_minus_um": 5}, "narrower than a pixel"),
    ],
)
def test_impossible_plans_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        plan_measurement(replace(SMALL, **changes), CAMERA, 100)
