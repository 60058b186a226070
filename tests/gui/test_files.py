"""Recording, replaying, saving, and what outlives the window."""

import json
import random
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from PyQt6.QtCore import QMimeData, QPointF, Qt, QUrl
from PyQt6.QtGui import QDropEvent

from pairscope.app.api import analyze, calibrate, epr, load_result, save_result, simulate
from pairscope.app.control.recovery import Checkpointer, abandoned_checkpoints, load_checkpoint
from pairscope.app.gui.dialogs.raw_dialog import RawDialog
from pairscope.app.gui.saving import PANELS
from pairscope.app.live.full import checkpoint as full_recovery
from pairscope.processing.common.errors import InputError
from pairscope.storage.preferences import preferences_path, read_preferences
from pairscope.storage.readers.arrays.memory import ArrayStack
from tests.gui.test_window import choose, detected, settle
from tests.results import assert_same_result
from tests.setups import SMALL

FIXTURES = Path(__file__).parents[1] / "fixtures"


def played(window, until, frames):
    session = window.bench.session
    until(lambda: session._run.playback and not window.bench.tasks.commands_pending)
    choose(window.replay_bar.speed, True)
    until(
        lambda: (
            session.counts.processed == frames
            and not session.running
            and not window.bench.tasks.commands_pending
        )
    )
    return session.result()


@pytest.mark.slow
def test_record_then_drop_the_run_on_the_window(window, until, tmp_path):
    page, session = window.record_page, window.bench.session
    page.folder.setText(str(tmp_path))
    page.frames.setValue(400)
    page.notes.setPlainText("BBO, 1 mm")
    for name in ("run_001", "run_002"):
        until(page.button.isEnabled)
        page.button.click()
        until(lambda name=name: page.state.text() == f"Recorded {name}: 400 frames, 0 lost")
    seen, data = session.result(), QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(tmp_path / "run_002"))])
    window.dropEvent(
        QDropEvent(
            QPointF(), Qt.DropAction.CopyAction, data, Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        )
    )
    replayed = played(window, until, 400)
    assert_same_result(replayed, seen)
    assert replayed.origin.notes == "BBO, 1 mm"
    assert window.bench.preferences.recent == [str(tmp_path / "run_002")]
    until(lambda: window.replay_bar.timeline.value() == 400)
    window.replay_bar.timeline.setValue(7)
    frame = np.load(tmp_path / "run_002" / "frames.npy")[7]
    until(lambda: np.array_equal(session.status.newest_frame, frame))
    choose(window.analysis_page.controls["mode"], "counting")
    until(lambda: session.settings.mode == "counting")
    assert_same_result(played(window, until, 400), analyze(tmp_path / "run_002", mode="counting"))


def test_an_ambiguous_file_is_asked_about(window, until, answers, tmp_path):
    lit = simulate(200, seed=1, shape=(6, 6))
    with h5py.File(tmp_path / "two.h5", "w") as file:
        file["dark"], file["lit"] = simulate(300, seed=0, shape=(6, 6)), lit
    asked = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "pairscope.app.gui.prompts.choose",
            lambda _, question, items: asked.append(items) or next(i for i in items if "lit" in i),
        )
        window.opening.open(tmp_path / "two.h5")
        assert played(window, until, 200).direct == pytest.approx(lit.mean(axis=0))
    assert len(asked[0]) == 2


def test_a_raw_file_is_described_with_a_preview(window, until, tmp_path, monkeypatch):
    frames = simulate(40, seed=0, shape=(6, 10))
    frames.tofile(tmp_path / "frames.dat")

    def describe(dialog):
        refused_at_first = not dialog.open_button.isEnabled()
        for side, value in zip(dialog.sides, (6, 10), strict=True):
            side.setValue(value)
        shown = np.allclose(dialog.picture.values, frames.mean(axis=0))
        return refused_at_first and shown and dialog.open_button.isEnabled()

    monkeypatch.setattr(RawDialog, "exec", describe)
    window.opening.open(tmp_path / "frames.dat")
    assert played(window, until, 40).direct == pytest.approx(frames.mean(axis=0))


def test_a_damaged_file_leaves_the_measurement_running(window, until, tmp_path):
    (tmp_path / "bad.sif").write_bytes(b"not a picture")
    window.opening.open(tmp_path / "bad.sif")
    until(lambda: "bad.sif" in window.log_view.message.text())
    assert window.bench.session.running


@pytest.mark.slow
def test_save_export_reopen_and_add(window, until, answers, tmp_path):
    detected(window, until, 3000)
    settle(window, until)
    session, actions = window.bench.session, window.menus.actions
    seen = session.result()
    names = {"save": "r.h5", "figure": "f.pdf", **{f"export {panel}": f"{panel}.csv" for panel in PANELS}}
    for action, name in names.items():
        answers.replies = ["Without"] * (action == "save") + [tmp_path / name]
        actions[action].trigger()
    until(lambda: not window.bench.tasks.running)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted(names.values())
    assert not window.bench.session.unsaved()
    actions["reset"].trigger()
    window.opening.open(tmp_path / "r.h5")
    until(lambda: not window.bench.tasks.running and not window.bench.tasks.commands_pending)
    assert_same_result(session.result(), seen)
    np.save(tmp_path / "more.npy", simulate(300, seed=9, **vars(SMALL)))
    answers.replies = [tmp_path / "more.npy"]
    until(actions["add"].isEnabled)
    actions["add"].trigger()
    until(lambda: session.counts.processed == seen.sums.frames + 300)
    assert window.bench.session.unsaved()


