"""What the band's images show, on scenes that share no code with the simulator."""

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.measures.stray_light import light_per_pair_signal
from pairscope.processing.results import decisions
from tests import scenes

pytestmark = pytest.mark.slow

Y, X = np.indices(scenes.SHAPE) - scenes.CENTRE[:, None, None]
BEAM = np.exp(-(Y**2 + X**2) / (12**2 + 1))
OBJECT, LAMP = (abs(Y - 7) < 4) & (abs(X + 8) < 4), (abs(Y + 6) < 4) & (abs(X + 7) < 4)
LAMP_PHOTONS = 3 * 2 * 150 * 0.7 / (np.pi * 145)
"""Three times the pairs' light in the middle of the beam."""


def with_lamp(light, shadow=False):
    def lit(random, frames):
        frame, y, x = light(random, frames)
        kept = ~((abs(y - scenes.CENTRE[0] - 7) < 4) & (abs(x - scenes.CENTRE[1] + 8) < 4) & shadow)
        count = random.poisson(LAMP_PHOTONS * LAMP.sum() * frames)
        lamp = random.integers(0, frames, count), *np.argwhere(LAMP)[random.integers(0, LAMP.sum(), count)].T
        return [np.concatenate([own[kept], more]) for own, more in zip((frame, y, x), lamp, strict=True)]

    return lit


def level(image, region):
    """As a multiple of the open beam's shape."""
    return np.nansum(image[region]) / BEAM[region & np.isfinite(image)].sum()


@pytest.fixture(scope="module")
def object_and_lamp():
    return scenes.film(with_lamp(scenes.pairs(), shadow=True), 24_000)


@pytest.mark.parametrize("mode", ["linear", "counting", "optimal"])
def test_an_object_casts_two_shadows_and_a_lamp_leaves_no_trace(object_and_lamp, mode):
    calibration = api.calibrate(scenes.film(scenes.dark, 1500))
    result = api.analyze(object_and_lamp, mode=mode, estimator="windowed", band=True, calibration=calibration)
    pairs, inner = result.gamma["pair_image"], (abs(Y - 7) < 2) & (abs(X + 8) < 2)
    shadows = (abs(abs(Y) - 7) < 7) & (abs(X + 8 * np.sign(Y)) < 7)
    usual = level(pairs, (BEAM > 0.2) & ~shadows & ~LAMP & ~LAMP[::-1, ::-1])
    assert abs(level(pairs, inner)) < 0.1 * usual
    assert abs(level(pairs, inner[::-1, ::-1])) < 0.1 * usual
    # The lamp's shot noise leaves an error of 1.7 % in linear mode.
    assert level(pairs, LAMP) == pytest.approx(usual, rel=0.06)
    assert np.nansum(pairs) == pytest.approx(1, abs=0.1)
    stray, electron = result.gamma["stray_light"], result.sums.mode.gain
    counted = calibration.efficiency if mode == "counting" else 1
    assert np.nanmean(stray[LAMP]) / electron == pytest.approx(LAMP_PHOTONS * counted, rel=0.06)
    assert abs(np.nanmean(stray[(BEAM > 0.4) & ~shadows & ~LAMP])) / electron < 0.02 * LAMP_PHOTONS


def test_the_broad_width_needs_no_gaussian_and_ignores_a_lamp():
    def flat_top(random, count):
        return random.uniform(-26, 26, (count, 2))

    result = api.analyze(
        scenes.film(with_lamp(scenes.pairs(along=flat_top)), 8000), band=True, pixel_size_um=1
    )
    width, truth = result.figures.sigma_pair_image_um, 26 / np.sqrt(6)
    assert width.value == pytest.approx(truth, abs=4 * width.error)
    assert width.error < 0.03 * truth
    assert result.figures.sigma_minus_rms_um.value < 0.95 * truth


