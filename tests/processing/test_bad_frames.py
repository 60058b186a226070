"""Bad frames are gaps: the result is that of the good ones alone, and the counts add up."""

import tracemalloc
from collections import Counter
from functools import cache

import numpy as np
import pytest

from pairscope.app import api
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.alignment.renewing_filter import RenewingFilter
from pairscope.processing.common.errors import InputError
from pairscope.processing.detector import rejections
from pairscope.processing.detector.bad_frames import REMEMBERED_FRAMES, FrameJudge
from pairscope.processing.detector.frame_traits import FrameTraits
from pairscope.processing.detector.rejections import Fault, Rejections
from pairscope.processing.frames.first_frames import learn_defect_filter
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.stack import FrameTable
from tests import benches, brute_force, spoiling
from tests.batch.recordings import preset_calibration
from tests.results import assert_same_result
from tests.spoiling import KINDS, mixed, spoilt

COUNT = 900
PLACES = [0, 1, 40, 255, 256, *range(400, 440), COUNT - 1]
MODES = {
    "linear": {},
    "counting": {"mode": "counting", "threshold": 530},
    "optimal": {"mode": "optimal", "estimator": "windowed"},
}


@cache
def clean():
    """Bright enough for a closed shutter to show in one frame."""
    return benches.film(benches.pairs(rate=500), COUNT)


def reasons(kinds):
    return Counter(KINDS[kind][0] for kind in kinds.values())


def counted(rejected):
    return {reason: count for reason, count in rejected.by_reason().items() if count}


def warning_of(result):
    (warning,) = (note for note in result.figures.notes if "bad frame" in note)
    return warning


def with_gaps(folder, frames, left_out):
    """A run from which those frames were lost."""
    numbers = np.delete(np.arange(len(frames)), list(left_out))
    with RunWriter(
        folder, frames.shape[1:], frames.dtype, {"camera": {}, "analysis": {}, "notes": ""}
    ) as run:
        run.append(frames[numbers], FrameTable(numbers, numbers * 1e-3, 0 * numbers))
        run.close("frame count reached")
    return folder


def faults(frames, cuts=(), **settings):
    screen, judge = learn_defect_filter(frames, AnalysisSettings(**settings)), FrameJudge()
    parts = np.split(np.arange(len(frames)), cuts)
    return np.concatenate([judge.faults(frames[at], at, screen.first, screen.hot_pixels) for at in parts])


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", ">i4"])
@pytest.mark.parametrize("shape", [(9, 11), (3, 2), (1, 7)])
def test_the_traits_equal_brute_force(dtype, shape):
    random = np.random.default_rng(0)
    frames, masked = random.integers(0, 3, (40, *shape)).astype(dtype), random.random(shape) < 0.2
    frames[5], frames[9], frames[12, 0], frames[20, 0] = 2, frames[8], 1, frames[19, 0]
    traits, (before, frames) = FrameTraits.of(frames[1:], frames[0], masked), (frames[:-1], frames[1:])
    flat, kept = np.ptp(frames, axis=2) == 0, frames[:, ~masked].astype(float)
    expected = (
        np.where(np.ptp(frames, axis=(1, 2)) == 0, frames[:, 0, 0], np.nan),
        (np.diff(frames) != 0).sum(axis=(1, 2)),
        (frames != before).sum(axis=(1, 2)),
        flat.sum(axis=1),
        ((frames == before).all(axis=2) & ~flat).sum(axis=1),
        np.ptp(kept, axis=1),
        kept.sum(axis=1),
    )
    np.testing.assert_array_equal(traits[:-1], expected)


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_is_found_wherever_it_lies(kind):
    # The very first frame repeats nothing.
    places = PLACES[1:] if kind in ("repeated", "stale tail") else PLACES
    found = faults(spoilt(clean(), dict.fromkeys(places, kind)))
    assert np.flatnonzero(found).tolist() == places
    assert {Fault(fault).name.lower() for fault in found[places]} == {KINDS[kind][0]}


