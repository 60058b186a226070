"""The histogram and the ceiling, which see the sensor's own values in every mode."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.settings import AnalysisSettings
from tests.batch.recordings import CLIPPED_MASK, clipped_frames, optimal_choices

RANDOM = np.random.default_rng()


def summed(frames, cuts=(), screen=None):
    sums = Sums(frames.shape[1:], AnalysisSettings(), screen)
    for part in np.split(np.arange(len(frames)), cuts):
        sums.add(frames[part], part)
    return sums


def assert_histogram_of(sums, values):
    first, counts = sums.histogram.read()
    assert (first, counts.dtype, sums.histogram.count) == (values.min(), np.int64, values.size)
    assert np.array_equal(counts, np.bincount(values.ravel().astype(int) - first))


@pytest.mark.parametrize("choices", [{}, {"mode": "counting", "threshold": 516}, optimal_choices()])
def test_every_mode_counts_the_grey_values_of_unmasked_pixels(choices):
    frames, mask = RANDOM.integers(480, 540, (300, 9, 11), np.uint16), np.zeros((9, 11), bool)
    mask[2, 3], frames[:, 2, 3] = True, 60_000
    sums = api.analyze(frames, mask=mask, **choices).sums
    assert_histogram_of(sums, frames[:, ~mask])
    assert (sums.ceiling.top, sums.ceiling.saturated_values) == (539, (frames == 539).sum())


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "int32", ">i4"])
def test_values_are_rounded_and_clipped(dtype):
    frames = RANDOM.normal(0, 30, (5, 4, 6)).astype(dtype)
    frames[0, 0, :2] = -5000, 60_000 if dtype == "float16" else 10**6
    assert_histogram_of(summed(frames), np.rint(frames.astype(float)).clip(-4096, 2**17))


def test_a_rejected_frame_is_left_out():
    frames = RANDOM.integers(480, 540, (200, 9, 11), np.uint16)
    screen = DefectFilter.learn(frames)
    frames[150, 5, 5] = 30_000
    sums = summed(frames, screen=screen)
    assert (list(sums.rejected), sums.ceiling.top) == ([150], 539)
    assert_histogram_of(sums, np.delete(frames, 150, axis=0))


def test_the_sample_covers_the_sensor_evenly_however_blocks_are_cut():
    image = np.arange(2, 2 + 100 * 160, dtype=np.uint16).reshape(100, 160)
    # With its rows turned in every other frame, so that none is a repeat.
    assert_histogram_of(summed(np.stack([image, image[:, ::-1]] * 4), [1, 2, 7]), np.stack([image] * 2))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.float32])
def test_frames_of_0_and_1_are_skipped(dtype):
    first, counts = summed((RANDOM.random((20, 4, 6)) < 0.3).astype(dtype)).histogram.read()
    assert (first, len(counts)) == (0, 0)


def test_a_grey_frame_with_a_dark_first_row_is_not():
    frames = RANDOM.integers(2, 9, (6, 4, 6), np.uint8)
    frames[:, 0] = frames[3] = 0
    assert_histogram_of(summed(frames), np.delete(frames, 3, axis=0))


def test_it_merges_is_stored_and_is_cleared_with_the_direct_image(tmp_path):
    first, second = RANDOM.integers(-20, 540, (2, 100, 9, 11), np.int16)
    api.save_result(api.analyze(first), tmp_path / "first.h5")
    sums = api.load_result(tmp_path / "first.h5").sums
    sums.merge(api.analyze(second, rows=sums.rows).sums)
    sums.change(replace(sums.settings, estimator="covariance"))
    assert_histogram_of(sums, np.stack([first, second]))
    sums.change(replace(sums.settings, mode="counting", threshold=3))
    assert not sums.histogram.count


@pytest.mark.parametrize("name", ["result_v1.h5", "result_v2.h5"])
def test_older_results_have_an_empty_one(name):
    sums = api.load_result(Path(__file__).parents[1] / "fixtures" / name).sums
    assert (len(sums.histogram.read()[1]), sums.settings.kernels) == (0, "compiled")


@pytest.mark.parametrize("choices", [{}, {"mode": "counting", "threshold": 516}])
@pytest.mark.parametrize("binning", [1, 2])
def test_saturation_is_counted_before_binning(binning, choices):
    frames, saturated = clipped_frames()
    ceiling = api.analyze(frames, binning=binning, mask=CLIPPED_MASK, screen=False, **choices).sums.ceiling
    assert (ceiling.top, ceiling.saturated_values) == (4095, saturated)
