import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pairscope.processing.accumulators.sums import ACCUMULATORS, Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.common.geometry import GEOMETRIES
from pairscope.processing.frames.defect_filter import DefectFilter
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.kernels.spectra import padded_shape
from tests import brute_force
from tests.brute_force import ESTIMATORS, assert_close


@st.composite
def measurements(draw):
    height, width, count = draw(st.integers(2, 9)), draw(st.integers(2, 11)), draw(st.integers(3, 90))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    bias = draw(st.sampled_from([100, 20_000]))
    dtype = draw(st.sampled_from(["uint16", "int32", "float32", "float64"]))
    frames = (bias + random.normal(0, 12, (count, height, width))).astype(dtype)
    numbers = brute_force.numbers_with_gaps(random, count, draw(st.sampled_from([0, 0.02, 0.3])))
    cuts = [0, *sorted(draw(st.sets(st.integers(1, count - 1), max_size=8))), count]
    mode = draw(st.sampled_from(["linear", "counting", "optimal"]))
    table = np.append(0.1, np.sort(random.normal(bias, 15, 63))) if mode == "optimal" else np.zeros(0)
    analysis = AnalysisSettings(
        mode=mode,
        threshold=bias + 4 if mode == "counting" else None,
        estimator=draw(st.sampled_from(ESTIMATORS)),
        plane=draw(st.sampled_from(["far", "near"])),
        rows=(draw(st.integers(0, height - 1)), draw(st.integers(0, height - 1))),
    )
    screen = replace(DefectFilter.open((height, width)), table=table)
    arguments = (height, width), analysis, screen
    return frames, numbers, [slice(*ends) for ends in itertools.pairwise(cuts)], arguments


def assert_views_match(sums, frames, numbers):
    analysis, steps = sums.settings, sums.screen.table[1:]
    frames = brute_force.table_values(frames, steps) if len(steps) else frames
    tensor = brute_force.covariance_tensor(frames, numbers, analysis.estimator, analysis.threshold)
    values = frames if analysis.threshold is None else frames >= analysis.threshold
    views = sums.projections.read(analysis.geometry)
    for actual, expected in [
        (sums.direct.read(), values.mean(axis=0, dtype=np.float64)),
        (sums.slice.read(), tensor[analysis.rows[0], :, analysis.rows[1], :]),
        (sum(sums.all_rows.read()), brute_force.all_rows_slice(tensor, analysis.plane, analysis.rows)),
        (views.with_all_pairs("sum"), brute_force.projection(tensor, "sum")),
        (views.with_all_pairs("minus"), brute_force.projection(tensor, "minus")),
        (views.same_row_sum[:, :], brute_force.projection(tensor, "sum", lambda y1, x1, y2, x2: y1 == y2)),
        (views.variance, np.einsum("yxyx->yx", tensor)),
    ]:
        # Counts of a few frames can cancel exactly, leaving the reference only its own rounding.
        assert_close(actual, expected.round(12), floor=np.abs(tensor).max())


@settings(max_examples=150)
@given(measurements())
def test_views_equal_brute_force_however_blocks_are_cut(measurement):
    frames, numbers, parts, arguments = measurement
    sums = Sums(*arguments)
    for part in parts:
        sums.add(frames[part], numbers[part])
    assert_views_match(sums, frames, numbers)


@settings(max_examples=100)
@given(measurements(), st.randoms())
def test_partitions_merge_in_any_order(measurement, shuffler):
    frames, numbers, parts, arguments = measurement
    shuffler.shuffle(parts)
    total = Sums(*arguments)
    for part in parts:
        partition = Sums(*arguments)
        partition.add(frames[part], numbers[part])
        total.merge(partition)
    assert_views_match(total, frames, numbers)


