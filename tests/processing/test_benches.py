"""The figures on benches that break an assumption, each held against the truth of its generator."""

from functools import cache

import numpy as np
import pytest

from pairscope import calibrate
from tests import benches
from tests.benches import EFFICIENCY, PAIRS, RADIUS, X, Y, film, later_darks, measure, pairs, together

pytestmark = pytest.mark.slow

PLANES = ["far", "near"]
LAMP_PLACES = {"on the centre": (0, 0), "off the centre": (-6, 9)}
PAIR_LIGHT = 2 * PAIRS * EFFICIENCY
LOOSEST = 0.15
"""An error above this share of the value would let anything pass."""


def assert_right(figure, truth, loosest=LOOSEST):
    """Within three errors, or 5 %."""
    assert figure.value is not None, figure.reason
    assert figure.value == pytest.approx(truth, abs=max(3 * figure.error, 0.05 * truth)), figure
    assert figure.error < loosest * truth, figure


def assert_right_or_marked(figures, key, truth, loosest=LOOSEST):
    figure = getattr(figures, key)
    if figure.value is not None and not figures.doubts_about(key):
        assert_right(figure, truth, loosest)


def assert_pairs(figures, efficiency=EFFICIENCY, rate=PAIRS, plane="far", loosest=LOOSEST):
    """One beam's near field gives no proof, and no noise reduction."""
    assert figures.pairs_detected, figures.grounds
    assert_right(figures.efficiency, efficiency, loosest)
    assert_right(figures.pairs_per_frame, rate, loosest)
    if plane == "far":
        assert figures.verdict == "nonclassical", figures.grounds
        assert_right(figures.noise_reduction, 1 - efficiency, loosest)


def pair_image_is_excused(result):
    return "pair_image" not in result.gamma or bool(result.figures.doubts_about("pair_image"))


def level(image, truth, region):
    """As a multiple of the true image."""
    known = region & np.isfinite(image)
    return image[known].sum() / truth[known].sum()


@cache
def clean(broad=benches.BROAD):
    return film(pairs(broad=broad))


@pytest.mark.parametrize("mode", ["optimal", "linear"])
def test_the_bench_itself(mode):
    result = measure(clean(), mode=mode)
    assert_pairs(result.figures)
    assert_right(result.figures.sigma_plus_um, benches.NARROW)
    assert_right(result.figures.sigma_minus_um, benches.BROAD)
    assert result.figures.doubts == []


def test_a_type_one_ring():
    assert_pairs(measure(film(pairs(rate=800, broad=benches.ring(16)))).figures, rate=800)


@pytest.mark.parametrize("border", [4, 8], ids=["a third", "over half"])
def test_a_mask_where_the_frame_is_nearly_dark(border):
    mask = np.maximum(abs(Y), abs(X)) > benches.SIDE / 2 - border
    assert_pairs(measure(clean(broad=6), mask=mask).figures)


@pytest.mark.parametrize(("shift", "mode"), [(-2, "optimal"), (-3, "linear"), (3, "optimal")])
def test_a_bias_that_has_moved_since_the_darks(shift, mode):
    result = measure(film(pairs(), sensor=benches.emccd(bias=benches.BIAS + shift)), mode=mode)
    assert_pairs(result.figures)
    assert result.summary()["bias_shift"] == pytest.approx(shift, abs=0.3)


def test_even_light_lowers_the_efficiency_and_adds_no_pairs():
    figures = measure(film(together(pairs(), benches.even(0.05))), darks_after=later_darks()).figures
    assert_pairs(figures, EFFICIENCY * PAIR_LIGHT / (PAIR_LIGHT + 0.05 * benches.SIDE**2))


@pytest.mark.parametrize("place", LAMP_PLACES.values(), ids=LAMP_PLACES)
@pytest.mark.parametrize("plane", PLANES)
def test_a_flickering_lamp_counts_as_steady_light_would(plane, place):
    frames = film(together(pairs(plane), benches.lamp(place)))
    figures = measure(frames, plane=plane, darks_after=later_darks()).figures
    assert_right(figures.efficiency, EFFICIENCY / 1.28)
    assert "unsteady_light" in figures.doubts_about("pairs_per_frame")
    assert not figures.doubts_about("efficiency")
    if plane == "far":
        assert figures.verdict == "nonclassical", figures.grounds
        assert_right(figures.noise_reduction, 1 - EFFICIENCY / 1.28)


@pytest.mark.parametrize("place", LAMP_PLACES.values(), ids=LAMP_PLACES)
@pytest.mark.parametrize("plane", PLANES)
def test_a_flickering_lamp_does_not_show_in_the_pair_image(plane, place):
    result = measure(film(together(pairs(plane), benches.lamp(place)), 12_000), plane=plane, band=True)
    image = result.gamma["pair_image"]
    truth = benches.pair_image(lambda random, count: benches.partners(random, count, plane))
    distance = np.hypot(Y - place[0], X - place[1])
    elsewhere = level(image, truth, (distance > 8) & (RADIUS < 16))
    # Under a steady lamp this ratio scatters by up to 7 %.
    assert level(image, truth, distance < 6) == pytest.approx(elsewhere, rel=0.2)


@pytest.mark.parametrize("plane", PLANES)
def test_a_bright_image_that_shakes(plane):
    figures = measure(
        film(pairs(plane, rate=3000, shake=0.15)), plane=plane, darks_after=later_darks()
    ).figures
    assert_pairs(figures, rate=3000, plane=plane)