def test_the_maps_show_defocus_and_distortion_over_the_field():
    def light(random, frames):
        frame = np.repeat(np.arange(frames), random.poisson(200, frames))
        half = random.uniform(-1, 1, (len(frame), 2)) * (20, 28)
        outer = abs(half[:, 1:]) > 14
        total = np.where(outer, 1.6, 0.8) * np.sqrt(2) * random.normal(size=half.shape) + outer * (1.0, 0)
        places = np.concatenate([total / 2 + half, total / 2 - half]) + scenes.CENTRE
        return np.tile(frame, 2), *places.T

    gamma = api.analyze(scenes.film(light, 8000), band=7, pixel_size_um=1).gamma
    inner, outer = (abs(X) < 8) & (abs(Y) < 16), (abs(abs(X) - 22) < 3) & (abs(Y) < 16)
    for side in (Y > 0, Y < 0):
        assert np.nanmean(gamma["local_width_um"][inner & side]) == pytest.approx(0.8, rel=0.08)
        assert np.nanmean(gamma["local_width_um"][outer & side]) == pytest.approx(1.6, rel=0.08)
        for name, expected in (("local_shift_y_px", 0.5), ("local_shift_x_px", 0)):
            step = np.nanmean(gamma[name][outer & side]) - np.nanmean(gamma[name][inner & side])
            assert step == pytest.approx(expected, abs=0.1)


def test_the_half_pixel_image_resolves_a_grating_that_the_pixels_alias():
    def light(random, frames):
        frame = np.repeat(np.arange(frames), random.poisson(300, frames))
        middle = random.normal(scenes.CENTRE, 8, (len(frame), 2))
        kept = np.cos(2 * np.pi * middle[:, 1] / 1.6) > 0
        half = 0.6 * random.normal(size=middle.shape)
        return np.tile(frame[kept], 2), *np.concatenate([(middle + half)[kept], (middle - half)[kept]]).T

    result = api.analyze(scenes.film(light, 6000), plane="near", band=True)
    profile = np.nanmean(result.gamma["half_pixel_image"][30:66], axis=0)
    spectrum = np.abs(np.fft.rfft(np.nan_to_num(profile), 128))
    assert 128 / 2 / (10 + spectrum[10:].argmax()) == pytest.approx(1.6)
    assert "symmetric" in result.masked["local_shift_x_px"]


def test_two_beams_in_the_near_field_both_show():
    result = api.analyze(
        scenes.film(scenes.pairs("near", along=6.0, apart=(0, 30)), 4000), plane="near", band=True
    )
    assert abs(result.summary()["band"]["separation_px"][1]) == 30
    pairs, conditional = result.gamma["pair_image"], result.conditional_image(23, 16)
    assert [np.nansum(half) for half in np.hsplit(pairs, 2)] == pytest.approx([0.5, 0.5], abs=0.04)
    assert abs(np.unravel_index(np.nanargmax(conditional), scenes.SHAPE)[1] - 46) <= 2


def test_the_radius_follows_the_peak_s_width():
    radii = [
        api.analyze(scenes.film(scenes.pairs(across=across), 1500), band=True).sums.band.place.radius
        for across in (0.5, 2.0)
    ]
    assert radii[0] <= 3 < 7 <= radii[1]


@pytest.mark.parametrize(("moved_px", "told"), [(0, False), (5, True)])
def test_the_user_is_told_when_the_peak_leaves_the_band(moved_px, told):
    frames = scenes.film(scenes.pairs(), 3000)
    frames[1800:] = np.roll(frames[1800:], moved_px, axis=2)
    result = api.analyze(frames, band=True)
    assert any("drifted out" in note for note in result.figures.notes) == told


def test_pairs_that_show_only_late_are_summed_again(monkeypatch):
    monkeypatch.setattr(decisions, "search_lengths", lambda shape: (8, 16))
    frames = np.roll(scenes.film(scenes.pairs(), 2500), 7, axis=2)
    frames[:16] = scenes.film(scenes.dark, 16)
    result = api.analyze(frames, band=True, screen=False)
    assert (result.summary()["band"]["centre_px"], result.view_frames()["pair_image"]) == ([23.5, 38.5], 2500)


def test_a_band_far_from_the_peak_gives_no_image():
    result = api.analyze(scenes.film(scenes.pairs(), 1000), band=3, band_centre_px=(10, 10))
    assert result.masked["pair_image"] == "the peak lies outside the band"


@pytest.mark.parametrize("plane", ["far", "near"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (3, 2)])
def test_the_smallest_frames_take_a_band(shape, plane):
    result = api.analyze(np.random.default_rng().normal(size=(40, *shape)), band=True, plane=plane)
    assert result.gamma["pair_image"].shape == shape


def test_the_pairs_share_is_found_where_most_of_the_beam_has_stray_light():
    noise = np.random.default_rng().normal(0, 0.02, scenes.SHAPE)
    light = 500 + 7 * BEAM * np.where(X > -5, 1.6, 1)
    assert light_per_pair_signal(light, BEAM + noise, np.full(scenes.SHAPE, 0.02**2), False) == pytest.approx(
        7, rel=0.04
    )