@pytest.mark.parametrize("kind", ["zeros", "full scale", "blank tail", "repeated"])
@pytest.mark.parametrize("places", [range(300, COUNT), range(1, COUNT, 2), range(1, 100)])
def test_damage_never_becomes_the_usual(kind, places):
    assert np.flatnonzero(faults(spoilt(clean(), dict.fromkeys(places, kind)))).tolist() == list(places)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "kinds", [mixed(COUNT), dict.fromkeys(range(530), "zeros")], ids=["mixed", "blank start"]
)
def test_the_result_is_that_of_the_good_frames(tmp_path, mode, kinds):
    frames = clean().copy()
    frames[:, 5, 7] += np.random.default_rng(0).poisson(8, COUNT).astype(np.uint16) * 55
    choices = MODES[mode] | {"calibration": preset_calibration(frames.shape[1:])}
    result = api.analyze(spoilt(frames, kinds), **choices)
    expected = api.analyze(with_gaps(tmp_path / "run", frames, kinds), **choices)
    assert (list(result.sums.rejected), counted(result.sums.rejected)) == (sorted(kinds), reasons(kinds))
    assert result.summary()["frames"] + result.summary()["rejected_frames"] == COUNT
    assert result.figures.pairs_detected
    assert result.sums.screen.hot_pixels[5, 7]
    assert set(result.figures.notes) - {warning_of(result)} == set(expected.figures.notes)
    np.testing.assert_array_equal(result.sums.screen.table, expected.sums.screen.table)
    assert result.sums.ceiling.state() == expected.sums.ceiling.state()
    brute_force.assert_close(result.sums.cells.totals["spectra"], expected.sums.cells.totals["spectra"])
    result.sums.rejected = Rejections()
    assert_same_result(result, expected)


def stepped():
    """With light that changes for good, and then changes back."""
    kinds = mixed(COUNT) | dict.fromkeys(range(640, 800), "room light")
    return spoilt(clean(), kinds)


def test_a_fate_does_not_depend_on_the_blocks():
    frames = stepped()
    whole = faults(frames)
    for step in (1, 7, 16, 250):
        np.testing.assert_array_equal(faults(frames, range(step, COUNT, step)), whole)


@pytest.mark.parametrize("lost", [0, 0.3])
def test_whoever_has_seen_the_last_frames_judges_alike(lost):
    frames, numbers = stepped(), brute_force.numbers_with_gaps(np.random.default_rng(0), COUNT, lost)
    screen = learn_defect_filter(frames, AnalysisSettings())
    known = screen.first, screen.hot_pixels
    whole = FrameJudge().faults(frames, numbers, *known)
    for start in range(REMEMBERED_FRAMES, COUNT, 5):
        seen = np.s_[start - REMEMBERED_FRAMES : start + 16]
        found = FrameJudge().faults(frames[seen], numbers[seen], *known)[REMEMBERED_FRAMES:]
        np.testing.assert_array_equal(found, whole[start : start + 16])


@pytest.mark.parametrize("start", [30, 500])
@pytest.mark.parametrize("kind", ["room light", "closed shutter"])
def test_light_that_changes_for_good_costs_few_frames(start, kind):
    found = faults(spoilt(clean(), dict.fromkeys(range(start, COUNT), kind)))
    assert np.count_nonzero(found) <= 64
    assert not found[start + 64 :].any()


def test_the_warning_says_when_other_light_was_summed():
    result = api.analyze(spoilt(clean(), dict.fromkeys(range(512, COUNT), "room light")))
    assert warning_of(result) == (
        "64 bad frames were left out: 64 far too bright (frames 512 to 575); "
        "if the light stayed so, the frames after that were summed"
    )


@pytest.mark.parametrize("name", spoiling.LOOKALIKES)
def test_good_frames_that_look_bad_are_kept(name):
    assert not faults(spoiling.lookalike(name, 1000)).any()


def test_a_stream_that_loses_most_frames_keeps_the_rest():
    numbers = np.cumsum(np.random.default_rng(0).integers(1, 40, COUNT))
    for screen in (None, learn_defect_filter(clean(), AnalysisSettings())):
        (sums := Sums(clean().shape[1:], AnalysisSettings(), screen)).add(clean(), numbers, only=())
        assert not sums.rejected


def test_a_busy_counter_has_bad_frames_too():
    frames = (np.random.default_rng(0).random((COUNT, 32, 32)) < 0.15).astype(np.uint8)
    frames[10], frames[20], frames[30], frames[500:] = 1, 255, frames[29], 0
    result = api.analyze(frames)
    assert counted(result.sums.rejected) == {"full_scale": 2, "repeated": 1, "constant": 400}
    assert not result.sums.grey


def test_dead_rows_and_a_masked_lamp_spoil_no_frame():
    frames = clean().copy()
    frames[:, :2], frames[:, -1] = 0, np.arange(48)
    frames[[400, 700], 10:20, 10:20] = 30_000
    assert np.flatnonzero(faults(frames)).tolist() == [400, 700]
    assert not faults(frames, mask=((10, 10, 10, 10),)).any()