@pytest.mark.parametrize("mode", ["optimal", "linear"])
@pytest.mark.parametrize("photons", [2, 8, 30])
def test_twin_beams(photons, mode):
    figures = measure(film(benches.twin_beams(photons)), mode=mode).figures
    # The figure is the small difference of two peaks that grow with the photons in a mode.
    loosest = LOOSEST if photons < 8 else 2 * LOOSEST
    assert figures.verdict == "nonclassical", figures.grounds
    assert_right(figures.efficiency, EFFICIENCY, loosest)
    assert_right(figures.noise_reduction, 1 - EFFICIENCY, loosest)


@pytest.mark.parametrize("broad", [7, 10])
def test_a_short_run_of_a_gaussian_beam_raises_no_doubt(broad):
    figures = measure(film(pairs(broad=broad), 200)).figures
    assert figures.pairs_detected
    assert figures.doubts == []


@pytest.mark.parametrize("mode", ["linear", "optimal"])
def test_binning_does_not_hide_saturation(mode):
    """Six values in 10,000 are clipped."""
    result = measure(film(pairs(), 1000, benches.emccd(ceiling=800)), mode=mode, binning=2)
    assert result.summary()["saturated_values"] > 0
    assert "saturated" in result.figures.doubts


def test_the_pair_image_keeps_its_edge_where_a_wide_filter_widens_the_peak():
    draw = benches.filtered(0.05, narrow=0.3, broad=16)
    result = measure(film(benches.drawn(draw, 400), 8000), band=True)
    assert result.figures.pairs_detected
    if not pair_image_is_excused(result):
        image, truth = result.gamma["pair_image"], benches.pair_image(draw)
        edge = level(image, truth, (RADIUS > 16) & (RADIUS < 20))
        assert edge == pytest.approx(level(image, truth, RADIUS < 8), rel=0.08)


def test_the_pair_image_gives_a_fine_grating_its_true_modulation():
    period = 2.5
    draw = benches.behind_grating(period, narrow=0.5)
    result = measure(film(benches.drawn(draw, 400), 16_000), plane="near", band=True)
    assert result.figures.pairs_detected
    if not pair_image_is_excused(result):
        image = result.gamma["pair_image"]
        known, beam = np.isfinite(image), np.exp(-((RADIUS / benches.BROAD) ** 2))
        terms = np.stack([beam, beam * np.cos(2 * np.pi * X / period)], axis=-1)[known]
        both = np.stack([image, benches.pair_image(draw)], axis=-1)[known]
        mean, swing = np.linalg.lstsq(terms, both, rcond=None)[0]
        found, truth = swing / mean
        # The modulation scatters by 3 %.
        assert found == pytest.approx(truth, rel=0.09)


def test_the_rms_width_allows_for_a_faint_halo():
    figures = measure(film(pairs("near", narrow=benches.halo(0.2, 4))), plane="near").figures
    assert figures.pairs_detected
    assert_right_or_marked(figures, "sigma_minus_rms_um", np.sqrt(0.8 + 0.2 * 4**2), loosest=np.inf)


@cache
def qcmos_calibration():
    sensor = benches.qcmos()
    return calibrate(benches.dark_frames(sensor), flat=film(benches.even(0.1), sensor=sensor, seed=2))


def test_a_qcmos_counts_from_about_half_an_electron():
    threshold = (qcmos_calibration().threshold - benches.QCMOS_BIAS) / benches.QCMOS_GAIN
    assert threshold == pytest.approx(0.5, abs=0.2)


def test_the_noisier_pixels_of_a_qcmos_are_not_hot():
    assert qcmos_calibration().hot_pixels.mean() < 0.005


def test_pairs_on_a_qcmos():
    frames = film(pairs(), sensor=benches.qcmos())
    figures = measure(frames, calibration=qcmos_calibration(), mode="linear").figures
    assert figures.pairs_detected
    truths = {"efficiency": EFFICIENCY, "pairs_per_frame": PAIRS, "noise_reduction": 1 - EFFICIENCY}
    for key, truth in truths.items():
        assert_right_or_marked(figures, key, truth)


@pytest.mark.parametrize(
    ("light", "plane", "tabled"),
    [
        (benches.twin_beams(2), "far", False),
        (pairs(), "far", True),
        (pairs("near", narrow=0.5), "near", True),
        (together(pairs(), benches.lamp(share=3, flicker=0.01)), "far", True),
        (together(pairs(), benches.lamp(share=3, flicker=0.3)), "far", False),
    ],
)
def test_only_bunched_light_goes_without_a_table(light, plane, tabled):
    assert bool(len(measure(film(light, 256), plane=plane).sums.screen.table)) == tabled


@pytest.mark.parametrize("plane", PLANES)
def test_the_size_of_the_frames_changes_no_figure(plane, monkeypatch):
    frames = film(
        together(pairs(plane, rate=400), benches.lamp(share=1)), 256, benches.emccd(benches.BIAS - 2)
    )
    settings = {"plane": plane, "mode": "counting", "mask": (X > 3) & (Y % 3 < 1) & (X % 2 < 1), "band": True}
    small = measure(frames, **settings).figures
    monkeypatch.setattr("pairscope.processing.common.sizes.LARGE_PIXELS", 1000)
    large = measure(frames, **settings)
    assert (large.raw["sum"].dtype, small.pairs_detected) == (np.float32, True)
    assert (large.figures.verdict, large.figures.doubts) == (small.verdict, small.doubts)
    for key, (value, error, _) in small.named().items():
        assert large.figures.named()[key].value == pytest.approx(value, abs=0.02 * (error or 0.1)), key
