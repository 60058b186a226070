"""When the product of the peaks' widths meets the EPR criterion."""

import numpy as np
import pytest
from scipy import ndimage

from pairscope.app.api import analyze, epr
from pairscope.processing.common.errors import InputError
from tests import scenes
from tests.outside import clean, darks
from tests.scenes import film, pairs, speckle

pytestmark = pytest.mark.slow

OPTICS = {"magnification": 2.0, "wavelength_nm": 806.0, "focal_length_mm": 100.0}


def test_only_a_proved_far_field_meets_the_criterion():
    for axis in epr(clean("near"), clean("far"), **OPTICS).values():
        expected = (np.sqrt(2) * 13 / 2) * (np.sqrt(2) * 13 * 2 * np.pi / 80_600)
        assert axis.violated
        assert axis.entanglement_ebits.value == pytest.approx(-np.log2(np.e * expected), abs=0.25)
    unproved = epr(clean("near"), analyze(film(pairs(), 1500)), **OPTICS)["x"]
    assert unproved.product.value < 0.05
    assert (unproved.violated, unproved.entanglement_ebits.value) == (None, None)
    near, far = (
        analyze(film(speckle(0.1), 3000), plane="near"),
        analyze(film(speckle(0.5, copy="mirror"), 1000)),
    )
    assert epr(near, far, **OPTICS)["x"].violated is False


def test_the_criterion_takes_the_wider_width_and_three_errors():
    far = analyze(film(pairs(across=scenes.halo), 15_000), calibration=darks())
    assert (
        epr(clean("near"), far, **OPTICS)["x"].momentum_per_um.value
        > 2.5 * epr(clean("near"), clean("far"), **OPTICS)["x"].momentum_per_um.value
    )
    product = epr(clean("near"), clean("far"), **OPTICS)["x"].product
    for errors, word in ((-3.1, "no"), (-2.9, "inconclusive"), (2.9, "inconclusive"), (3.1, "yes")):
        focal_length_mm = 100 * (product.value + errors * product.error) / 0.5
        axis = epr(clean("near"), clean("far"), **OPTICS | {"focal_length_mm": focal_length_mm})["x"]
        assert (axis.violated, axis.lines()["EPR criterion met"]) == (word == "yes", word)


def test_absurd_units_are_refused_in_a_script():
    with pytest.raises(InputError, match="that is 13"):
        analyze(film(pairs(), 10), pixel_size_um=13e-6)
    with pytest.raises(InputError, match="that is 806"):
        epr(clean("near"), clean("far"), **OPTICS | {"wavelength_nm": 806e-9})


def test_a_laser_behind_a_changing_mask_is_not_certified():
    """The two planes of one classical field, whose product is far below ½."""
    random = np.random.default_rng(0)
    y, x = np.indices(scenes.SHAPE) - scenes.CENTRE[:, None, None]
    masks = ndimage.gaussian_filter(random.normal(size=(1500, *scenes.SHAPE)), (0, 1.3, 1.3), mode="wrap")
    field = masks * np.exp(-(y**2 + x**2) / (4 * 4.0**2))
    results = {}
    for plane, light in (
        ("near", field**2),
        ("far", np.abs(np.fft.fftshift(np.fft.fft2(field), (1, 2))) ** 2),
    ):
        electrons = random.poisson(60 * light / light.sum(axis=(1, 2)).mean() + scenes.SPURIOUS)
        frames = scenes.read_out(random.gamma(electrons, scenes.GAIN), random)
        results[plane] = analyze(frames, plane=plane, calibration=darks())
    assert results["far"].figures.verdict == "not_pairs"
    report = epr(*results.values(), **OPTICS)
    assert [axis.violated for axis in report.values()] == [False, False]
    assert report.certified_ebits is None