def test_without_screening_only_damaged_frames_are_left_out():
    kinds = {5: "zeros", 300: "repeated", 400: "room light", 500: "closed shutter"}
    assert list(api.analyze(spoilt(clean(), kinds), screen=False).sums.rejected) == [5, 300]


def test_frames_that_are_all_blank_say_so():
    result = api.analyze(np.zeros((300, 16, 16), np.uint16))
    assert result.summary()["frames"] == 0
    assert "300 blank or constant (frames 0 to 299)" in warning_of(result)


def test_the_reasons_and_places_are_stored_and_added_to(tmp_path):
    frames = spoilt(clean()[:300], {7: "zeros", 8: "zeros", 99: "repeated"})
    api.save_result(api.analyze(frames), tmp_path / "first.h5")
    result = api.analyze(tmp_path / "first.h5", spoilt(clean()[300:], {0: "full scale"}))
    assert warning_of(result) == (
        "4 bad frames were left out: 2 blank or constant (frames 7 to 8); 1 at full scale (frame 0); "
        "1 repeated (frame 99)"
    )


def test_a_night_of_bad_frames_takes_no_memory(monkeypatch):
    monkeypatch.setattr(rejections, "MOST_RANGES", 100)
    frames = np.zeros((1000, 12, 12), np.uint16)
    frames[::2] = 65535
    settings = AnalysisSettings()
    sums = Sums((12, 12), settings, learn_defect_filter(clean()[:, :12, :12], settings))
    sums.add(frames, np.arange(1000))
    tracemalloc.start()
    for start in range(1000, 100_000, 1000):
        sums.add(frames, start + np.arange(1000))
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 400_000
    assert counted(sums.rejected) == {"constant": 50_000, "full_scale": 50_000}
    assert "(frames 1, 3, 5, 7 and 49,996 more)" in sums.rejected.warnings()[0]


@cache
def darks():
    return benches.film(benches.even(0), COUNT, seed=1)


@pytest.mark.parametrize(
    "kinds",
    [
        {
            place: kind
            for place, kind in mixed(COUNT).items()
            if kind not in ("closed shutter", "long exposure")
        },
        dict.fromkeys(range(530), "zeros"),
    ],
    ids=["mixed", "blank start"],
)
def test_the_calibration_is_that_of_the_good_darks(kinds, caplog, tmp_path):
    found, expected = api.calibrate(spoilt(darks(), kinds)), api.calibrate(np.delete(darks(), list(kinds), 0))
    assert (list(found.rejected), counted(found.rejected)) == (sorted(kinds), reasons(kinds))
    assert found.labelled() == expected.labelled()
    np.testing.assert_array_equal(found.dark_image, expected.dark_image)
    assert f"{len(kinds)} bad frames of the darks were left out" in caplog.text
    api.save_calibration(tmp_path / "darks.json", found)
    assert api.load_calibration(tmp_path / "darks.json").warnings == found.warnings


def test_darks_with_too_few_good_frames_say_why():
    with pytest.raises(InputError, match=r"too few frames.*890 blank or constant \(frames 10 to 899\)"):
        api.calibrate(spoilt(darks(), dict.fromkeys(range(10, COUNT), "zeros")))


def test_the_control_run_is_that_of_its_good_frames(tmp_path):
    frames, kinds = benches.film(benches.even(1), COUNT, seed=2), mixed(COUNT)
    kinds = {place: kind for place, kind in kinds.items() if kind != "room light"}
    found = api.calibrate(darks(), flat=spoilt(frames, kinds))
    expected = api.calibrate(darks(), flat=with_gaps(tmp_path / "run", frames, kinds))
    assert counted(found.rejected_of_control) == reasons(kinds)
    brute_force.assert_close(found.control.kernel, expected.control.kernel)
    assert "of the control run" in found.warnings[0]


@pytest.mark.parametrize("blank", [0, 140])
def test_align_skips_damaged_frames_and_shows_a_blocked_beam_at_once(blank):
    kinds = dict.fromkeys(range(blank, blank + 3), "zeros") | {
        300: "full scale",
        310: "repeated",
        320: "blank tail",
    }
    frames = spoilt(clean()[:420], kinds | dict.fromkeys(range(400, 420), "closed shutter"))
    frames[:blank] = 0
    screen = RenewingFilter(frames.shape[1:], AnalysisSettings(), None)
    passed = [screen.passed(frames[numbers], numbers)[1] for numbers in np.arange(420).reshape(-1, 10)]
    assert np.concatenate(passed).tolist() == sorted(set(range(420)) - set(kinds))
