"""What a proof needs from the operator: darks after the run, or their word on the light."""

from PyQt6.QtWidgets import QWidget

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Text, button, row
from pairscope.app.gui.workbench import Workbench
from pairscope.storage.darks import read_darks

FEWEST_DARKS = 3000


class ProofForm(Form):
    def __init__(self, bench: Workbench, smooth_light: QWidget) -> None:
        self._bench, self._smooth_light = bench, smooth_light
        self.take = button(
            "Take darks after the run",
            "Pause, close the shutter, and check that the gain has not fallen",
            self._on_take,
        )
        self.read = button(
            "From a file…", "Dark frames taken after the run, or their calibration", self._on_read
        )
        self.state = Text(wrap=True)
        super().__init__(
            "Proof",
            {"_darks": row(self.take, self.read), "_state": self.state, "_smooth_light": smooth_light},
        )

    def refresh(self) -> None:
        session, result = self._bench.session, self._bench.result
        calibration = result and result.calibration
        possible = bool(calibration and calibration.is_emccd and not session.recording)
        self.read.setEnabled(possible)
        self.take.setEnabled(possible and bool(session.source) and not self._bench.replaying)
        later = result and result.sums.darks_after
        self.state.setText(f"{later.frames:,} darks after the run check the gain." if later else "")
        self.rows.setRowVisible(self.state, bool(later))
        grey = bool(result and result.sums.grey)
        self.rows.setRowVisible(self._smooth_light, not grey or session.settings.smooth_light)

    def _on_take(self) -> None:
        session, calibration = self._bench.session, self._bench.session.status.choices.calibration
        frames = max(calibration.frames if calibration else 0, FEWEST_DARKS)
        self._bench.tasks.run(
            "Taking darks after the run…", lambda task: session.check_gain(frames, task.progress)
        )

    def _on_read(self) -> None:
        if path := prompts.file_to_open(self, "Darks after the run, or their calibration", "All files (*)"):
            self._bench.tasks.run(
                "Reading darks…", lambda task: self._bench.session.check_gain(read_darks(path, task.progress))
            )
