"""The sums of a scan: each step's own, whatever the order, the blocks and the memory."""

import numpy as np
import pytest

import pairscope
from pairscope.processing.accumulators.expected_peak import ExpectedPeak
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.scans import room, shelf
from pairscope.processing.scans.fixed_place import pair_signal_at
from pairscope.processing.scans.numbering import StepNumbering
from pairscope.processing.scans.scan_sums import ScanSums
from tests import scanned, scenes

SHAPE = (scanned.SIDE, scanned.SIDE)


def streamed(frames, labels, block, read_at=(), **choices):
    sums = ScanSums(frames.shape[1:], AnalysisSettings(**choices))
    for start in range(0, len(frames), block):
        steps = np.array([sums.step_of(label) for label in labels[start : start + block]])
        buffer = frames[start : start + block].copy()
        sums.add(buffer, np.arange(len(steps)) + start, steps)
        # A camera uses its memory again.
        buffer[:] = 0
        if start in read_at:
            sums.read()
    return sums


def assert_same_figures(one, other):
    assert (one.verdict, one.doubts) == (other.verdict, other.doubts)
    for key, (value, error, _) in one.named().items():
        theirs = other.named()[key]
        assert theirs.value == pytest.approx(value, abs=1e-3 * (error or 1)), key
        assert theirs.error == (error and pytest.approx(error, rel=1e-3)), key


def assert_same_scans(one, other):
    assert [step.label for step in one.steps] == [step.label for step in other.steps]
    for mine, theirs in zip(one.steps, other.steps, strict=True):
        assert mine.frames == theirs.frames
        assert_same_figures(mine.figures, theirs.figures)
        np.testing.assert_allclose(
            mine.pair_image, theirs.pair_image, atol=1e-3 * np.nanmean(mine.pair_image_error)
        )


def test_a_step_s_frames_are_neighbours_unless_one_was_lost_or_the_visit_was_long():
    steps = np.array([0, 1, -1, 0, 1, 0, 1, *[2] * 16, 0, 2, 2])
    numbers = np.arange(len(steps)) + 100 + (np.arange(len(steps)) >= 5)
    for cut in range(len(steps)):
        numbering = StepNumbering()
        numbered = np.concatenate([numbering.take(numbers[part], steps[part]) for part in np.s_[:cut, cut:]])
        own = numbered["own"]
        assert np.flatnonzero(numbered["visit"]).tolist() == [24, 25]
        assert own[steps == 0].tolist() == [100, 101, 103, 104]
        assert own[steps == 1].tolist() == [100, 101, 103]
        assert np.diff(own[steps == 2]).tolist() == [1] * 15 + [2, 1]
    numbering.end_recording()
    assert numbering.take(np.arange(1), np.array([0]))["own"][0] > 105


@pytest.mark.parametrize("plane", ["far", pytest.param("near", marks=pytest.mark.slow)])
def test_a_scan_with_one_label_equals_analyze(plane):
    frames, calibration = (
        scenes.film(scenes.pairs(plane), 600),
        pairscope.calibrate(scenes.film(scenes.dark, 300)),
    )
    choices = {"calibration": calibration, "plane": plane, "band": True, "crop": (4, 8, 40, 48)}
    whole, scan = pairscope.analyze(frames, **choices), pairscope.scan(frames, labels=["a"] * 600, **choices)
    assert whole.figures.pair_signal.significance > 5
    assert_same_figures(whole.figures, scan["a"].figures)
    assert scan.settings == whole.settings
    np.testing.assert_allclose(scan["a"].direct, whole.direct, rtol=1e-6)