@pytest.mark.slow
def test_the_epr_dialog(window, until, tmp_path):
    window.menus.actions["epr"].trigger()
    dialog = window.dialog
    darks = calibrate(simulate(4000, seed=1, **vars(SMALL) | {"pair_rate_hz": 0}))
    for plane, field in dialog.paths.items():
        frames = simulate(1500, seed=0, **vars(SMALL) | {"plane": plane})
        save_result(analyze(frames, plane=plane, calibration=darks), tmp_path / plane)
        field.setText(f'"{tmp_path / plane}" ')
    dialog.compute.click()
    until(lambda: "Enter the optics: magnification, wavelength, focal length" in dialog.notes.text())
    optics = {"magnification": 2, "wavelength_nm": 806, "focal_length_mm": 100}
    for name, value in optics.items():
        dialog.optics[name].setValue(value)
    dialog.compute.click()
    until(lambda: dialog.cells["x"][-2].text() == "yes")
    assert "ebits" in dialog.cells["x"][-1].text()
    assert "Far field: no pixel size is known" in dialog.notes.text()
    report = epr(*(load_result(tmp_path / plane) for plane in dialog.paths), **optics)
    assert [cell.text() for cell in dialog.certificate] == list(report.certificate_lines().values())
    assert f"No certificate: {report.why_not_certified}" in dialog.notes.text()
    dialog.optics["magnification"].setValue(3)
    assert dialog.cells["x"][-1].text() == dialog.certificate[0].text() == "–"


def test_closing_with_unsaved_sums_asks_first(window, until, answers, tmp_path):
    until(lambda: window.bench.session._pipeline.measurement.full)
    assert not window.close()
    assert "not saved" in answers.questions[0]
    assert window.bench.session.running
    answers.replies = ["Save…", "With the full Γ", tmp_path / "r.h5"]
    window.close()
    until(lambda: not window.isVisible())
    assert load_result(tmp_path / "r.h5").full.frames == window.bench.session.counts.processed
    assert abandoned_checkpoints() == []


@pytest.mark.slow
def test_after_a_crash_the_measurement_goes_on(window, new_window, until, answers, monkeypatch):
    monkeypatch.setattr(full_recovery, "INTERVAL_S", 0)
    checkpointer = Checkpointer(window.bench.session, interval_s=0.05)
    until(checkpointer.path.with_name("full.h5").exists)
    assert abandoned_checkpoints() == []
    settle(window, until)
    checkpointer.close(keep=True)
    frames = load_result(checkpointer.path).sums.frames
    assert frames == window.bench.session.counts.processed
    full_frames = load_checkpoint(checkpointer.path).full().frames
    answers.replies = ["Continue it"]
    second = new_window()
    second.lifetime.begin(lambda: pytest.fail("a new measurement began"))
    until(lambda: second.bench.session.counts.processed > frames + 100)
    assert second.bench.session.status.cleared[0] == 0
    assert second.bench.session.source.settings.frame_shape == SMALL.shape
    settle(second, until)
    with second.bench.session.held_result() as result:
        assert result.full.frames - full_frames == result.sums.frames - frames
    assert load_checkpoint(second.lifetime.checkpointer.path).full().frames == full_frames


def test_settings_and_layout_persist_and_can_be_reset(window, new_window, until):
    window.set_theme("light")
    window.docks["Log"].show()
    choose(window.analysis_page.controls["estimator"], "covariance")
    until(lambda: window.bench.session.settings.estimator == "covariance")
    window.lifetime.unattended = True
    window.close()
    second = new_window()
    assert second.docks["Log"].isVisible()
    assert (second.bench.preferences.theme, second.bench.session.settings.estimator) == (
        "light",
        "covariance",
    )
    second.menus.actions["defaults"].trigger()
    until(lambda: second.bench.session.settings.estimator == "successive")
    assert not second.docks["Log"].isVisible()
    assert second.bench.preferences.theme == "dark"


def test_a_damaged_settings_file_gives_a_warning_and_is_kept(new_window, until):
    preferences_path().write_text('{"format_version": 1, "profiles": ')
    window = new_window()
    until(lambda: "defaults are used" in window.log_view.message.text())
    assert preferences_path().with_suffix(".1.bad").read_text() == '{"format_version": 1, "profiles": '


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_of_format_1_open_whole_in_any_encoding(encoding):
    text = (FIXTURES / "settings_v1.json").read_text("utf-8")
    preferences_path().write_text(text, encoding, newline="\r\n")
    assert {"format_version": 1, **vars(read_preferences())}.items() >= json.loads(text).items()


def test_fuzzed_settings_give_settings_or_a_clear_error():
    shutil.copy(FIXTURES / "settings_v1.json", preferences_path())
    whole, dice, refused = preferences_path().read_bytes(), random.Random(0), 0
    pieces = [b"null", b"[]", b"{}", b"1e999", b"-1", b'"x"', b"true", b"\xff", b"", b"9" * 5000, b"[" * 5000]
    starts = [index + 2 for index in range(len(whole)) if whole[index : index + 2] == b": "]
    for _ in range(1500):
        start = dice.choice(starts) if dice.random() < 0.7 else dice.randrange(len(whole))
        stop = whole.find(b"\n", start) - dice.randrange(2)
        preferences_path().write_bytes(whole[:start] + dice.choice(pieces) + whole[stop:])
        try:
            read_preferences()
        except InputError:
            refused += 1
    assert 500 < refused < 1500


def test_bad_frames_are_named_in_the_status_bar(new_window, until):
    frames = simulate(400, seed=0, **vars(SMALL))
    frames[[0, 300]], frames[350] = 0, frames[349]
    window = new_window()
    window.bench.session.replay(ArrayStack(frames)).result()
    window.bench.session.start()
    field = window.statusBar().fields["rejected"]
    until(lambda: "2 blank or constant (frames 0, 300); 1 repeated (frame 350)" in field.toolTip())
    assert field.text() == "Rejected 3"
