"""The run's own bias, on frames whose bias is known."""

from pathlib import Path

import numpy as np
import pytest

from pairscope import analyze, calibrate, load_result, save_result
from tests import benches, scenes
from tests.benches import BIAS, emccd, even, film, measure, pairs, together

pytestmark = pytest.mark.slow


def assert_shift(result, truth):
    value, error, _ = result.figures.bias_shift
    assert abs(value - truth) < 3 * error < 0.6


@pytest.mark.parametrize("shift", [-40, -0.7, 0, 2.3, 25])
@pytest.mark.parametrize("level", [0, 0.05, 1])
def test_it_is_found_under_any_even_light(shift, level):
    assert_shift(
        measure(film(together(pairs(), even(level)), 500, emccd(BIAS + shift)), mode="linear"), shift
    )


@pytest.mark.parametrize("mode", ["linear", "counting", "optimal"])
def test_every_mode_gives_the_figures_of_the_unshifted_frames(mode):
    frames = film(pairs(), 2000)
    plain, moved = (measure(each, mode=mode) for each in (frames, frames - 3))
    assert [each.corrections["bias"][:5] for each in (plain, moved)] == ["as in", "moved"]
    assert moved.figures.pairs_per_frame.value == pytest.approx(plain.figures.pairs_per_frame.value, rel=0.03)


def test_smear_and_a_pattern_of_the_bias_are_no_shift():
    pattern = np.rint(0.3 * np.abs(np.arange(scenes.SHAPE[1]) - 32)).astype(np.uint16)
    lit, dark = (
        scenes.film(light, 1500, scenes.emccd(smear=0.08), seed) + pattern
        for seed, light in enumerate((scenes.pairs(rate=1000), scenes.dark))
    )
    assert_shift(analyze(lit, calibration=calibrate(dark)), 0)


def test_a_camera_whose_values_come_in_steps_of_four():
    lit, dark = (4 * each for each in (film(pairs(), 1500, emccd(BIAS + 1)), benches.dark_frames()[:1500]))
    value, error, _ = analyze(lit, calibration=calibrate(dark)).figures.bias_shift
    assert abs(value - 4) < 3 * error < 1


def test_it_is_kept_with_a_result(tmp_path):
    save_result(measure(film(pairs(), 500, emccd(BIAS - 2))), tmp_path / "result.h5")
    assert_shift(load_result(tmp_path / "result.h5"), -2)


def test_it_is_withheld_where_nothing_shows_it():
    reasons = {
        "too few pixels are empty": measure(film(even(15), 300), mode="linear"),
        "needs a dark calibration": analyze(film(pairs(), 100)),
        "holds no histogram": load_result(Path(__file__).parents[1] / "fixtures" / "result_v2.h5"),
    }
    for reason, result in reasons.items():
        assert result.summary()["bias_shift"] is None
        assert reason in result.summary()["unknown"]["bias_shift"]
