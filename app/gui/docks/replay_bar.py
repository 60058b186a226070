"""The timeline of a replay."""

from PyQt6.QtCore import QSignalBlocker, Qt
from PyQt6.QtWidgets import QLabel, QProgressBar, QSlider, QToolBar

from pairscope.app.gui.controls import Choice, Number, button, row
from pairscope.app.gui.workbench import Workbench
from pairscope.storage.readers.lists.time_unit import time_text

LAST_INDEX = 2**31 - 1


class ReplayBar(QToolBar):
    def __init__(self, bench: Workbench) -> None:
        super().__init__("Replay")
        self.setObjectName("replay")
        self.setMovable(False)
        self._bench = bench
        session, after = bench.session, bench.tasks.after
        self.play = button("Pause", "Play or pause (Space)", bench.toggle_running)
        self.back = button("◀", "Look at the frame before", self._on_back)
        self.step = button("▶", "Sum one more frame", lambda: after(session.step()))
        self.timeline = QSlider(Qt.Orientation.Horizontal)
        self.timeline.setToolTip("Seek, in frames. The sums stay, and no frame enters them twice.")
        self.timeline.valueChanged.connect(self._on_seek)
        self.position = QLabel()
        self.speed = Choice(
            {False: "Real speed", True: "Flat out"},
            "At the recorded frame rate, or as fast as the sums allow",
            lambda flat_out: after(session.steer_replay(lambda playback: playback.set_speed(flat_out))),
        )
        self.first = Number((0, LAST_INDEX), "The first frame to use, counted from 0", self._on_range)
        self.stop = Number((0, LAST_INDEX), "Use the frames before this one", self._on_range, none="end")
        self.progress = QProgressBar()
        self.progress.setFormat("Summing again: %p%")
        self.cancel = button(
            "Cancel", "Stop summing, and keep the frames summed so far", lambda: after(session.pause())
        )
        self._catching_up = row(self.progress, self.cancel, stretch=self.progress)
        self._catching_up.setFixedWidth(260)
        for arrow in (self.back, self.step):
            arrow.setFixedWidth(arrow.minimumWidth())
        for number in (self.first, self.stop):
            number.setFixedWidth(90)
        parts = (self.play, self.back, self.step, self.timeline, self.position, self._catching_up, self.speed)
        self.addWidget(row(*parts, "From", self.first, "to", self.stop, stretch=self.timeline))
        self._sought: int | None = None

    def refresh(self) -> None:
        bench, playback = self._bench, self._bench.session.playback
        self.setVisible(playback is not None)
        if playback is None:
            return
        target = playback.catching_up_to
        self.play.setText("Pause" if bench.session.running else "Play")
        growing = ", still being recorded" if playback.growing else ""
        listed = bench.session.replayed_list
        unit = f"slices of {time_text(listed.slice_ns)}" if listed else "frames"
        self.position.setText(f"{playback.position:,} / {len(playback.stack):,} {unit}{growing}")
        self._catching_up.setVisible(target is not None and target > playback.position + 1)
        if target:
            self.progress.setValue(
                100 * (playback.position - playback.first) // max(target - playback.first, 1)
            )
        if bench.tasks.commands_pending:
            return
        if self._sought is not None:
            self._on_seek(self._sought)
        elif not self.timeline.isSliderDown():
            with QSignalBlocker(self.timeline):
                self.timeline.setRange(playback.first, min(playback.end, LAST_INDEX))
                self.timeline.setPageStep(max((playback.end - playback.first) // 20, 1))
                self.timeline.setValue(min(playback.position, LAST_INDEX))
        self.speed.show_value(playback.flat_out)
        self.first.show_value(playback.first)
        self.stop.show_value(playback.stop_at)

    def _on_seek(self, index: int) -> None:
        # While a slow file is being read, only the newest place of a drag is kept.
        self._sought = index if self._bench.tasks.commands_pending else None
        if self._sought is None:
            self._bench.tasks.after(self._bench.session.seek(index))

    def _on_back(self) -> None:
        session = self._bench.session
        if playback := session.playback:
            session.pause()
            self._bench.tasks.after(session.seek(playback.position - 1))

    def _on_range(self, _: object) -> None:
        self._bench.tasks.after(self._bench.session.set_range(self.first.number(), self.stop.number()))
