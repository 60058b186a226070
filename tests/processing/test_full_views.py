"""What is read off the full C: raw, as Γ, and as the light views."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.live.full.beside_sums import with_exact_history
from pairscope.processing.accumulators.folds import Excerpt
from pairscope.processing.accumulators.full import light_views, readings
from pairscope.processing.accumulators.full.accumulator import FullGamma
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import FAR, GEOMETRIES
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.region import Region
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results import full_views as gamma_views
from pairscope.processing.results.chain import run_chain
from pairscope.processing.results.gamma import Scale, gamma_all_rows, gamma_slice
from tests import brute_force
from tests.batch.recordings import preset_calibration
from tests.brute_force import ESTIMATORS, assert_close

PLANES = ["far", "near"]


def summed(frames, region=None, stride=None, calibration=None, **choices):
    settings = AnalysisSettings(**choices)
    sums = Sums(
        frames.shape[1:], settings, calibration and learn_defect_filter(frames, settings, calibration)
    )
    sums.use(calibration)
    sums.projections.sample_stride = stride
    full = FullGamma.beside(sums, region)
    full.add(*sums.add(frames, np.arange(len(frames))))
    sums.seal()
    return sums, full


def tensor_of(frames, estimator="successive"):
    return brute_force.covariance_tensor(frames, np.arange(len(frames)), estimator)


@pytest.fixture
def frames():
    return np.random.default_rng().integers(400, 600, (700, 7, 10), np.uint16)


@pytest.mark.parametrize("plane", PLANES)
def test_raw_readings_equal_brute_force(frames, plane):
    _, full = summed(frames, Region(1, 2, 6, 7))
    tensor = tensor_of(frames[:, 1:, 2:9])
    slices = readings.read_slices(full, (2, 4), GEOMETRIES[plane])
    assert_close(slices.slice, tensor[1, :, 3])
    assert_close(slices.across + slices.within, brute_force.all_rows_slice(tensor, plane, (1, 3)))
    assert_close(readings.read_conditional(full, Region(3, 4, 1, 1)).image, tensor[2, 2])
    assert_close(readings.read_conditional(full, Region(0, 7, 3, 3)).image, tensor[:2, 5:].sum(axis=(0, 1)))


def test_places_outside_the_region_are_refused(frames):
    _, full = summed(frames, Region(2, 2, 4, 4, 2))
    with pytest.raises(InputError, match="rows 1 and 3"):
        readings.read_slices(full, (1, 3), FAR)
    for y, x in [(1, 3), (6, 3), (3, 1), (3, 6)]:
        with pytest.raises(InputError, match="outside"):
            readings.read_conditional(full, Region(y, x, 1, 1))
    assert readings.read_conditional(full, Region(3, 5, 1, 1)).spot.tolist() == [1]


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("plane", PLANES)
def test_completed_sums_equal_the_light_ones_and_go_on(frames, plane, estimator):
    choices = {"plane": plane, "estimator": estimator, "rows": (1, 5)}
    light, (sampled, full) = summed(frames[:600], **choices)[0], summed(frames[:600], stride=3, **choices)
    light_views.complete(sampled, full)
    for sums in (light, sampled):
        sums.add(frames[600:], np.arange(100))
    assert_close(sampled.slice.read(), light.slice.read())
    assert_close(np.array(sampled.all_rows.read()), np.array(light.all_rows.read()))
    # Only its sum is used, and that comes from the sample, in which it scatters by 1.5 %.
    assert sampled.projections.read_fourth_moment().sum() == pytest.approx(
        light.projections.read_fourth_moment().sum(), rel=0.08
    )
    ours, theirs = sampled.projections.read(GEOMETRIES[plane]), light.projections.read(GEOMETRIES[plane])
    assert_close(ours.variance, theirs.variance)
    for mine, other in zip(ours.layers, theirs.layers, strict=True):
        assert_close(mine[:, :], other[:, :])


@pytest.mark.parametrize("estimator", ["successive", "windowed"])
def test_sampled_folds_measure_the_true_noise(estimator):
    """Without pairs the true C is 0, so each bin's square is a sample of its variance."""
    predicted = found = 0
    for _ in range(6):
        noise = np.random.default_rng().integers(0, 99, (5200, 20, 20), np.uint16)
        sums, full = summed(noise, stride=5, estimator=estimator)
        light_views.complete(sums, full)
        kept = sums.projections.read_folds([Excerpt(0, np.s_[0:39, 0:39])])
        counts = kept.counts[:, None, None]
        assert counts[1:].sum() < counts.sum() / 5
        folds = kept.totals[0] / counts
        whole = sums.projections.read(FAR).peaked[:, :]
        predicted += (counts * (folds - whole) ** 2).sum() / (15 * counts.sum())
        found += (whole**2).sum()
    # The ratio scatters by 2.5 %, and the ends of the runs take 2 % off it.
    assert predicted / found == pytest.approx(1, abs=0.15)


