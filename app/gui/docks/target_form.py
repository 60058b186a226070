"""A target SNR, the time that it still takes, and the option to stop there."""

from pairscope.app.gui.controls import Form, Number, Switch, Text, row
from pairscope.app.gui.wording import duration, frames_text
from pairscope.app.gui.workbench import Workbench


class TargetForm(Form):
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._target = bench, bench.session.target
        self.snr = Number((0, 1e5), "The peak SNR to reach, without unit", self._on_change, none="none")
        self.snr.setSingleStep(10)
        self.stop = Switch("Stop there", "Pause at the target, and finish a recording", self._on_change)
        self.needed = Text(
            tooltip="Time and frames still to go, if the SNR grows as the root of the time", wrap=True
        )
        rows = {"Peak SNR": row(self.snr, self.stop, stretch=self.snr), "Still needed": self.needed}
        super().__init__("Target", rows)
        self.refresh()

    def refresh(self) -> None:
        self.stop.setEnabled(self._target.snr is not None)
        self.needed.setText(self._needed())

    def _needed(self) -> str:
        remaining = self._target.remaining()
        if remaining is None:
            return "unknown until pairs show" if self._target.snr else "–"
        if not remaining.frames:
            return "reached"
        frames = frames_text(remaining.frames, self._bench.session.holds_photons)
        text = frames if remaining.seconds is None else f"{duration(remaining.seconds)}, {frames}"
        if remaining.frames_at_best:
            text += f"; {remaining.frames_at_best:,} if begun anew as Optimal and Windowed"
        return text

    def _on_change(self, _: object) -> None:
        self._target.snr, self._target.stop_there = self.snr.number(), self.stop.isChecked()
