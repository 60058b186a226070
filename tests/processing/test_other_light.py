"""States that are not one upright double Gaussian."""

import numpy as np
import pytest

from pairscope.app.api import analyze
from tests import scenes
from tests.outside import assert_within, controlled, darks, figures
from tests.scenes import emccd, film, pairs

pytestmark = pytest.mark.slow


def test_a_halo_has_its_rms_width_and_its_share_of_the_pairs():
    found = figures(pairs(across=scenes.halo), 20_000, calibration=darks())
    assert "not_gaussian_peak" in found.doubts_about("sigma_plus_um")
    assert "not_gaussian_peak" not in found.doubts_about("sigma_plus_rms_um")
    assert_within(found.sigma_plus_rms_um, 4.3, 0.2)
    assert_within(found.efficiency, 0.7, 0.15)


def test_a_scattering_medium_and_long_tails():
    across, rms = scenes.scattered()
    assert_within(figures(pairs(across=across), 10_000).sigma_plus_rms_um, rms, 0.2)
    found = figures(
        pairs("near", scenes.sinc_near_field()), 20_000, plane="near", mode="counting", threshold=530
    )
    assert "not_gaussian_peak" in found.doubts
    assert found.sigma_minus_rms_um.value > 1.2 * found.sigma_minus_um.value


def test_states_that_are_not_gaussian_get_a_doubt():
    ring = figures(pairs(along=scenes.ring))
    assert ring.doubts == ring.doubts_about("sigma_minus_um") == ["not_gaussian_beam"]
    assert_within(ring.sigma_minus_rms_um, 18, 0.03)
    assert figures(pairs(bar=(35.5, 39.5))).doubts_about("schmidt_number") == ["not_gaussian_beam"]
    assert "not_gaussian_ridge" in figures(pairs(magnified=1.2), 5000).doubts_about("schmidt_number")


def test_a_turned_peak_has_its_angle_and_its_own_schmidt_number():
    found = figures(pairs(across=scenes.turned), 5000)
    assert (found.x.sigma_plus_um.value, found.y.sigma_plus_um.value) == pytest.approx((2.16, 2.16), rel=0.08)
    assert found.peak_angle_deg.value == pytest.approx(45, abs=2)
    assert_within(found.schmidt_number, (4 + 1 / 4) * (20 + 1 / 20) / 4, 0.2)


def test_a_near_field_peak_beside_zero_separation():
    result = analyze(film(pairs("near", apart=(3, 3)), 5000), plane="near", pixel_size_um=1)
    assert result.figures.separation_px == pytest.approx((3, 3), abs=0.2)
    assert_within(result.figures.schmidt_number, 36.5, 0.2)
    assert abs(np.diff(result.settings.rows)[0]) == 3


@pytest.mark.parametrize(("plane", "apart"), [("near", (0, 32)), ("far", (0, 20)), ("far", (14, 26))])
def test_two_beams(plane, apart):
    found = figures(pairs(plane, along=5, apart=apart, rate=60), 8000, plane=plane, calibration=darks())
    assert (found.nonclassical, found.doubts) == (True, [])
    assert found.separation_px == pytest.approx(apart, abs=0.3)
    widths = sorted([found.sigma_plus_um.value, found.sigma_minus_um.value])
    assert [*widths, found.first_beam_um.value, found.second_beam_um.value] == pytest.approx(
        [1, 5, 5, 5], rel=0.1
    )
    assert_within(found.efficiency, 0.7, 0.1)


def test_the_user_may_say_how_many_beams_there_are():
    result = analyze(film(pairs(along=5, apart=(0, 20), rate=60), 2000), beams="one")
    assert (result.figures.separation_px, result.figures.doubts_about("sigma_minus_um")[-1]) == (
        (0, 0),
        "not_gaussian_beam",
    )
    assert analyze(result, beams="two", separation_px=(0, 21)).figures.separation_px == (0, 21)


@pytest.mark.parametrize("sigma", [0.2, 0.3])
def test_a_near_field_peak_within_one_row_is_withheld(sigma):
    found = figures(
        pairs("near", sigma), 3000, emccd(smear=0.08), plane="near", calibration=controlled("emccd")
    )
    assert (found.sigma_minus_um.value, found.efficiency.value, found.schmidt_number.value) == (None,) * 3


def test_the_schmidt_number_of_a_weakly_correlated_state_has_both_terms():
    found = figures(pairs(across=1.5, along=3, rate=30), 6000)
    plus, minus = found.x.sigma_plus_um.value, found.x.sigma_minus_um.value
    assert found.x.schmidt_number.value == pytest.approx((plus / minus + minus / plus) / 2)
    value, error, _ = found.schmidt_number
    assert value == pytest.approx(found.x.schmidt_number.value * found.y.schmidt_number.value)
    assert abs(value - 1.25**2) < 3 * error