@pytest.fixture(scope="module", params=["linear", "counting", "optimal"])
def beam(request):
    frames = api.simulate(
        12_000,
        seed=0,
        shape=(24, 24),
        centre_y_px=11.5,
        centre_x_px=12,
        sigma_minus_um=110,
        pair_rate_hz=4e4,
        pump_noise=0.3,
    )
    choices = {"mode": request.param, "threshold": 516, "rows": (9, 14)}
    if request.param == "optimal":
        choices |= {"estimator": "windowed", "calibration": preset_calibration((24, 24))}
    sums, full = summed(frames, **choices)
    fitted = Scale.of(run_chain(sums))
    assert fitted.model
    assert fitted.background
    return frames, choices, sums, full, fitted


def gamma_slices(sums, fitted):
    return gamma_slice(sums, fitted), gamma_all_rows(sums, fitted)


def test_new_rows_show_what_the_light_views_would_have(beam):
    frames, choices, sums, full, fitted = beam
    expected = gamma_slices(summed(frames, **choices | {"rows": (7, 15)})[0], fitted)
    moved = sums.copy()
    moved.change(replace(sums.settings, rows=(7, 15)))
    with_exact_history(moved, full)
    for view, light in zip(gamma_slices(moved, fitted), expected, strict=True):
        assert_close(view.measured, light.measured)
        assert_close(view.fit, light.fit)


def test_every_view_agrees_with_the_slice_of_gamma(beam):
    _, _, sums, full, fitted = beam
    expected = gamma_slice(sums, fitted).measured
    image = gamma_views.conditional_image(readings.read_conditional(full, Region(14, 10, 1, 1)), sums, fitted)
    assert_close(image[9], expected[:, 10])
    assert np.array_equal(np.isnan(image), np.indices(image.shape)[0] == 14)


def test_binned_gamma_is_the_sum_of_the_pixels_gamma(beam):
    frames, choices, sums, full, fitted = beam
    pixels = [readings.read_conditional(full, Region(y, x, 1, 1)) for y in (14, 15) for x in (10, 11)]
    region = Region.whole((24, 24), 2)
    expected = region.of_frame(sum(gamma_views.conditional_image(each, sums, fitted) for each in pixels))
    reading = readings.read_conditional(summed(frames, region, **choices)[1], Region(14, 10, 1, 1))
    # Counting takes the logarithm of a bin's average, which differs in second order.
    np.testing.assert_allclose(
        gamma_views.conditional_image(reading, sums, fitted), expected, atol=0.05 * np.nanmax(expected)
    )


def test_cross_talk_is_masked_about_the_spot(beam):
    _, _, sums, full, fitted = beam
    reading = readings.read_conditional(full, Region(5, 5, 1, 2))
    (sums := sums.copy()).change(replace(sums.settings, crosstalk_px=1.5))
    masked = np.isnan(gamma_views.conditional_image(reading, sums, fitted))
    assert masked[4:7, 4:8].all()
    assert masked.sum() == 24 + 8
