"""Sensors and defects that the simulator does not make."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app.api import analyze, calibrate
from pairscope.processing.common.errors import InputError
from tests import scenes
from tests.outside import SENSORS, assert_within, controlled, darks, figures
from tests.scenes import emccd, film, laser, pairs, speckle

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("sensor", ["sharing", "intensified", "spad sums", "spad bits"])
def test_a_control_run_takes_the_sensor_out(sensor):
    light = film(laser(), 4000, SENSORS[sensor])
    assert not analyze(light, plane="near").figures.pairs_detected
    assert (
        analyze(light, plane="near", calibration=controlled(sensor)).figures.grounds == "no significant peak"
    )
    found = figures(pairs("near"), 4000, SENSORS[sensor], plane="near", calibration=controlled(sensor))
    assert_within(found.sigma_minus_um, 1, 0.1)
    assert_within(found.schmidt_number, 36.5, 0.2)


@pytest.mark.parametrize("sensor", ["intensified", "spad sums", "spad bits", "photon number"])
def test_any_sensor_proves_pairs_with_a_control_run(sensor):
    result = analyze(film(pairs(), 2000, SENSORS[sensor]), calibration=darks(sensor))
    assert not result.figures.nonclassical
    assert ("control run" if result.sums.grey else "--smooth-light") in result.figures.grounds
    found = analyze(result, calibration=controlled(sensor), pixel_size_um=1, smooth_light=True).figures
    assert found.nonclassical
    assert_within(found.sigma_plus_um, 1, 0.07)
    if sensor == "intensified":
        assert "gain of one photon is unknown" in found.efficiency.reason
    else:
        assert_within(found.efficiency, 0.7, 0.07)
        assert_within(found.pairs_per_frame, 150, 0.1)


@pytest.mark.parametrize(
    ("light", "cause"), [(scenes.dark, "as dark as"), (speckle(1), "times the shot noise")]
)
def test_a_control_run_that_is_none_is_refused(light, cause):
    with pytest.raises(InputError, match=cause):
        calibrate(film(scenes.dark, 1000), flat=film(light, 600))


@pytest.mark.parametrize(
    ("plane", "noise"), [("far", {"bands": 2}), ("near", {"bands": 1}), ("near", {"columns": 1.5})]
)
def test_stripes_of_the_read_out_move_no_figure(plane, noise):
    result = analyze(film(pairs(plane), 5000, emccd(**noise)), plane=plane, pixel_size_um=1)
    assert result.corrections["stripes"].startswith(f"{next(iter(noise))} subtracted")
    assert_within(result.figures.schmidt_number, 36.5, 0.15)
    assert_within(analyze(result, calibration=darks()).figures.efficiency, 0.7, 0.08)


def test_saturation_is_counted_and_afterglow_noticed():
    frames = film(pairs(rate=400), 1000, emccd(gain=30_000))
    summary = analyze(frames, screen=False).summary()
    assert (summary["saturated_values"], summary["doubts"]) == ((frames == 65535).sum(), ["saturated"])
    for estimator in ("successive", "windowed"):
        found = figures(pairs(late=0.1), 10_000, calibration=darks(), estimator=estimator)
        assert found.doubts == found.doubts_about("efficiency") == ["afterglow"]
        assert not found.doubts_about("sigma_plus_um")


def test_counting_allows_for_two_photons_in_one_pixel():
    found = figures(pairs("near", 0.5), 10_000, plane="near", mode="counting", calibration=darks())
    assert_within(found.pairs_per_frame, 150, 0.05)
    assert_within(found.efficiency, 0.7 * darks().efficiency, 0.04)


def test_a_control_run_with_bands_in_it_keeps_its_shot_noise():
    sensor = emccd(sharing=0.005, bands=1)
    calibration = calibrate(film(scenes.dark, 1000, sensor), flat=film(laser(260, 12), 3000, sensor, seed=1))
    assert calibration.control.area == pytest.approx(2 * scenes.GAIN, rel=0.03)


def test_a_sensor_s_blur_is_not_held_against_the_light():
    frames = film(pairs(across=0.6, efficiency=0.4), 1500, scenes.intensified)
    found = analyze(frames, calibration=darks("intensified")).figures
    assert (found.nonclassical, "control run" in found.grounds) == (None, True)


def test_masked_pixels_do_not_lower_the_efficiency():
    frames, hot = film(pairs(), 3000), np.random.default_rng(0).random(scenes.SHAPE) < 0.15
    whole, masked = (
        analyze(frames, calibration=replace(darks(), hot_pixels=hot & each)) for each in (False, True)
    )
    assert_within(masked.figures.efficiency, whole.figures.efficiency.value, 0.06)