@pytest.mark.parametrize(
    ("mode", "estimator"),
    [
        ("linear", "covariance"),
        pytest.param("counting", "successive", marks=pytest.mark.slow),
        pytest.param("optimal", "windowed", marks=pytest.mark.slow),
    ],
)
def test_a_chopper_s_steps_are_what_each_would_be_alone(mode, estimator):
    bright, dark = scenes.film(scenes.pairs(), 700), scenes.film(scenes.dark, 700)
    frames = np.stack([bright, dark], axis=1).reshape(-1, *scenes.SHAPE)
    calibration = pairscope.calibrate(scenes.film(scenes.dark, 300, seed=1))
    choices = {"mode": mode, "estimator": estimator, "calibration": calibration, "band": True}
    scan, alone = pairscope.scan(frames, cycle=2, **choices), pairscope.analyze(bright, **choices).figures
    lit, closed = scan.steps
    assert (lit.frames, closed.frames) == (700, 700)
    assert lit.figures.efficiency.value == pytest.approx(
        alone.efficiency.value, abs=alone.efficiency.error / 2
    )
    assert not closed.figures.pairs_detected
    assert abs(closed.pair_signal.significance) < 3
    assert closed.pair_signal.error < lit.pair_signal.error / 3
    assert np.isfinite(closed.pair_image_error[10:-10, 10:-10]).all()


def test_the_pair_signal_counts_the_pairs_however_bright_the_step():
    """At 300 pairs a frame the middle pixels count in two frames of three."""
    rates = np.repeat([0, 20, 300], 1500)
    frames = scanned.counted(np.random.default_rng(0), rates, broad=12.0, side=40)
    scan = pairscope.scan(frames, labels=rates, crosstalk_px=0, band=True)
    # Pairs within one row are left out. They are those with |y₁ − y₂| under half a pixel.
    seen = 2 * scanned.EFFICIENCY**2 * (1 - 1 / (12 * np.sqrt(2 * np.pi)))
    for step in scan.steps:
        value, error, _ = step.pair_signal
        assert value == pytest.approx(seen * step.value, abs=3 * error + 0.02 * step.value)
        assert error < 0.03 * step.value + 0.1
    assert np.nansum(scan[20].pair_image) == pytest.approx(2 * scanned.EFFICIENCY**2 * 20, rel=0.06)


def test_dark_counts_around_a_small_bright_beam_do_not_lower_the_pair_signal():
    frames = scanned.counted(np.random.default_rng(0), np.full(5000, 30), broad=8.0)
    value, error, _ = pairscope.analyze(frames, crosstalk_px=0).figures.pair_signal
    assert value == pytest.approx(
        60 * scanned.EFFICIENCY**2 * (1 - 1 / (8 * np.sqrt(2 * np.pi))), abs=2.5 * error
    )
    assert error < 0.6


def test_steps_that_are_each_too_faint_are_read_under_the_peak_of_all():
    labels = np.repeat(np.arange(12), 100)
    random = np.random.default_rng(0)
    frames = scanned.counted(random, np.full(len(labels), 6)) | (random.random((1200, *SHAPE)) < 0.1)
    scan = pairscope.scan(frames, labels=labels)
    assert sum(step.figures.pairs_detected for step in scan.steps) <= 2
    _, signals, errors = scan.points()
    assert signals.mean() == pytest.approx(5.4, abs=3 * errors.mean() / np.sqrt(12))
    assert len(signals) == 12
    assert errors.max() < 5.4


def test_without_any_pairs_there_is_no_signal_but_a_reason():
    frames = scanned.counted(np.random.default_rng(0), np.zeros(300))
    scan = pairscope.scan(frames, labels=[0] * 200 + [90] * 98 + [180] * 2, phase=True)
    assert "no pairs are seen in any step" in scan[0].pair_signal.reason
    assert scan[180].pair_signal.reason == "too few frames"
    assert scan.phase is None
    assert "there is no phase, since step '180' has no pair image: too few frames" in scan.notes


@pytest.mark.slow
def test_neither_blocks_nor_reading_nor_the_shelf_change_the_numbers(monkeypatch):
    labels = [*scanned.forth_and_back(["a", "b", None, "c"], 70, 2), *["c", "a", "b"] * 60]
    frames = scanned.counted(np.random.default_rng(0), np.array([30 + 30 * (each == "b") for each in labels]))
    whole = pairscope.scan(frames, labels=labels, band=True, estimator="windowed")
    assert (whole.frames_of_no_step, whole.frames) == (140, 600)
    monkeypatch.setattr(room.ScanRoom, "in_memory", lambda self, steps: 1)
    monkeypatch.setattr(shelf, "NARROWED_FROM", 2**12)
    sums = streamed(frames, labels, 13, read_at=(0, 26 * 13, 56 * 13), band=True, estimator="windowed")
    assert_same_scans(whole, sums.read())


