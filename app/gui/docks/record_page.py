"""Recording a run."""

from pathlib import Path

from PyQt6.QtWidgets import QLineEdit, QPlainTextEdit

from pairscope.app.control.session import Limit, seconds_of_space
from pairscope.app.gui import prompts
from pairscope.app.gui.controls import Form, Number, PathField, Switch, Text, button, row
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.wording import duration
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import log
from pairscope.storage.run.writer import next_run_folder

FORBIDDEN_IN_NAMES = '<>:"/\\|?*'


class RecordPage(Page):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        preferences = bench.preferences
        self.folder = PathField(
            "The folder in which each run gets a folder of its own",
            preferences.record_folder or str(Path.home() / "pairscope runs"),
        )
        self.folder.textChanged.connect(self._on_folder)
        self.name = QLineEdit(preferences.record_name)
        self.name.setToolTip("Runs are called name_001, name_002 and so on. Nothing is ever overwritten.")
        self.name.textChanged.connect(lambda text: setattr(preferences, "record_name", text))
        self.frames = Number((0, 1e10), "Stop after so many frames", unit="frames", none="no frame limit")
        self.seconds = Number((0, 1e7), "Stop after so many seconds", unit="s", none="no time limit")
        self.pre_trigger = Number(
            (0, 600),
            "Begin each run with the seconds before it, up to 1 GiB of frames",
            self._on_pre_trigger,
            unit="s",
            none="off",
        )
        self.packed = Switch(
            "One bit a pixel", "In counting mode: store counts only, in a sixteenth of the space"
        )
        self.notes = QPlainTextEdit()
        self.notes.setToolTip("Stored with runs, results and exported numbers")
        self.notes.setPlaceholderText("Crystal, lenses, pump power…")
        self.notes.textChanged.connect(self._on_notes)
        self.button = button("Record", "Clear the sums and record from here on (Ctrl+R)", self.toggle)
        self.space = Text(tooltip="How long the disk's free space lasts at this frame rate")
        self.state = Text(wrap=True)
        self._settings = Form(
            "Run",
            {
                "Folder": row(
                    self.folder, button("…", "Choose the folder", self._on_browse), stretch=self.folder
                ),
                "Name": self.name,
                "Stop after": self.frames,
                "or after": self.seconds,
                "Pre-trigger": self.pre_trigger,
                "_packed": self.packed,
            },
        )
        super().__init__(
            self._settings, Form("Notes", {"_notes": self.notes}), self.button, self.space, self.state
        )

    def toggle(self) -> None:
        bench, name = self._bench, self.name.text().strip()
        if bench.session.recording:
            bench.tasks.after(bench.session.stop_recording())
        elif not name or set(name) & set(FORBIDDEN_IN_NAMES) or not self.folder.path:
            log.error("a run needs a folder, and a name without any of %s", FORBIDDEN_IN_NAMES)
        elif bench.may_clear():
            folder = next_run_folder(self.folder.path, name)
            limit = Limit(self.frames.number(), self.seconds.number())
            bench.tasks.after(bench.session.record(folder, limit, packed=self._packing))

    def refresh(self) -> None:
        bench, session = self._bench, self._bench.session
        source, recorder, recording = session.source, session.recorder, session.recording
        self.button.setText("Stop recording" if recording else "Record")
        self.button.setEnabled(bool(recording or (source and not bench.replaying)))
        self._settings.setEnabled(not (recording or bench.replaying))
        self.packed.setEnabled(session.settings.mode_for().counts)
        if session.status.notes != self.notes.toPlainText() and not bench.tasks.commands_pending:
            self.notes.setPlainText(session.status.notes)
        if recorder:
            doing = "Recording" if recording else "Recorded" if recorder.done.is_set() else "Finishing"
            failure = f"\n⚠ {recorder.failure}" if recorder.failure else ""
            self.state.setText(
                f"{doing} {recorder.folder.name}: {recorder.frames:,} frames, {recorder.lost:,} lost{failure}"
            )
        if source and self.folder.path and self.isVisible():
            settings = source.settings
            left_s = seconds_of_space(
                self.folder.path, settings.frame_shape, self._packing, settings.frame_period_s
            )
            self.space.setText(
                "" if left_s is None or bench.replaying else f"Space for {duration(left_s)} of recording"
            )

    @property
    def _packing(self) -> bool:
        return self.packed.isChecked() and self._bench.session.settings.mode_for().counts

    def _on_folder(self) -> None:
        self._bench.preferences.record_folder = str(self.folder.path or "")

    def _on_browse(self) -> None:
        if folder := prompts.folder(self, "The folder for runs", str(self.folder.path or "")):
            self.folder.setText(str(folder))

    def _on_pre_trigger(self, seconds: float | None) -> None:
        self._bench.session.set_pre_trigger(seconds or 0.0)

    def _on_notes(self) -> None:
        self._bench.tasks.after(self._bench.session.set_notes(self.notes.toPlainText()))
