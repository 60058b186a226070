"""The first of a stream's large frames, which are summed before they have taught the screen."""

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.live import pace
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.step4_measurement import Measurement
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.projections import Projections
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices
from pairscope.processing.results.result import Origin, reconstruct
from tests import scenes
from tests.batch.recordings import preset_calibration, tensor_of
from tests.brute_force import assert_close
from tests.results import assert_same_result
from tests.setups import SMALL

CALIBRATION = preset_calibration(SMALL.shape)


@pytest.mark.parametrize("mode", ["linear", "optimal"])
@pytest.mark.parametrize("defect", [None, "hot pixel", "cosmic ray"])
def test_they_are_summed_again_only_if_the_screen_changes_them(mode, defect, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100)
    # As for real large frames, the table comes from too few to screen them.
    monkeypatch.setattr(sizes, "MOST_LEARNING_FRAMES", 128)
    frames = api.simulate(300, seed=0, **vars(SMALL))
    if defect == "hot pixel":
        frames[:, 3, 4] += np.random.default_rng(0).integers(0, 3000, 300, np.uint16)
    if defect == "cosmic ray":
        frames[100, 9, 9] = 60000
    settings = AnalysisSettings(mode, estimator="windowed", rows=(6, 18))
    choices = {"calibration": CALIBRATION, "mode": mode, "estimator": "windowed", "rows": (6, 18)}
    expected = {count: api.analyze(frames[:count], full=True, **choices) for count in (20, 48, 300)}
    assert expected[300].summary()["masked_pixels"] == (defect == "hot pixel")
    assert expected[300].summary()["rejected_frames"] == ((defect, mode) == ("cosmic ray", "linear"))

    summed, add = [], Projections.add
    monkeypatch.setattr(Projections, "add", lambda *given: (summed.extend(given[2]), add(*given)))
    monkeypatch.setattr("pairscope.app.live.step4_measurement.GATHER_S", 0)
    measurement = Measurement(
        Sums(SMALL.shape, settings), Origin(), Choices(settings, given=CALIBRATION), FullWish(True)
    )
    for numbers in np.arange(300).reshape(-1, 4):
        measurement.offer(FrameBlock(frames[numbers], numbers, numbers / 26, 0 * numbers))
        measurement.process(0)
        if (count := numbers[-1] + 1) in (20, 48):
            assert_same_result(reconstruct(*measurement.copy()), expected[count])
    # A ray stays out of the proof's sums in every mode.
    assert summed.count(80) == (2 if defect else 1)
    with measurement.held(with_full=True) as held:
        assert_same_result(reconstruct(*held), expected[300])
        assert_close(tensor_of(held[3]), tensor_of(expected[300].full), 1e-9)
    measurement.close()


def test_a_camera_whose_frames_cannot_be_held_has_its_band_placed_by_a_glance(monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100)
    monkeypatch.setattr("pairscope.app.live.first_frames.HELD_BYTES", 300 * 2 * 48 * 44)
    monkeypatch.setattr("pairscope.app.live.step4_measurement.GATHER_S", 0)
    frames, settings = scenes.film(scenes.pairs(rate=400), 280)[:, :, :44], AnalysisSettings(band=4)
    measurement = Measurement(Sums((48, 44), settings), Origin(), Choices(settings), FullWish())
    measurement.real_time, backlogs = True, []
    for numbers in np.arange(280).reshape(-1, 8):
        measurement.offer(FrameBlock(frames[numbers], numbers, numbers / 26, 0 * numbers))
        measurement.process(0)
        backlogs.append(measurement.has_backlog)
        if numbers[0] >= 160:
            measurement.look()
    assert backlogs == [True] * 31 + [False] * 4
    assert sum(measurement.settled_rows) == 47
    result, expected = reconstruct(*measurement.copy()), api.analyze(frames, band=4)
    measurement.close()
    assert result.summary()["band"] == expected.summary()["band"] | {"centre_px": [23.5, 31.5], "frames": 280}
    assert_close(np.nan_to_num(result.gamma["pair_image"]), np.nan_to_num(expected.gamma["pair_image"]), 1e-3)


class Clock:
    now = 0.0

    def monotonic(self):
        return self.now

    thread_time = monotonic


@pytest.mark.parametrize(
    ("fit_s", "slowing", "backlog", "rest_s"),
    [
        (0.01, 1, False, 0.3),
        (0.1, 1, False, 0.5),
        (0.6, 1, False, pace.OLDEST_FIGURES_S - 1.2),
        (0.6, 1, True, 3.0),
        (0.1, 8, False, 4.0),
        (0.6, 8, False, 10.0),
        (None, 1, True, 10.0),
    ],
)
def test_the_rest_between_fits(fit_s, slowing, backlog, rest_s, monkeypatch):
    monkeypatch.setattr(pace, "time", clock := Clock())
    fits = pace.FitPace()
    assert fits.is_due(slowing, False)
    if fit_s:
        with fits.fitting():
            clock.now += fit_s
    clock.now += rest_s - 0.01
    assert not fits.is_due(slowing, backlog)
    clock.now += 0.02
    assert fits.is_due(slowing, backlog)


def test_a_passing_backlog_does_not_freeze_the_images_of_large_frames():
    assert pace.snapshot_rest_s(0.15, 8, large=True) == 2
    assert pace.snapshot_rest_s(1.0, 8, large=True) == 5
    assert pace.snapshot_rest_s(0.01, 8, large=False) == pytest.approx(0.4)
