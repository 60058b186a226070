"""The fate of every frame, and the progress of work in the background."""

import time
from collections import deque

from PyQt6.QtWidgets import QLabel, QProgressBar, QStatusBar

from pairscope.app.gui.controls import Text, button, highlight, row
from pairscope.app.gui.docks.temperature_form import temperature_text
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.common.values import counts_per_pixel
from pairscope.resources.themes import ERROR, WARNING

RATE_SAMPLES = 12
QUICK_TASK_S = 0.3
FIELDS = {
    "unsafe": "The gain may be up or the shutter open. Block the light, then switch the camera off and on.",
    "recording": "The run that is being written",
    "temperature": "The sensor's temperature, in °C",
    "acquired": "Frames that the camera took: processed + lost + rejected + queued",
    "processed": "Frames in the sums",
    "lost": "Frames overwritten in the camera or dropped for lack of time. None is paired across.",
    "rejected": "Frames left out: cosmic rays, and blank, torn, repeated, very bright or dark ones",
    "queue": "Frames that wait for the worker, and how full its queue is",
    "masked": "Hot pixels left out of the correlations",
    "rate": "Frames per second, as acquired",
    "light": "The share of the newest frame's pixels that reach the threshold. Near 0.15 is best.",
}
OF_LIST = {
    "acquired": "Photons played: processed + rejected + queued. The log names the list's bad rows.",
    "processed": "Photons in the sums",
    "rejected": "Photons on masked pixels, or so close to an earlier one that they are taken for the same",
    "queue": "Photons that wait for the worker, and how full its queue is",
    "rate": "Photons played per second",
}


class StatusBar(QStatusBar):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.setSizeGripEnabled(False)
        self.state = Text()
        self.progress = QProgressBar()
        self.progress.setFixedSize(110, 16)
        self.cancel = button("Cancel", "Stop this work", self._on_cancel)
        self.addWidget(row(self.progress, self.cancel, self.state, stretch=self.state), 1)
        self.fields = {name: QLabel() for name in FIELDS}
        for name, label in self.fields.items():
            label.setToolTip(FIELDS[name])
            label.setContentsMargins(5, 0, 5, 0)
            self.addPermanentWidget(label)
        self._rate_samples: deque[tuple[float, int]] = deque(maxlen=RATE_SAMPLES)

    def refresh(self) -> None:
        session = self._bench.session
        counts, source, status, recorder = session.counts, session.source, session.status, session.recording
        frame, snapshot, fill = status.newest_frame, status.snapshot, status.queue_fill
        light = None if frame is None else counts_per_pixel(frame, status.choices.light_threshold)
        of_list = session.holds_photons
        tooltips = OF_LIST if of_list else FIELDS
        for name in OF_LIST:
            self.fields[name].setToolTip(tooltips[name])
        self._set("unsafe", status.unsafe and "SENSOR NOT SAFE", ERROR)
        self._set(
            "recording",
            recorder
            and f"● {recorder.frames:,} recorded" + f", {recorder.lost:,} lost" * bool(recorder.lost),
            ERROR,
        )
        self._set("temperature", source and source.temperature and temperature_text(source.temperature))
        self._set("acquired", f"Acquired {counts.acquired:,}")
        self._set("processed", f"Processed {counts.processed:,}")
        self._set("lost", f"Lost {counts.lost:,}", ERROR if counts.lost else "")
        bad = status.fitted.sums.rejected.warnings() if status.fitted else []
        self._set("rejected", f"Rejected {counts.rejected:,}", WARNING if bad else "")
        self.fields["rejected"].setToolTip(bad[0] if bad else tooltips["rejected"])
        self._set("queue", f"Queued {counts.queued:,} ({fill:.0%})", WARNING if fill > 0.5 else "")
        self._set("masked", snapshot and snapshot.masked_pixels and f"{snapshot.masked_pixels} px masked")
        rate = f"{self._rate(counts.acquired):,.0f} {'photons' if of_list else 'frames'}/s"
        self._set("rate", source and rate)
        level = "no threshold" if light is None else f"{light:.3f} counts/px"
        self._set("light", frame is not None and not of_list and level)
        self._show_state()

    def _set(self, name: str, text: object, colour: str = "") -> None:
        label = self.fields[name]
        label.setVisible(bool(text))
        label.setText(str(text or ""))
        # A field that only grows keeps its neighbours from jittering.
        label.setMinimumWidth(max(label.minimumWidth(), label.sizeHint().width()) if name == "queue" else 1)
        highlight(label, colour)

    def _rate(self, acquired: int) -> float:
        samples = self._rate_samples
        if not self._bench.session.running or (samples and acquired < samples[-1][1]):
            samples.clear()
        samples.append((time.monotonic(), acquired))
        return (acquired - samples[0][1]) / max(samples[-1][0] - samples[0][0], 1e-3)

    def _show_state(self) -> None:
        source = self._bench.session.source
        task = next(
            (task for task in self._bench.tasks.running if time.monotonic() - task.began > QUICK_TASK_S), None
        )
        self.progress.setVisible(task is not None)
        self.cancel.setVisible(bool(task and task.cancellable))
        if task:
            self.progress.setMaximum(0 if task.share is None else 100)
            self.progress.setValue(round(100 * (task.share or 0)))
            self.state.setText(task.label)
        elif source:
            doing = "STALLED" if source.stalled_since else "Running" if source.running else "Paused"
            shutter = "" if source.settings.shutter_open else ", shutter closed"
            self.state.setText(f"{doing}{shutter}: {source.capabilities.name}")
        else:
            self.state.setText("No camera")

    def _on_cancel(self) -> None:
        for task in self._bench.tasks.running:
            task.cancelled.set()
