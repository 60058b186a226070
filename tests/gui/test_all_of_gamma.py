"""The full Γ in the real window."""

import numpy as np
import pytest
from PyQt6.QtCore import QPointF, Qt

from pairscope.app.api import analyze, save_result, simulate
from pairscope.app.live.full import worker as full_worker
from tests.brute_force import assert_close
from tests.gui.test_files import played
from tests.gui.test_window import choose, settle
from tests.setups import SMALL


@pytest.fixture
def view(window):
    window.views.setCurrentWidget(window.full)
    return window.full


def test_new_rows_show_the_whole_history_without_a_reset(window, until, tmp_path):
    frames = simulate(900, seed=0, **vars(SMALL))
    np.save(tmp_path / "frames.npy", frames)
    window.opening.open(tmp_path / "frames.npy")
    played(window, until, 900)
    session, expected = window.bench.session, analyze(frames, rows=(3, 20))
    measurement, times_cleared = session._pipeline.measurement, session.status.cleared[0]
    choose(window.measure.slice.rows, "slice")
    window.bench.configure(rows=(3, 20))
    until(lambda: window.measure.slice.caption.text().startswith("Rows 3 and 20, 900 frames"))
    assert (session._pipeline.measurement, session.status.cleared[0]) == (measurement, times_cleared)
    for name in ("slice", "all_rows"):
        assert_close(session.result().raw[name], expected.raw[name])


@pytest.mark.slow
def test_a_click_shows_the_pixel_s_partner(window, view, until, qtbot, tmp_path):
    save_result(analyze(simulate(30_000, seed=0, **vars(SMALL)), full=True), tmp_path / "r.h5")
    window.opening.open(tmp_path / "r.h5")
    until(lambda: "30,000 frames" in view.conditional.caption.text())
    view.spot_size.setValue(3)
    canvas = view.direct.canvas
    qtbot.mouseClick(
        canvas.viewport(),
        Qt.MouseButton.LeftButton,
        pos=canvas.mapFromScene(view.direct.plot.vb.mapViewToScene(QPointF(11, 7))),
    )
    until(lambda: "row 6, column 10" in view.conditional.caption.text())
    image = view.conditional.picture.values
    assert np.abs(np.subtract(np.unravel_index(np.nanargmax(image), image.shape), (17, 21))).max() <= 2
    assert not view.direct.follow.isChecked()
    assert "100% of the frames" in view.form.state.text()


def test_a_region_shows_its_memory_and_one_too_large_is_refused(window, view, until, monkeypatch):
    form, session = view.form, window.bench.session
    until(lambda: form.fields["width"].value() == 32)
    for name, value in {"top": 4, "height": 16, "binning": 2}.items():
        form.fields[name].setValue(value)
    assert form.memory.text().endswith("GB")
    form.apply.click()
    until(lambda: "16 × 32 from row 4, column 0, binned by 2" in form.state.text())
    until(lambda: view.conditional.picture.values is not None)
    kept = session._pipeline.measurement.full
    monkeypatch.setattr("pairscope.app.live.step2_pipeline.memory_available", lambda: 1000)
    form.fields["binning"].setValue(1)
    form.apply.click()
    until(lambda: "the largest region that fits is" in window.log_view.message.text())
    assert session._pipeline.measurement.full is kept


def test_when_it_falls_behind_the_light_views_stay_complete(window, view, until, monkeypatch):
    session = window.bench.session
    worker = until(lambda: session._pipeline.measurement.full)
    monkeypatch.setattr(full_worker, "QUEUE_FRAMES", 50)
    with worker.held():
        until(lambda: worker.status.dropped > 500)
    settle(window, until)
    until(lambda: "cannot keep up" in view.form.state.text())
    assert "100%" not in view.form.state.text()
    assert session.counts.lost == 0
    assert session.result().sums.projections.frames == session.counts.acquired


def test_it_stands_still_while_the_view_on_screen_is_behind(window, until, monkeypatch):
    session = window.bench.session
    worker, asked = until(lambda: session._pipeline.measurement.full), []
    monkeypatch.setattr(session._analysis, "other_view_fill", lambda: asked.append(None) or 0.2)
    until(lambda: asked)
    held, summed = worker.status.held, session.counts.processed
    until(lambda: session.counts.processed > summed + 500)
    assert worker.status.held == held
    monkeypatch.setattr(session._analysis, "other_view_fill", lambda: 0.0)
    until(lambda: worker.status.held > held)
