"""The first of a stream's large frames, which are summed before they have taught the screen."""

import numpy as np
import pytest

from pairscope.app import api
from pairscope.app.live.full.beside_sums import FullWish
from pairscope.app.live.live_sums import LiveSums
from pairscope.hardware.camera import FrameBlock
from pairscope.processing.accumulators.projections import Projections
from pairscope.processing.accumulators.sums import Sums
from pairscope.processing.common import sizes
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.results.decisions import Choices, place_in
from pairscope.processing.results.result import Origin, reconstruct
from tests import scenes
from tests.batch.recordings import preset_calibration, tensor_of
from tests.brute_force import assert_close
from tests.results import assert_same_result
from tests.setups import SMALL

CALIBRATION = preset_calibration(SMALL.shape)


@pytest.mark.slow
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
    live = LiveSums(Sums(SMALL.shape, settings), Choices(settings, given=CALIBRATION), FullWish(True))
    for numbers in np.arange(300).reshape(-1, 4):
        live.add(FrameBlock(frames[numbers], numbers, numbers / 26, 0 * numbers))
        if (count := numbers[-1] + 1) in (20, 48):
            assert_same_result(reconstruct(live.copy(), Origin(), CALIBRATION), expected[count])
    # A ray stays out of the proof's sums in every mode.
    assert summed.count(80) == (2 if defect else 1)
    with live.full.held() as full:
        assert_same_result(reconstruct(live.copy(), Origin(), CALIBRATION, full), expected[300])
        assert_close(tensor_of(full), tensor_of(expected[300].full), 1e-9)
    live.close()


@pytest.mark.parametrize(("block", "searched_after"), [(7, 259), (50, 400), (400, 400)])
def test_the_band_is_placed_as_by_analyze_however_late_the_search_ends(block, searched_after, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100)
    monkeypatch.setattr("pairscope.app.live.first_frames.HELD_BYTES", 260 * 2 * 48 * 44)
    frames, settings = scenes.film(scenes.pairs(rate=400), 400)[:, :, :44], AnalysisSettings(band=4)
    live = LiveSums(Sums((48, 44), settings), Choices(settings), FullWish())
    for numbers in np.split(np.arange(400), range(block, 400, block)):
        live.add(FrameBlock(frames[numbers], numbers, numbers / 26, 0 * numbers))
        if numbers[-1] + 1 == searched_after:
            searched = live.to_search(to_the_end=False)
            assert searched.frames == 256
            live.place(searched, *place_in(searched))
    live.close()
    result, expected = reconstruct(live.copy(), Origin()), api.analyze(frames, band=4)
    assert (live.settled_rows, live.first.blocks) == (expected.settings.rows, [])
    assert result.summary()["band"] == expected.summary()["band"] | {"centre_px": [23.5, 31.5], "frames": 400}
    assert_close(np.nan_to_num(result.gamma["pair_image"]), np.nan_to_num(expected.gamma["pair_image"]), 1e-3)
