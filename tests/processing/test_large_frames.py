"""Large frames, whose folds are kept only around the peak."""

import numpy as np
import pytest
from scipy import fft, signal

from pairscope.app import api
from pairscope.processing.accumulators.slices import AllRowsSlice
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.common.geometry import FAR, NEAR
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels import strips
from tests import scenes
from tests.brute_force import assert_close


@pytest.mark.parametrize("length", [4, 6, 10, 45, 160, 270, 2048])
def test_strips_transform_as_scipy_does(length):
    frames = np.float32(np.random.default_rng().normal(size=(3, 37, length // 2)))
    expected = fft.fft2(frames, (75, length))
    for index, rows in enumerate(strips.transform_rows(frames, length)):
        found = strips.transform_columns(rows, 75)[:, strips.places(75)]
        frequencies = (index * strips.USED + np.arange(strips.WIDTH) - 1) % length
        assert_close(found[:, :, 0] + 1j * found[:, :, 1], expected[..., frequencies], 1e-5)
    assert (index + 1) * strips.USED > length // 2


@pytest.mark.parametrize("estimator", ["successive", "windowed"])
@pytest.mark.parametrize("geometry", [FAR, NEAR], ids=["far", "near"])
@pytest.mark.parametrize(
    ("dtype", "top"), [(np.uint8, 64), (np.uint16, 90), (np.uint16, 3000), (np.uint16, 65536), (float, 9)]
)
def test_the_all_rows_slice_of_tall_frames_is_exact_for_any_values(estimator, geometry, dtype, top):
    """The brighter ones would overflow the 16-bit products."""
    frames = (top * np.random.default_rng().random((40, 263, 1)).repeat(70, 2) ** 2).astype(dtype)
    frames[..., ::3] = frames[:, ::-1, ::3]
    frames[..., 1::5] = np.roll(frames[..., 1::5], 1, axis=0)
    every = AllRowsSlice(estimator, (263, 70), geometry, (130, 132))
    for part in np.split(np.arange(40), [1, 9, 35]):
        every.add(frames[part], part)
    if estimator == "successive":
        steps, count = np.diff(frames.astype(float), axis=0), 2 * 39
    else:
        steps, count = np.concatenate([part - part.mean(axis=0) for part in np.split(frames, [32])]), 38
    first, second = (steps[:, rows].reshape(-1, 70) for rows in geometry.row_pairs(263, (130, 132)))
    assert_close(np.add(*every.read()), first.T @ second / count)


def test_the_projections_of_large_frames_equal_convolutions():
    frames = np.random.default_rng().integers(400, 600, (20, 270, 301), np.uint16)
    sums = Sums((270, 301), AnalysisSettings())
    sums.add(frames, np.arange(20))
    steps, views = np.diff(frames.astype(float), axis=0), sums.projections.read(FAR)
    total = sum(signal.fftconvolve(step, step) for step in steps) / 38
    minus = sum(signal.fftconvolve(step, step[::-1, ::-1]) for step in steps) / 38
    total[::2, ::2] -= (steps**2).sum(axis=0) / 38
    minus[269, 300] = 0
    assert_close(views.with_all_pairs("sum"), total)
    assert_close(views.with_all_pairs("minus"), minus)


def assert_same_errors(result, expected, tolerance):
    for name in ("sigma_plus_um", "sigma_minus_um", "centre_x_px", "peak_snr"):
        assert result.figures.named()[name][:2] == pytest.approx(
            expected.figures.named()[name][:2], rel=tolerance
        ), name


@pytest.mark.parametrize("plane", ["far", "near"])
def test_cut_folds_give_the_figures_and_errors_of_whole_ones(plane, monkeypatch):
    frames = scenes.film(scenes.pairs(plane, rate=400), 256)
    whole = api.analyze(frames, plane=plane, band=True)
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 1000)
    large = api.analyze(frames, plane=plane, band=True)
    assert large.raw["sum"].dtype == np.float32
    assert_same_errors(large, whole, 2e-3)
    assert_close(np.nan_to_num(large.gamma["pair_image"]), np.nan_to_num(whole.gamma["pair_image"]), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("largest", [1000, 10**6])
def test_a_stored_result_goes_on_with_the_same_errors(largest, monkeypatch, tmp_path):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", largest)
    frames = scenes.film(scenes.pairs(), 1400)
    api.save_result(first := api.analyze(frames[:700], band=True), tmp_path / "first.h5")
    assert_same_errors(api.load_result(tmp_path / "first.h5"), first, 1e-4)
    api.save_result(api.analyze(tmp_path / "first.h5", frames[700:]), tmp_path / "both.h5")
    both, expected = api.load_result(tmp_path / "both.h5"), api.analyze(frames[:700], frames[700:], band=True)
    assert_same_errors(both, expected, 1e-3)
    assert_close(np.nan_to_num(both.gamma["pair_image"]), np.nan_to_num(expected.gamma["pair_image"]), 1e-3)


@pytest.mark.slow
def test_a_peak_that_the_first_frames_hide_still_gets_errors():
    frames = np.random.default_rng().normal(500, 12, (640, 48, 1400)).astype(np.uint16)
    frames[:, :, 1300:1364] = scenes.film(scenes.pairs(rate=400), 640)
    frames[:, :, 100:300] += 300
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pairscope.processing.results.decisions.search_lengths", lambda shape: (2, 4))
        centre = api.analyze(frames).figures.centre_x_px
    assert centre.value == pytest.approx(1331.5, abs=4 * centre.error)


def test_the_preset_s_result_file_is_small(tmp_path):
    api.save_result(api.analyze(api.simulate(600, seed=0)), tmp_path / "result.h5")
    assert (tmp_path / "result.h5").stat().st_size < 12e6


@pytest.mark.parametrize(("pump_noise", "found"), [(0.0, "none found"), (0.2, "subtracted")])
@pytest.mark.slow
def test_a_flickering_pump_is_found_in_large_frames(pump_noise, found):
    result = api.analyze(api.simulate(200, seed=0, shape=(260, 270), pump_noise=pump_noise))
    assert result.corrections["pump_noise"].startswith(found)
    assert result.figures.sigma_plus_um.value == pytest.approx(12.06, rel=0.1)
