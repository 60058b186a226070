"""The band, the mask and a part of a replay in the real window."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pairscope.app.api import analyze, load_result, simulate
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.processing.common import sizes
from pairscope.storage.selected import PartChoice
from tests.brute_force import assert_close
from tests.gui.test_files import played
from tests.gui.test_window import choose, detected, settle
from tests.results import assert_same_result
from tests.setups import SMALL


@pytest.fixture
def frames(tmp_path):
    np.save(
        tmp_path / "frames.npy", frames := simulate(1500, seed=0, **vars(replace(SMALL, centre_x_px=13.0)))
    )
    return frames


def assert_same_images(result, expected):
    assert_same_result(result, expected)
    assert result.summary()["band"] == expected.summary()["band"]
    assert_close(np.nan_to_num(result.gamma["pair_image"]), np.nan_to_num(expected.gamma["pair_image"]), 1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("largest", [100, 10**6])
def test_a_replay_shows_the_images_that_analyze_gives(
    new_window, until, frames, tmp_path, monkeypatch, largest
):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", largest)
    window = new_window()
    window.views.setCurrentWidget(view := window.pairs)
    window.opening.open(tmp_path / "frames.npy")
    assert_same_images(played(window, until, 1500), expected := analyze(frames, band=True))
    until(lambda: "1,500 frames" in view.pairs.caption.text() and view.conditional.picture.values is not None)
    # The fit that shows may have begun before the last frames came.
    until(lambda: np.allclose(view.pairs.picture.values, expected.gamma["pair_image"], 1e-7, 1e-5, True))
    for name in ("stray_light", "local_width_um"):
        choose(view.kind, name)
        until(lambda: view.other.picture.values is not None)
        assert_close(np.nan_to_num(view.other.picture.values), np.nan_to_num(expected.gamma[name]), 1e-3)
    choose(view.kind, "half_pixel_image")
    until(lambda: view.other.caption.text() == "It needs the near field")
    view.bar.on.toggle()
    until(lambda: "band is off" in view.pairs.caption.text())
    assert not window.bench.preferences.band


@pytest.mark.slow
@pytest.mark.parametrize("choices", [{}, {"mode": "counting", "threshold": 516.0}])
def test_a_replay_takes_a_part_and_a_mask(new_window, until, frames, tmp_path, choices):
    np.save(tmp_path / "mask.npy", mask := np.eye(*SMALL.shape, dtype=bool) & (np.arange(32) < 6))
    part = {"crop": (2, 0, 20, 28), "binning": 2, "frame_range": (100, 1400)}
    window = new_window()
    window.opening.open(tmp_path / "frames.npy", None, PartChoice(**part), tmp_path / "mask.npy")
    played(window, until, 1300)
    window.bench.configure(**choices)
    until(lambda: window.bench.session.settings.mode == choices.get("mode", "linear"))
    result, expected = played(window, until, 1300), analyze(frames, band=True, mask=mask, **part, **choices)
    assert_same_images(result, expected)
    assert (result.summary()["crop"], result.pixel_size_um) == ([2, 0, 20, 28], 26)


def test_a_drawn_mask_leaves_its_pixels_out_and_is_saved(window, until, answers, tmp_path):
    tool = window.measure.direct.mask_tool
    tool.draw.click()
    tool.rectangle.setPos((5, 3))
    tool.rectangle.setSize((4, 2))
    tool.draw.click()
    until(lambda: window.bench.session.settings.mask == ((3, 5, 2, 4),))
    detected(window, until, 400)
    assert not window.bench.session.result().scale.pixels.weight[3:5, 5:9].any()
    answers.replies.append(tmp_path / "mask.npy")
    tool.save.click()
    assert np.argwhere(np.load(tmp_path / "mask.npy"))[[0, -1]].tolist() == [[3, 5], [4, 8]]


@pytest.mark.slow
def test_a_jump_of_the_beam_is_told_charted_and_followed(window, until, tmp_path, monkeypatch):
    monkeypatch.setattr("pairscope.processing.results.stretches.SHORTEST_S", 0.4)
    session, bar = window.bench.session, window.pairs.bar
    window.views.setCurrentWidget(window.pairs)

    def centres():
        return window.bench.result.origin.timeline.column("stretch_peak_x_px") if window.bench.result else []

    until(lambda: np.isfinite(centres()).sum() >= 2)
    session.practice_camera.bench = replace(session.practice_camera.bench, steer_x_px=4.0)
    until(lambda: "holds only" in bar.state.text() and centres()[-2] > 19)
    known = centres()[np.isfinite(centres())]
    assert known[[0, -1]] == pytest.approx([16, 20], abs=0.3)
    bar.move_to_peak.click()
    until(lambda: "column 20" in bar.state.text())
    settle(window, until)
    window.views.setCurrentWidget(window.timeline)
    choose(window.timeline.kind, "stretch_peak_x_px")
    window.timeline.refresh()
    np.testing.assert_array_equal(window.timeline.curve.yData, centres())
    session.save_result(tmp_path / "night.h5", with_full=False)
    assert load_result(tmp_path / "night.h5").origin.timeline == window.bench.result.origin.timeline


def test_large_frames_get_figures_even_if_the_sums_never_catch_up(new_window, until, monkeypatch):
    monkeypatch.setattr(sizes, "LARGE_PIXELS", 100)
    monkeypatch.setattr("pairscope.app.live.block_queue.BlockQueue.fill", 1.0)
    window = new_window()
    window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL))
    assert until(lambda: window.bench.result).sums.frames > 0
