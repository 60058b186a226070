"""The peak with its cuts, and the beam."""

from typing import Any

import pyqtgraph as pg

from pairscope.app.gui.plots.panel import Panel, label_axis
from pairscope.app.gui.plots.picture import Picture
from pairscope.processing.alignment.closeup import Cut
from pairscope.processing.alignment.reading import Reading
from pairscope.processing.common.geometry import Geometry
from pairscope.processing.results.display import robust_levels
from pairscope.processing.results.views import VIEWS
from pairscope.resources.themes import FIT, MEASURED

PEAK_LEVELS, CUT_RANGE = (-0.1, 1.0), (-0.25, 1.25)
"""As shares of the fitted height."""


class PeakPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Sum projection")
        self.plot, self.beam_plot = self.add_plot(0, 0), self.add_plot(0, 1)
        self.picture, self.beam = Picture(self.plot, "inferno"), Picture(self.beam_plot, "viridis")
        for plot in (self.plot, self.beam_plot):
            plot.hideAxis("left")
            plot.hideAxis("bottom")
        self.cuts = {"x": _CutPlot(self.add_plot(1, 0, 1, 2)), "y": _CutPlot(self.add_plot(2, 0, 1, 2))}
        for index, share in enumerate((4, 3, 3)):
            self.canvas.ci.layout.setRowStretchFactor(index, share)
        self._kind = "sum"
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, VIEWS[self._kind].axes[::-1]))
        self.canvas.setToolTip(
            "Top left: the projection around its peak. Top right: the mean frame.\n"
            "Below: cuts through the peak (blue) and their fit (orange), in pixels, scaled to its height."
        )

    def show_reading(self, reading: Reading | None, geometry: Geometry) -> None:
        self._kind = (reading.geometry if reading else geometry).peaked
        self.title.setText(f"<b>{self._kind.capitalize()} projection and beam</b>")
        cuts = reading.closeup.cuts if reading else None
        for axis, name, cut in zip(
            "xy", VIEWS[self._kind].axes[::-1], cuts[::-1] if cuts else (None, None), strict=True
        ):
            self.cuts[axis].show(name, cut)
        if reading is None:
            self.picture.clear()
            self.beam.clear()
            return
        image, first, _ = reading.closeup
        self.picture.show(image, PEAK_LEVELS if cuts else robust_levels(image, peaked=True), first)
        self.beam.show(reading.direct, robust_levels(reading.direct))


class _CutPlot:
    def __init__(self, plot: Any) -> None:
        self._plot = plot
        self._limits = (0.0, 0.0)
        plot.setMouseEnabled(False, False)
        plot.hideAxis("left")
        plot.setRange(xRange=(-12, 12), yRange=CUT_RANGE, padding=0)
        self.fit = pg.PlotCurveItem(pen=pg.mkPen(FIT, width=2))
        self.measured = pg.PlotCurveItem(pen=pg.mkPen(MEASURED, width=2), connect="finite")
        plot.addItem(self.measured)
        plot.addItem(self.fit)

    def show(self, name: str, cut: Cut | None) -> None:
        label_axis(self._plot, "bottom", name, None)
        if cut is None:
            self.measured.clear()
            self.fit.clear()
            self._plot.update()
            return
        self.measured.setData(cut.bins, cut.measured, connect="finite")
        self.fit.setData(cut.fit_bins, cut.fit)
        if (limits := (cut.bins[0], cut.bins[-1])) != self._limits:
            self._limits = limits
            self._plot.setXRange(*limits, padding=0)