def test_a_step_whose_peak_has_moved_is_named():
    frames = scanned.counted(np.random.default_rng(0), np.full(600, 60))
    frames[500:] = np.roll(frames[500:], 2, axis=2)
    scan = pairscope.scan(frames, labels=["here"] * 500 + ["there"] * 100)
    assert [note[:32] for note in scan.all_notes() if "away" in note] == ["step there: the peak lies away f"]


@pytest.mark.slow
def test_large_frames_keep_their_errors_on_the_shelf(monkeypatch):
    rates = scanned.forth_and_back([400, 0], 70, 3)
    frames = scanned.counted(np.random.default_rng(0), rates, broad=60.0, side=260)
    whole = pairscope.scan(frames, labels=rates, band=2)
    # 0.7 % of the pairs share a row.
    for step in whole.steps:
        value, error, _ = step.pair_signal
        assert value == pytest.approx(2 * scanned.EFFICIENCY**2 * 0.993 * step.value, abs=3 * error)
    monkeypatch.setattr(room.ScanRoom, "in_memory", lambda self, steps: 1)
    assert_same_scans(whole, streamed(frames, rates, 50, read_at=(250,), band=2).read())


@pytest.mark.slow
def test_bad_frames_are_counted_but_neither_a_dark_step_nor_a_change_between_visits_is_bad():
    visits = [("dark", 0, 520), ("lit", 600, 100), ("dark", 0, 20), ("lit", 200, 100), ("other", 600, 30)]
    labels = [label for label, _, count in visits for _ in range(count)]
    frames = np.concatenate(
        [
            scenes.film(scenes.pairs(rate=rate), count, seed=seed)
            for seed, (_, rate, count) in enumerate(visits)
        ]
    )
    frames[530] = 0
    frames[580] = frames[579]
    frames[650] += 200
    scan = pairscope.scan(frames, labels=labels, band=True)
    faults = [
        {name: count for name, count in step.rejected_by_reason.items() if count} for step in scan.steps
    ]
    assert faults == [{}, {"constant": 1, "repeated": 1, "too_bright": 1}, {}]
    assert [step.frames for step in scan.steps] == [540, 197, 30]
    assert any(note.startswith("step lit: 3 bad frames were left out") for note in scan.all_notes())
    assert_same_scans(scan, streamed(frames, labels, 7, band=True).read())


def test_photons_after_a_step_without_any_are_no_cosmic_rays():
    def sensor(photons, random, frames):
        return scenes.read_out(
            scenes.binned(photons, frames, random.gamma(3, 100, len(photons[0]))), random, 4
        )

    lit = scenes.film(scenes.pairs(rate=8), 120, sensor)
    lit[90, 5, 5] = 30_000
    scan = pairscope.scan(scenes.film(scenes.dark, 300, sensor), lit)
    assert [step.frames for step in scan.steps] == [300, 119]


def test_a_counter_s_empty_frames_in_a_dark_step_are_good():
    frames = scanned.counted(np.random.default_rng(0), np.full(400, 60))
    frames[1::2] = 0
    assert [step.frames for step in pairscope.scan(frames, cycle=2).steps] == [200, 200]


@pytest.mark.slow
def test_a_step_can_be_renamed_or_dropped():
    labels = np.repeat([1, 2, 30], 200)
    frames = scanned.focus(np.random.default_rng(0), labels % 24, 1.5)
    sums = streamed(frames, labels, 200, band=True)
    with pytest.raises(pairscope.InputError, match="a label of its own"):
        sums.rename(30, "2")
    sums.rename(30, 6)
    assert [step.value for step in sums.read().steps] == [1, 2, 6]
    sums.drop(6)
    assert_same_scans(sums.read(), streamed(frames[:400], labels[:400], 200, band=True).read())


