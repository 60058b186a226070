"""A photon list in the window."""

from dataclasses import replace

import numpy as np
import pytest

from pairscope.app.api import analyze, save_result
from pairscope.app.control.session import Depth
from pairscope.app.gui.dialogs.list_dialog import ListDialog
from pairscope.app.gui.opening import KINDS
from tests.gui.test_window import choose
from tests.live.test_list_replay import SCENE, assert_same, opened


def finished(window, until, photons):
    session, bench = window.bench.session, window.bench
    until(lambda: session.counts.acquired == photons and not (session.running or session.counts.queued))
    until(lambda: bench.result and bench.result.sums.frames == session.counts.processed)
    return session.result()


@pytest.mark.slow
def test_a_bare_matrix_is_asked_about_and_replayed(new_window, until, answers, tmp_path, monkeypatch):
    x, y, t = replace(SCENE, efficiency=0.8, pair_rate_hz=6e4).table()
    np.save(tmp_path / "list.npy", np.column_stack([t, y, x]))
    offered = []

    def answer(dialog):
        for choice, column in zip(dialog.columns, (2, 1, 0), strict=True):
            offered.append(dialog.open_button.isEnabled())
            choose(choice, column)
        for unit in ("", "25", "ns"):
            dialog.unit.setEditText(unit)
            offered.append(dialog.open_button.isEnabled())
        for side, size in zip(dialog.sides, SCENE.shape, strict=True):
            side.setValue(size)
        return dialog.open_button.isEnabled()

    monkeypatch.setattr(ListDialog, "exec", answer)
    answers.replies.append(KINDS[0])
    window = new_window()
    window.views.setCurrentWidget(window.align)
    until(lambda: window.align.worker._thread)
    window.align.worker.set_depth(Depth(80, "frames"))
    window.opening.open(tmp_path / "list.npy")
    assert_same(finished(window, until, len(t)), analyze(opened(x, y, t)))
    assert offered == [False] * 5 + [True]
    reading = until(lambda: (last := window.align.worker.reading) and last.figures["width"].value and last)
    width, error, _ = reading.figures["width"]
    assert abs(width - SCENE.narrow) < 4 * error

    until(lambda: window.views.isTabVisible(window.views.indexOf(window.times)))
    window.views.setCurrentWidget(window.times)
    window.analysis_page.controls["window_ns"].setValue(7)
    until(lambda: window.times.window_band.getRegion() == (-7, 7))
    result = finished(window, until, len(t))
    until(lambda: np.array_equal(window.times.coincidences.getData()[1], result.time_histogram.coincidences))
    until(window.headline.values["coincidence_width_ns"].isVisible)
    assert "slices of" in window.replay_bar.position.text()

    answers.replies.append(tmp_path / "times.csv")
    window.menus.actions["export time_histogram"].trigger()
    until((tmp_path / "times.csv").exists)


@pytest.mark.slow
def test_a_stored_list_shows_its_times_and_a_camera_hides_them(window, until, tmp_path):
    save_result(analyze(opened()), tmp_path / "result.h5")
    tab, controls = window.views.indexOf(window.times), window.analysis_page.controls
    assert not window.views.isTabVisible(tab)
    assert controls["window_ns"].isHidden()
    window.opening.open(tmp_path / "result.h5")
    until(lambda: window.views.isTabVisible(tab) and controls["mode"].isHidden())
    window.views.setCurrentIndex(tab)
    until(lambda: "Pairs within" in window.times.caption.text())
    window.bench.toggle_running()
    until(lambda: window.bench.result and not window.views.isTabVisible(tab))
    assert window.bench.session.problem() is None
