"""The checklist, and the links from missing figures to the steps that give them."""

from functools import partial

import pytest

from pairscope.app.gui.dialogs.calibration_dialog import CalibrationDialog
from pairscope.hardware.simulator.camera import SimulatedCamera
from pairscope.hardware.simulator.setup import load_preset
from pairscope.processing.frames.settings import AnalysisSettings
from pairscope.processing.verdict.rules import RULES
from pairscope.storage.preferences import Preferences, write_preferences
from tests.gui.test_window import detected, settle
from tests.setups import SMALL


def marks(window):
    window.steps.refresh()
    return "".join(button.text()[0] for button in window.steps.buttons.values())


@pytest.mark.slow
def test_the_checklist_leads_from_the_camera_to_a_recording(new_window, until, tmp_path):
    write_preferences(Preferences(analysis=AnalysisSettings().to_dict()))
    window = new_window()
    assert marks(window) == "▶○–○○"
    window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL, seed=1))
    detected(window, until, 300)
    assert marks(window) == "–▶–✔○"
    link = window.headline.values["efficiency"]
    until(lambda: "take darks" in link.text())
    link.linkActivated.emit("darks")
    assert isinstance(window.dialog, CalibrationDialog)
    window.bench.configure(mode="optimal")
    until(lambda: marks(window) == "–✔–✔▶" and "±" in link.text())
    window.record_page.folder.setText(str(tmp_path))
    window.record_page.toggle()
    until(lambda: marks(window) == "–✔–✔✔")


def test_the_full_gamma_is_ticked_only_while_one_is_kept(new_window, until):
    window = new_window()
    form, setup = window.full.form, load_preset(shape=(200, 200), frame_rate_hz=20.0)
    window.views.setCurrentWidget(window.full)
    window.bench.connect_camera("sim", partial(SimulatedCamera, setup), start=False)
    until(lambda: "Nothing is kept" in form.state.text())
    assert not form.on.isChecked()
    form.fields["binning"].setValue(8)
    form.on.toggle()
    until(lambda: window.bench.session.status.full_wish.region == form.region)


def test_the_explain_view_shows_what_the_command_prints(new_window, until):
    window = new_window()
    window.views.setCurrentWidget(view := window.explanation)
    window.bench.connect_camera("sim", partial(SimulatedCamera, SMALL, seed=1))
    detected(window, until, 300)
    settle(window, until)
    view.refresh()
    printed = " ".join(window.bench.result.explain().lower().replace("_", " ").split())
    rows = [
        " ".join(table.item(row, column).text() for column in range(table.columnCount())).lower()
        for table in (view.rules, view.steps)
        for row in range(table.rowCount())
    ]
    assert [row for row in rows if row not in printed] == []
    assert (view.rules.rowCount(), rows[-1].split()[0]) == (len(RULES), "η,")
