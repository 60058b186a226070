"""Masks, calibrations and the record of inputs, when the region, the crop or the binning changes."""

import logging
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.control.instrument import Instrument
from pairscope.app.control.session import Limit
from pairscope.hardware.settings import Roi
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common.errors import InputError
from pairscope.storage.readers.open import open_frames
from pairscope.storage.results.result_file import StoredSums
from pairscope.storage.run.writer import RunWriter
from pairscope.storage.selected import PartChoice
from pairscope.storage.stack import FrameTable
from tests.batch.recordings import preset_calibration
from tests.live.conftest import until
from tests.live.test_recording import play_to_the_end
from tests.setups import SMALL, Nameless

FRAMES = api.simulate(300, seed=0, **vars(SMALL))
FIRST = Roi(4, 6, 16, 20)
SPOT = np.zeros((16, 20), bool)
SPOT[3, 5] = SPOT[14, 18] = True
"""Pixels (7, 11) and (18, 24) of the sensor."""


@pytest.fixture
def camera():
    with Instrument(partial(Nameless, SMALL, seed=0)) as made:
        made.set(roi=FIRST)
        yield made


def darks_of(camera):
    """Of its present region, with the `SPOT` as hot pixels."""
    described = camera._session.source.description
    return replace(preset_calibration(SPOT.shape), hot_pixels=SPOT, camera=described)


def left_out(result):
    return np.argwhere(result.sums.screen.hot_pixels).tolist()


def test_a_mask_stays_on_the_sensor_s_pixels(camera, caplog):
    caplog.set_level(logging.INFO, "pairscope")
    camera.configure(mask=SPOT, screen=False)
    for changes, masked in (
        ({"roi": (2, 8, 16, 20)}, [[5, 3]]),
        ({"roi": (6, 10, 8, 8)}, [[1, 1]]),
        ({"roi": (0, 0, 24, 32), "binning": 2}, [[3, 5], [9, 12]]),
        ({"binning": 1}, [[7, 11], [18, 24]]),
    ):
        camera.set(**changes)
        assert left_out(camera.acquire(5)) == masked
    assert caplog.text.count("masked pixels lie outside this region") == 2


def test_a_mask_for_a_new_region_is_moved_for_the_sums_of_the_last(camera):
    camera.configure(screen=False)
    camera.acquire(5)
    camera.set(roi=(6, 10, 8, 8))
    camera.configure(mask=((1, 1, 1, 1),))
    assert camera._session.settings.mask == ((3, 5, 1, 1),)
    assert left_out(camera.acquire(5)) == [[1, 1]]


def test_a_mask_that_cannot_follow_is_cleared_aloud(live, caplog):
    class Another(SimulatedCamera):
        @property
        def capabilities(self):
            return replace(super().capabilities, name="Another")

    live.configure(mask=((1, 1, 1, 1),))
    live.connect(partial(Another, SMALL)).result()
    assert live.status.choices.settings.mask == ()
    assert "the mask is cleared" in caplog.text


def test_places_in_the_frame_do_not_outlive_its_region(camera):
    camera.configure(rows=(2, 12), band_centre_px=(7, 9), separation_px=(0, 8))
    camera.set(roi=FIRST._replace(top=0))
    chosen = camera._session.status.choices.chosen
    assert (chosen.rows, chosen.band_centre_px, chosen.separation_px) == (None, None, (0, 8))
    camera.set(binning=2)
    assert camera._session.status.choices.chosen.separation_px is None


@pytest.mark.parametrize(
    ("roi", "hot", "covered"),
    [
        ((6, 10, 8, 8), [[1, 1]], True),
        ((2, 8, 16, 20), [[5, 3]], False),
        ((0, 0, 24, 32), [[7, 11], [18, 24]], False),
    ],
)
def test_a_calibration_follows_the_region_live_and_in_the_run(camera, tmp_path, caplog, roi, hot, covered):
    camera._session.use_calibration(darks := darks_of(camera), mode="optimal").result()
    camera.set(roi=roi)
    seen = camera.acquire(20, record=tmp_path / "run")
    for result in (seen, api.analyze(tmp_path / "run"), api.analyze(tmp_path / "run", calibration=darks)):
        assert (result.settings.mode, left_out(result)) == ("optimal", hot)
        told = [note for note in result.figures.notes if "does not match" in note]
        assert told == ["the calibration does not match: some pixels lie outside the region of the darks"] * (
            not covered
        )
    assert ("outside the region of the darks" in caplog.text) != covered


def test_a_calibration_does_not_follow_the_camera_s_binning_and_says_so(camera, caplog):
    camera._session.use_calibration(darks_of(camera)).result()
    camera.set(binning=2)
    fault = "the calibration does not match, and is not used: binning 2, calibrated at 1"
    assert fault in caplog.text
    assert any(fault in note for note in camera.acquire(5).figures.notes)


def test_a_crop_of_a_recorded_region_finds_its_mask_and_darks(camera, tmp_path):
    darks = darks_of(camera)
    camera.set(roi=(2, 4, 20, 26))
    camera.configure(mask=((6, 10, 1, 1),))
    camera.acquire(20, record=tmp_path / "run")
    result = api.analyze(tmp_path / "run", calibration=darks, crop=(4, 6, 8, 8))
    assert (left_out(result), result.sums.calibration.mismatches(result.origin.camera, (8, 8))) == (
        [[1, 1], [2, 4]],
        [],
    )
    binned = {**darks.camera, "settings": {**darks.camera["settings"], "binning": 2}}
    with pytest.raises(InputError, match=r"is not used: binning 1, calibrated at 2; .* optimal mode needs"):
        api.analyze(tmp_path / "run", calibration=replace(darks, camera=binned), mode="optimal")


