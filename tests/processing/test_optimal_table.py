"""The optimal table and its response, against electrons that are drawn and amplified here."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector.curve import TOP_VALUE, optimal_steps, response_curve, through_table
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.result import reconstruct
from tests import brute_force
from tests.batch.recordings import assert_same_result, preset_calibration, tensor_of
from tests.brute_force import assert_close

SHAPE = (9, 11)
CALIBRATION = preset_calibration(SHAPE, serial_charge=0.0)
CAMERA = CALIBRATION.response
OPTIMAL = {"mode": "optimal", "estimator": "windowed", "calibration": CALIBRATION, "rows": (1, 6)}


def amplified(electrons, random, offsets=0.0):
    charge = random.gamma(
        electrons + random.poisson(CAMERA.clock_induced_charge, electrons.shape), CAMERA.gain
    )
    return np.rint(random.normal(CAMERA.bias + offsets + charge, CAMERA.read_noise)).astype(np.uint16)


def lit(light, count, seed=0):
    random = np.random.default_rng(seed)
    return amplified(random.poisson(light, (count, *SHAPE)), random)


@pytest.mark.parametrize("light", [0.02, 0.15, 1.0])
def test_a_value_is_the_mean_number_of_electrons_behind_it(light):
    """Up to a scale and a level. No table could explain more of the electrons' variance."""
    random = np.random.default_rng(0)
    electrons = random.poisson(light, 10**6)
    grey = amplified(electrons, random)
    values = through_table(grey, optimal_steps(CAMERA, light))
    line = np.polyval(np.polyfit(values, electrons, 1), values)
    # Each grey value's mean is taken from the other draws, or it would explain its own noise.
    totals, draws = np.bincount(grey, electrons)[grey], np.bincount(grey)[grey]
    means = np.where(draws > 1, (totals - electrons) / np.maximum(draws - 1, 1), line)
    assert (values.dtype, values.max()) == (np.uint8, TOP_VALUE)
    assert line.var() == pytest.approx(np.cov(means, electrons)[0, 1], rel=0.01)
    assert line.var() > 1.05 * np.corrcoef(grey, electrons)[0, 1] ** 2 * electrons.var()


@pytest.mark.parametrize("light", [0.02, 0.15, 1.0])
def test_the_table_is_bayes_rule_rounded(light):
    steps = optimal_steps(CAMERA, light)
    grey = np.arange(450, steps[-1])
    expected = brute_force.expected_electrons(
        grey, light, CAMERA.bias, CAMERA.read_noise, CAMERA.gain, CAMERA.clock_induced_charge
    )
    values = brute_force.table_values(grey, steps)
    assert np.abs(values - np.polyval(np.polyfit(expected, values, 1), expected)).max() < 0.65


@pytest.mark.parametrize("steps", [(515.5,), tuple(optimal_steps(CAMERA, 0.15))], ids=["threshold", "table"])
def test_each_pixel_s_light_and_slope_allow_for_its_bias(steps):
    random, offsets = np.random.default_rng(0), np.array([[-6.0, 0.0, 6.0]])
    calibration = replace(
        preset_calibration((1, 3), serial_charge=0.0),
        dark_image=CALIBRATION.dark_mean + offsets,
        bias_spread=offsets.std(),
    )
    electrons = random.poisson(0.3, (400_000, 1, 3))
    mean, with_one_more = (
        brute_force.table_values(np.arange(2**16), steps)[amplified(each, random, offsets)].mean(axis=0)
        for each in (electrons, electrons + 1)
    )
    curve = response_curve(calibration, steps)
    # Both scatter by 0.3 %. One curve for all would be 5 to 20 % off.
    np.testing.assert_allclose(curve.light_at(mean), 0.3, rtol=0.015)
    np.testing.assert_allclose(curve.slope_at(mean), with_one_more - mean, rtol=0.015)


@pytest.mark.parametrize("full", [False, True])
def test_every_view_equals_brute_force(full):
    frames = lit(0.2, 1500)
    result = api.analyze(frames, full=full, **OPTIMAL)
    light, *steps = result.sums.screen.table
    assert light == pytest.approx(0.2, rel=0.1)
    np.testing.assert_allclose(steps, optimal_steps(CAMERA, light), atol=1e-6, rtol=0)
    values = brute_force.table_values(frames, steps)
    tensor = brute_force.covariance_tensor(values, np.arange(1500), "windowed")
    assert_close(result.direct, values.mean(axis=0), 1e-12)
    assert_close(result.raw["slice"], tensor[1, :, 6])
    assert_close(result.raw["all_rows"], brute_force.all_rows_slice(tensor, "far", (1, 6)))
    for kind in ("sum", "minus"):
        assert_close(result.raw[kind], brute_force.projection(tensor, kind))
    if full:
        assert_close(tensor_of(result.full), tensor, 1e-12)


def test_a_stored_result_goes_on_with_its_own_table(tmp_path):
    first, brighter = lit(0.1, 300), lit(0.3, 200)
    earlier = api.analyze(first, full=True, **OPTIMAL)
    api.save_result(earlier, tmp_path / "first.h5")
    continued = api.analyze(tmp_path / "first.h5", brighter)
    assert_same_result(continued, api.analyze(first, brighter, full=True, **OPTIMAL))
    values = brute_force.table_values(np.concatenate([first, brighter]), earlier.sums.screen.table[1:])
    tensor = brute_force.covariance_tensor(values, np.r_[0:300, 320:520], "windowed")
    assert_close(tensor_of(continued.full), tensor, 1e-12)


def test_sums_with_different_tables_do_not_merge():
    settings = api.analyze(lit(0.1, 8), **OPTIMAL).settings
    dim, bright = (
        Sums(SHAPE, settings, learn_defect_filter(lit(each, 99), settings, CALIBRATION)) for each in (0.1, 1)
    )
    with pytest.raises(InputError, match="cannot be merged"):
        dim.merge(bright)


def test_a_few_frames_are_too_noisy_to_tell_a_change_of_light():
    settings = AnalysisSettings("optimal")
    sums = Sums(SHAPE, settings, learn_defect_filter(lit(0.05, 64), settings, CALIBRATION))
    for first, count, told in ((0, 12, False), (12, 300, True)):
        sums.add(lit(1.0, count), first + np.arange(count))
        notes = reconstruct(sums, None, CALIBRATION).figures.notes
        assert any("optimal table" in note for note in notes) == told


@pytest.mark.parametrize(("then", "now", "told"), [(0.1, 1.0, True), (1.0, 0.02, True), (0.1, 0.2, False)])
def test_a_note_says_when_the_light_has_left_the_table(then, now, told):
    notes = api.analyze(np.concatenate([lit(then, 256), lit(now, 4000)]), **OPTIMAL).figures.notes
    assert any("since the optimal table was fixed" in note for note in notes) == told


@pytest.mark.parametrize("calibration", [None, preset_calibration((4, 4))], ids=["none", "another shape"])
def test_without_a_calibration_it_says_how_to_get_one(calibration):
    with pytest.raises(InputError, match="pairscope calibrate DARK"):
        api.analyze(lit(0.1, 50), mode="optimal", calibration=calibration)
