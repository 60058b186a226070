"""A figure against time over the whole measurement."""

from datetime import datetime

import numpy as np
import pyqtgraph as pg

from pairscope.app.gui.controls import Choice
from pairscope.app.gui.plots.panel import Panel
from pairscope.app.gui.wording import sentence
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.results.timeline import CHARTED, OF_STRETCH, Timeline
from pairscope.resources.themes import MEASURED

UNITS = (("h", 3600.0), ("min", 60.0), ("s", 1.0))


class TimelineView(Panel):
    def __init__(self, bench: Workbench) -> None:
        self._bench = bench
        labels = {
            key: sentence(kind.label)
            + (", stretch by stretch" if key in OF_STRETCH else ", all frames so far")
            for key, kind in CHARTED.items()
        }
        self.kind = Choice(labels, "The figure to chart. All are saved with the result.", self._on_choice)
        super().__init__("Against time", self.kind)
        self.plot = self.add_plot(0, 0)
        self.plot.getAxis("left").setWidth(72)
        self.plot.showGrid(x=True, y=True, alpha=0.2)
        self.plot.scene().sigMouseClicked.connect(
            lambda event: event.double() and self.plot.enableAutoRange()
        )
        self.curve = pg.PlotDataItem(
            pen=pg.mkPen(MEASURED),
            connect="finite",
            symbol="o",
            symbolSize=4,
            symbolPen=None,
            symbolBrush=MEASURED,
        )
        self._bars = pg.ErrorBarItem(pen=pg.mkPen(f"{MEASURED}70"))
        self.plot.addItem(self._bars)
        self.plot.addItem(self.curve)
        self.probe(self.plot, self._describe)
        self._shown: Timeline | None = None
        self._unit_s = 1.0

    def refresh(self) -> None:
        if (result := self._bench.result) is None and self._shown and not self._shown.points:
            return
        timeline, key = result.origin.timeline if result else Timeline(), self.kind.value()
        if timeline is self._shown:
            return
        self._shown, kind, times_s = timeline, CHARTED[key], timeline.column("time_s")
        unit, self._unit_s = next((each for each in UNITS if times_s.max(initial=0) > 3 * each[1]), UNITS[-1])
        values, errors = timeline.column(key), np.nan_to_num(timeline.column(f"{key}_error"))
        known, times = np.isfinite(values), times_s / self._unit_s
        self.curve.setData(*((times, values) if known.any() else ([], [])))
        self._bars.setData(x=times[known], y=values[known], height=2 * errors[known])
        self._bars.setVisible(bool(known.any()))
        self.plot.setLabel("bottom", f"Time since the measurement began ({unit})")
        self.plot.setLabel("left", sentence(kind.label) + f" ({kind.unit})" * bool(kind.unit))
        self.say(
            f"{kind.meaning}. Bars are one standard deviation."
            if known.any()
            else "No points of this figure yet"
        )

    def _describe(self, x: float, _: float) -> str:
        if not (self._shown and self._shown.points):
            return ""
        point = min(self._shown.points, key=lambda each: abs(each["time_s"] - x * self._unit_s))
        value, clock = point.get(self.kind.value()), datetime.fromtimestamp(point["unix_time_s"])
        text = "unknown" if value is None else f"{value:.5g}"
        return f"Summed at {clock:%a %H:%M:%S}, {point['frames']:,.0f} frames: {text}"

    def _on_choice(self, _: object) -> None:
        self._shown = None
        self.plot.enableAutoRange()
