"""What a scan finds: a phase, a focus, a peak or a dip. benchmarks/scans.py has the long forms."""

import numpy as np
import pytest

import pairscope
from pairscope.processing.scans.best_place import ScanPoints, extreme_of, focus_of
from pairscope.processing.scans.labels import label_text, values_of
from pairscope.processing.scans.phase import phase_design, phase_images
from tests import scanned

PLACES = np.arange(-4.0, 5)


def noisy(random, values, truth, errors):
    """The errors are as uncertain as those of 13 folds."""
    errors = np.broadcast_to(errors, len(values))
    stated = errors * np.sqrt(random.chisquare(12, len(values)) / 12)
    return ScanPoints(values, random.normal(truth, errors), stated)


def widths(random, best, values=PLACES):
    truth = np.hypot(1, 0.5 * (values - best))
    return noisy(random, values, truth, 0.03 * truth**1.5)


def dip(random, best, values=PLACES, width=1.0):
    return noisy(random, values, 10 - 8 * np.exp(-((values - best) ** 2) / (2 * width**2)), 0.4)


@pytest.mark.parametrize(
    ("labels", "fall"),
    [
        (np.tile(scanned.PHASE_STEPS, 2000), 0.0),
        pytest.param(scanned.forth_and_back(scanned.PHASE_STEPS, 4000, 2), 0.3, marks=pytest.mark.slow),
    ],
    ids=["a new label in every frame", "falling light"],
)
def test_a_hologram_gives_its_phase_within_its_errors(labels, fall):
    frames = scanned.hologram(np.random.default_rng(0), labels, fall)
    misses, errors, visibility = scanned.in_the_middle(pairscope.scan(frames, labels=labels, phase=True))
    assert np.sqrt(np.mean(misses**2)) < 0.25 * np.sqrt(64_000 / len(labels))
    assert 0.6 <= np.mean(np.abs(misses) < errors) <= 0.76
    assert abs(misses.mean()) < 0.05
    assert np.median(visibility) == pytest.approx(0.9, abs=0.06)


def test_uneven_phase_steps_give_the_phase_and_the_visibility_with_true_errors():
    random, degrees, errors = np.random.default_rng(0), np.array([-20, 70, 200]), np.array([0.02, 0.05, 0.1])
    clean = 2 * (1 + 0.6 * np.cos(2.5 + np.radians(degrees)))
    errors = np.broadcast_to(errors[:, None, None], (3, 60, 60))
    found = phase_images(
        phase_design(list(degrees)), np.array([9, 4, 1]), random.normal(clean[:, None, None], errors), errors
    )
    for image, error, truth in ((*found[:2], 2.5), (*found[2:], 0.6)):
        assert image.mean() == pytest.approx(truth, abs=0.004)
        assert image.std() == pytest.approx(error.mean(), rel=0.05)


def test_noise_does_not_raise_the_median_visibility():
    degrees, errors = np.array(scanned.PHASE_STEPS), np.full((4, 80, 80), 0.38)
    images = np.random.default_rng(0).normal(1 + 0.9 * np.cos(1 + np.radians(degrees))[:, None, None], errors)
    found = phase_images(phase_design(list(degrees)), np.ones(4), images, errors)
    assert found.summary()["median_visibility"] == pytest.approx(0.9, abs=0.05)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ([0, 180, 360], "there are 2"),
        ([0, 1.57, 3.14, 4.71], "must be in degrees"),
        ([None] * 3, "each label"),
    ],
)
def test_steps_that_give_no_phase_are_refused(values, cause):
    with pytest.raises(pairscope.InputError, match=cause):
        phase_design(values)


@pytest.mark.parametrize(
    ("kind", "light"),
    [("focus", scanned.focus), pytest.param("dip", scanned.delayed, marks=pytest.mark.slow)],
)
def test_the_best_place_is_found_in_frames(kind, light):
    labels = scanned.forth_and_back(list(range(-3, 4)), 100, 2)
    best = pairscope.scan(light(np.random.default_rng(0), labels, 0.4), labels=labels).best()
    assert (best.kind, best.doubts) == (kind, ())
    assert best.place.value == pytest.approx(0.4, abs=3 * best.place.error)
    assert best.place.error < 0.2


@pytest.mark.parametrize("kind", ["focus", pytest.param("dip", marks=pytest.mark.slow)])
def test_the_best_place_lies_within_its_error_two_times_in_three(kind):
    random, within = np.random.default_rng(0), []
    for truth in random.uniform(-1, 1, 400):
        best = (
            focus_of(widths(random, truth), "")
            if kind == "focus"
            else extreme_of(dip(random, truth), "", kind)
        )
        within.append(abs(best.place.value - truth) < best.place.error)
    assert 0.57 < np.mean(within) < 0.78


def test_a_place_that_the_points_do_not_show_is_withheld_or_doubted():
    random = np.random.default_rng(0)
    for _ in range(10):
        assert "go on beyond 4" in focus_of(widths(random, 7), "").place.reason
        assert "go on beyond -4" in str(extreme_of(dip(random, -4.6, width=2), "", "dip"))
        assert "go on beyond 4" in str(focus_of(widths(random, 3.8), ""))
        level = noisy(random, PLACES, np.full(9, 5.0), 0.2)
        assert "show no focus" in focus_of(level, "").place.reason
        assert "show no peak" in extreme_of(level, "", "peak").place.reason
        assert extreme_of(dip(random, 0.1, width=0.15), "", "dip").place.value is None
    assert "three or more" in focus_of(widths(random, 0, PLACES[:2]), "").place.reason
    lopsided = 1 + np.where(PLACES > 0, PLACES, -0.2 * PLACES)
    assert "misses the points" in focus_of(ScanPoints(PLACES, lopsided, lopsided / 100), "").doubts[0]


def test_three_points_give_a_peak_on_any_scale():
    values = 1e6 + 1e-3 * np.arange(3)
    best = extreme_of(ScanPoints(values, 9 - (np.arange(3) - 1.2) ** 2, np.full(3, 0.01)), "", "peak")
    assert best.place.value == pytest.approx(1e6 + 1.2e-3, abs=1e-8)


def test_labels_are_text_and_values_are_the_one_number_that_differs():
    given = (90.0, np.float32(0.1), 0.1 + 0.2, -0.0, 2**60, b"on", " 007 ", np.nan, None, "")
    assert list(map(label_text, given)) == ["90", "0.1", "0.3", "0", str(2**60), "on", "007", *[None] * 3]
    assert values_of(["−1,5 mm", "2e-1 mm"]) == [-1.5, 0.2]
    assert values_of(["run2_z_-1", "run2_z_0.5"]) == [-1, 0.5]
    for unlike in (["1 mm", "2 µm"], ["a1_1", "a2_2"], ["1,000", "2,000"], ["on", "off"]):
        assert values_of(unlike) == [None, None]