@pytest.mark.slow
def test_files_are_summed_again_if_the_first_step_hid_the_peak():
    labels = np.repeat(["blocked", "open"], [2100, 400])
    frames = scanned.counted(np.random.default_rng(0), 60 * (labels == "open"), broad=6.0)
    frames = np.roll(frames, (4, -5), (1, 2))
    assert "the band holds only" in streamed(frames, labels, 500, band=True).read().notes[0]
    scan = pairscope.scan(frames, labels=labels, band=True)
    assert np.nansum(scan["open"].pair_image) == pytest.approx(2 * 60 * scanned.EFFICIENCY**2, rel=0.15)


@pytest.mark.parametrize(
    ("lacking", "cause"), [("memory_available", "of memory"), ("shelf_room", "temporary folder")]
)
def test_a_scan_that_does_not_fit_is_refused_before_any_frame(lacking, cause, monkeypatch):
    monkeypatch.setattr(room, "memory_available", lambda: 10**9)
    monkeypatch.setattr(room, "shelf_room", lambda: 10**11)
    ScanSums((128, 128), AnalysisSettings(band=True)).check_fits(200)
    monkeypatch.setattr(room, lacking, lambda: 10**8)
    monkeypatch.setattr(ScanSums, "add", None)
    with pytest.raises(pairscope.InputError, match=f"200 steps of 128 × 128 pixels need .* {cause}"):
        pairscope.scan(np.zeros((800, 128, 128), np.uint8), cycle=200)


@pytest.mark.parametrize("plane", ["far", "near"])
def test_the_signal_at_a_fixed_place_scatters_as_its_error_says(plane):
    settings = AnalysisSettings(plane=plane)
    place = ExpectedPeak((47, 63), (0, 20), np.sqrt(2 + 1 / 6))
    light = scenes.pairs(plane, along=5.0, rate=50, apart=(0, 20 * (plane == "near")))
    found = []
    for frames in np.split(scenes.film(light, 3000, scenes.photon_number), 20):
        sums = Sums(scenes.SHAPE, settings)
        sums.add(frames, np.arange(len(frames)), only=["projections"])
        found.append(pair_signal_at(sums, place)[:2])
    signals, errors = np.transpose(found)
    # Ten counts a photon. In the far field, 6 % of the pairs share a row.
    truth = 100 * 2 * 50 * 0.7**2 * (0.94 if plane == "far" else 1)
    assert signals.mean() == pytest.approx(truth, abs=3 * errors.mean() / np.sqrt(20))
    assert 0.65 < signals.std(ddof=1) / errors.mean() < 1.4
    assert abs(pair_signal_at(sums, ExpectedPeak((30, 40), (12, -8), 1.5)).significance) < 3
    assert "outside the frame" in pair_signal_at(sums, ExpectedPeak((400, 0), (400, 0))).reason
    assert pair_signal_at(Sums(scenes.SHAPE, settings), place).reason == "too few frames"


@pytest.mark.parametrize(
    ("light", "sensor", "choices"),
    [
        (scenes.pairs(rate=15, across=0.5), None, {}),
        pytest.param(scenes.pairs(rate=40), scenes.intensified, {}, marks=pytest.mark.slow),
        pytest.param(
            scenes.pairs("near", along=6, apart=(0, 24)), None, {"plane": "near"}, marks=pytest.mark.slow
        ),
    ],
)
def test_two_pair_images_of_the_same_light_differ_as_their_errors_say(light, sensor, choices):
    one, other = pairscope.scan(scenes.film(light, 1600, sensor), cycle=2, band=True, **choices).steps
    scores = (one.pair_image - other.pair_image) / np.hypot(one.pair_image_error, other.pair_image_error)
    bright = one.direct + other.direct > np.quantile(one.direct + other.direct, 0.75)
    assert np.sqrt(np.nanmean(scores[bright] ** 2)) == pytest.approx(1, abs=0.12)