@pytest.fixture
def path(tmp_path):
    np.save(tmp_path / "frames.npy", FRAMES)
    return tmp_path / "frames.npy"


def test_counting_with_binning_takes_the_calibration_s_threshold(session, path):
    darks = preset_calibration(SMALL.shape)
    session.replay(open_frames(path), PartChoice(binning=2))
    session.use_calibration(darks, mode="counting").result()
    counts = np.greater_equal(FRAMES, darks.threshold).reshape(-1, 12, 2, 16, 2).any(axis=(2, 4))
    for result in (
        api.analyze(path, binning=2, mode="counting", calibration=darks),
        play_to_the_end(session),
    ):
        np.testing.assert_allclose(result.direct, counts.mean(axis=0))
        assert sum("the calibration is not used" in note for note in result.figures.notes) == 1


def test_a_replay_keeps_the_mask_beyond_its_crop_and_takes_one_of_the_crop(session, path):
    session.replay(open_frames(path), PartChoice(FIRST), mask=SPOT).result()
    assert session.settings.mask == ((3, 5, 1, 1), (14, 18, 1, 1))
    session.configure(mask=np.eye(*SMALL.shape, dtype=bool) & (np.arange(32) < 1))
    session.apply(replace(session.source.settings, roi=Roi(0, 0, *SMALL.shape))).result()
    assert session.settings.mask == ((0, 0, 1, 1),)


def test_a_run_that_still_grows_is_recorded_as_a_range(tmp_path):
    run, numbers = tmp_path / "run", np.arange(300)
    table = FrameTable(numbers, numbers * 1e-3, 0 * numbers)
    with RunWriter(run, SMALL.shape, FRAMES.dtype, {"camera": {}, "analysis": {}, "notes": "λ/2"}) as writer:
        writer.append(FRAMES[:100], FrameTable(*(column[:100] for column in table)))
        until(lambda: len(open_frames(run)) == 100)
        early = api.analyze(run)
        writer.append(FRAMES[100:], FrameTable(*(column[100:] for column in table)))
        writer.close("frame count reached")
    with pytest.raises(InputError, match="count twice; the result lacks only frames 100 to 299"):
        api.analyze(early, run)
    whole = api.analyze(early, run, frame_range=(100, 300))
    assert (whole.sums.frames, whole.origin.notes) == (300, "λ/2")


def test_a_band_that_joins_late_says_how_many_frames_it_holds(path):
    def notes(result):
        return [note for note in result.figures.notes if note.startswith("the band and")]

    late = api.analyze(api.analyze(path, frame_range=(0, 200)), path, frame_range=(200, 300), band=2)
    assert notes(late) == ["the band and its images hold only 100 of the 300 frames"]
    assert notes(api.analyze(path, band=2)) == []


def test_a_replayed_range_is_recorded_as_that_range(session, path):
    session.replay(open_frames(path), PartChoice(frame_range=(50, 120))).result()
    seen = play_to_the_end(session)
    assert seen.origin.inputs == (f"{path.resolve()} [frames 50 to 119]",)
    with pytest.raises(InputError, match="lacks only frames 0 to 49, 120 to 299"):
        api.analyze(seen, path, frame_range=(119, 300))
    whole = api.analyze(api.analyze(seen, path, frame_range=(120, 300)), path, frame_range=(0, 50))
    np.testing.assert_allclose(whole.direct, FRAMES.mean(axis=0))


def test_a_camera_does_not_join_the_sums_of_a_crop(camera, tmp_path):
    camera.acquire(20, record=tmp_path / "run")
    cropped, session = api.analyze(tmp_path / "run", crop=(0, 0, 8, 8)), camera._session
    session.resume(StoredSums(cropped.sums, cropped.origin, None)).result()
    assert not session.continues_with(camera.settings)
    session.start(Limit(5)).result()
    session.wait_for_limit()
    assert session.result().shape == (16, 20)


def test_a_replay_that_jumps_and_stops_names_the_frames_that_it_summed(session, path):
    session.replay(open_frames(path))
    for index in (200, 7, 201, 7, 6):
        session.seek(index)
        session.step().result()
        until(lambda: not session.running)
    seen = session.result()
    assert seen.origin.inputs == tuple(
        f"{path.resolve()} [frames {part}]" for part in ("6 to 7", "200 to 201")
    )
    assert play_to_the_end(session).origin.inputs == (f"{path.resolve()} [frames 6 to 299]",)
    session.seek(0)
    assert play_to_the_end(session).origin.inputs == (str(path.resolve()),)


def test_frames_that_still_wait_are_not_named(session, path):
    session.replay(open_frames(path)).result()
    named = session.playback.inputs()
    session.seek(100)
    play_to_the_end(session)
    assert [named(0), named(30)] == [(), (f"{path.resolve()} [frames 100 to 129]",)]


def test_cleared_sums_name_no_input(session, path):
    result = api.analyze(path, frame_range=(0, 50))
    session.resume(StoredSums(result.sums, result.origin, None))
    session.configure(mask=((1, 1, 1, 1),)).result()
    assert session._pipeline.measurement.origin.inputs == ()


def test_a_threshold_is_of_single_pixels_and_the_light_is_of_their_sums(session, path):
    session.replay(open_frames(path), PartChoice(binning=2, frame_range=(0, 30))).result()
    play_to_the_end(session)
    session.configure(mode="counting").result()
    choices = session.status.choices
    assert choices.threshold == choices.light_threshold == pytest.approx(516, abs=15)
    session.configure(mode="linear").result()
    assert session.status.choices.light_threshold is None
    session.use_calibration(preset_calibration(SMALL.shape)).result()
    # Four biases, and twice the distance from one, since the noise has doubled.
    assert session.status.choices.light_threshold == pytest.approx(4 * 485.3 + 2 * (516 - 485.3))
