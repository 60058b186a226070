"""The mask and the record of inputs in the real window, and the panels' titles."""

from dataclasses import replace

import numpy as np

from pairscope.app.api import analyze, save_result, simulate
from pairscope.hardware.settings import Roi
from tests.setups import SMALL


def draw(window, x, y):
    tool = window.measure.direct.mask_tool
    tool.draw.click()
    tool.rectangle.setPos((x, y))
    tool.rectangle.setSize((2, 2))
    tool.draw.click()


def test_drawing_in_a_small_region_keeps_the_mask_outside_it(window, until):
    bench, session = window.bench, window.bench.session
    whole = session.source.editable_settings
    draw(window, -1, 1)
    until(lambda: session.settings.mask == ((1, 0, 2, 1),))
    bench.apply_camera(replace(whole, roi=Roi(8, 8, 12, 16)))
    until(lambda: session.status.shape == (12, 16))
    draw(window, 3, 2)
    until(lambda: session.settings.mask == ((2, 3, 2, 2),))
    bench.apply_camera(whole)
    until(lambda: session.status.shape == SMALL.shape)
    assert session.settings.mask == ((1, 0, 2, 1), (10, 11, 2, 2))


def test_adding_a_file_adds_the_frames_that_the_result_lacks(new_window, until, answers, tmp_path, caplog):
    np.save(path := tmp_path / "frames.npy", frames := simulate(200, seed=0, **vars(SMALL)))
    save_result(analyze(path, frame_range=(50, 120), crop=(2, 4, 16, 20)), tmp_path / "part.h5")
    window = new_window()
    session = window.bench.session
    window.opening.open(tmp_path / "part.h5")
    until(lambda: session.counts.processed == 70)
    answers.replies += [path, path]
    window.opening.add_to_result()
    until(lambda: session.counts.processed == 200)
    np.testing.assert_allclose(session.result().direct, frames[:, 2:18, 4:24].mean(axis=0))
    window.opening.add_to_result()
    until(lambda: "would count twice" in caplog.text)


def test_a_panel_has_a_title_only_while_it_has_no_tab(new_window, until):
    window = new_window()

    def titled():
        shown = {name: dock for name, dock in window.docks.items() if not dock.isHidden()}
        return [name for name, dock in shown.items() if not dock.titleBarWidget().label.isHidden()]

    window.docks["Log"].show()
    until(lambda: titled() == ["Log"])
    window.docks["Camera"].setFloating(True)
    until(lambda: titled() == ["Camera", "Log"])
    for name in ("Analysis", "Record"):
        window.docks[name].close()
    until(lambda: titled() == ["Figures", "Camera", "Log"])