@settings(max_examples=60)
@given(measurements(), st.randoms(), st.booleans())
def test_partitions_that_follow_each_other_merge(measurement, shuffler, sealed):
    frames, numbers, parts, arguments = measurement
    shuffler.shuffle(parts)
    total = Sums(*arguments)
    for part in parts:
        partition = Sums(*arguments)
        for index in range(max(part.start - total.followed_frames, 0), part.start):
            partition.follow(frames[index : index + 1], numbers[index : index + 1])
        partition.add(frames[part], numbers[part])
        if sealed:
            partition.seal()
        total.merge(partition)
    assert_views_match(total, frames, numbers)


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_long_biased_run_stays_accurate(estimator):
    frames = np.random.default_rng().normal(20_000, 12, (30_000, 6, 10)).astype(np.uint16)
    sums = Sums((6, 10), AnalysisSettings(estimator=estimator))
    sums.add(frames, np.arange(len(frames)))
    assert_views_match(sums, frames, np.arange(len(frames)))


@pytest.mark.parametrize("shape", [(5, 8), (8, 7), (2, 2)])
@pytest.mark.parametrize("plane", ["far", "near"])
def test_ridge_layers_equal_weighted_brute_force(plane, shape):
    frames, numbers = np.random.default_rng().normal(size=(40, *shape)), np.arange(40)
    sums = Sums(shape, AnalysisSettings())
    sums.add(frames, numbers)
    tensor = brute_force.covariance_tensor(frames, numbers, "successive")
    step_y, step_x = 2 * np.pi / np.array(padded_shape(shape))
    sign, kind = (-1, "sum") if plane == "far" else (1, "minus")
    y1, x1, y2, x2 = np.indices(tensor.shape)
    phase_y, phase_x = step_y * (y1 + sign * y2), step_x * (x1 + sign * x2)
    weights = [1, np.cos(phase_x), np.cos(phase_y), np.sin(phase_x), np.sin(phase_y)]
    for layer, weight in zip(sums.projections.read(GEOMETRIES[plane]).ridge, weights, strict=False):
        expected = brute_force.projection(tensor * weight * (y1 != y2), kind)
        assert np.abs(layer[:, :] - expected).max() < 1e-4 * np.abs(tensor).max()


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_sealed_recordings_are_not_paired(estimator):
    frames = np.random.default_rng().normal(size=(20, 4, 5))
    sums = Sums((4, 5), AnalysisSettings(estimator=estimator))
    sums.add(frames[:10], np.arange(10))
    sums.seal()
    sums.add(frames[10:], np.arange(10, 20))
    assert_views_match(sums, frames, np.r_[0:10, 11:21])


@pytest.mark.parametrize(
    ("change", "cleared"),
    [
        ({"pixel_size_um": 16.0, "threshold": 3.0, "mask_same_row": False}, ()),
        ({"rows": (1, 6)}, ("slice",)),
        ({"rows": (2, 6)}, ("slice", "all_rows")),
        ({"plane": "near"}, ("all_rows",)),
        ({"estimator": "covariance"}, ("slice", "all_rows", "projections")),
        ({"mode": "counting", "threshold": 0.0}, ACCUMULATORS),
    ],
)
def test_a_change_clears_only_what_it_invalidates(change, cleared):
    sums = Sums((8, 6), AnalysisSettings(rows=(2, 5)))
    sums.add(np.random.default_rng().normal(size=(10, 8, 6)), np.arange(10))
    assert sums.change(replace(sums.settings, **change)) == cleared
    assert tuple(view for view in ACCUMULATORS if getattr(sums, view).count == 0) == cleared


def test_sums_of_other_settings_do_not_merge():
    with pytest.raises(InputError, match="different settings"):
        Sums((4, 4), AnalysisSettings()).merge(Sums((4, 4), AnalysisSettings(estimator="covariance")))


@given(st.integers(2, 200), st.floats(-20, 220), st.sampled_from(["far", "near"]))
def test_partner_rows_are_two_rows_of_the_frame(height, centre, plane):
    first, second = GEOMETRIES[plane].partner_rows(centre, height)
    assert 0 <= first < second < height
    if plane == "far" and 0.5 <= centre <= height - 1.5:
        assert abs(first + second - 2 * centre) <= 0.5


def test_the_paper_s_rows_are_the_default():
    assert AnalysisSettings().for_shape((78, 130)).rows == (33, 45)
