"""Γ_X1X2 with its marginals, and the column of the conditional profile."""

import numpy as np
import pyqtgraph as pg

from pairscope.app.control.session import Snapshot
from pairscope.app.gui.controls import Choice
from pairscope.app.gui.plots.panel import Panel, label_axis, marker, place_marker
from pairscope.app.gui.plots.picture import Picture
from pairscope.app.gui.wording import frames_text
from pairscope.processing.common.arrays import Floats
from pairscope.processing.results.display import curve_limits, robust_levels, steadied
from pairscope.processing.results.gamma import SliceView, marginals
from pairscope.processing.results.views import view_labels
from pairscope.resources.themes import MEASURED

MARGINAL_SIZE = 42


class SlicePanel(Panel):
    def __init__(self) -> None:
        self.rows = Choice(
            view_labels(slices=True),
            "The two chosen rows, or the sum over every pair of rows like them, which is far less noisy",
            self._on_choice,
        )
        self.part = Choice(
            {"measured": "Measured", "fit": "Fit", "residual": "Residual"},
            "The data, the double Gaussian, or their difference",
            self._on_choice,
        )
        super().__init__("Joint probability Γ(X1, X2)", self.rows, self.part)
        self.top, self.plot, self.side = self.add_plot(0, 0), self.add_plot(1, 0), self.add_plot(1, 1)
        self.picture = Picture(self.plot, "inferno", square=False)
        self.picture.add_colour_bar(self.canvas, 1, 2)
        self._set_up_marginals()
        self.column: int | None = None
        """X2 of the profile. None until there is a slice."""
        self._width = 0
        self.line = marker(self.plot, 0, "X2", 0.06, self._on_column)
        self.line.sigDragged.connect(lambda: self._on_column(round(self.line.value())))
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, ("X1", "X2")))
        self.view: SliceView | None = None
        self._marginal_limits: tuple[float, float] | None = None

    def _set_up_marginals(self) -> None:
        self.top.setXLink(self.plot)
        self.side.setYLink(self.plot)
        self.top.setFixedHeight(MARGINAL_SIZE)
        self.side.setFixedWidth(MARGINAL_SIZE)
        self.top.hideAxis("bottom")
        self.side.hideAxis("left")
        self.top.getAxis("left").setLabel("Γ(X1)")
        self.side.getAxis("bottom").setLabel("Γ(X2)")
        for axis in (self.top.getAxis("left"), self.side.getAxis("bottom")):
            axis.setTicks([[(0, "0")]])
        self.curves = [pg.PlotCurveItem(pen=MEASURED) for _ in range(2)]
        for plot, curve in zip((self.top, self.side), self.curves, strict=True):
            plot.addItem(curve)
            plot.disableAutoRange()
            plot.setMouseEnabled(False, False)

    def refresh(self, snapshot: Snapshot | None, pitch_um: float | None) -> None:
        label_axis(self.plot, "bottom", "X1", pitch_um)
        label_axis(self.plot, "left", "X2", pitch_um)
        name = self.rows.value()
        if snapshot is None or not snapshot.frames[name]:
            self.view = None
            self._blank("Waiting for frames")
            return
        view, width = snapshot.slices[name], snapshot.direct.shape[1]
        if self.column is None or width != self._width or not 0 <= self.column < width:
            self.column, self._width = width // 2, width
        place_marker(self.line, self.column, width)
        if view is self.view:
            return
        self.view, image = view, getattr(view, self.part.value())
        if image is None:
            self._blank("There is no fit until pairs are detected")
            return
        self._draw(image, view)
        scale = "" if view.fit is not None else "; not normalised until pairs are detected"
        self.say(
            f"{_rows_text(snapshot, name)}, {frames_text(snapshot.frames[name], snapshot.of_list)}{scale}"
        )

    def _draw(self, image: Floats, view: SliceView) -> None:
        residual = self.part.value() == "residual"
        self.picture.use_colour_map("CET-D1" if residual else "inferno")
        self.picture.show(image.T, robust_levels(image if residual else view.measured, symmetric=residual))
        first, second = marginals(image)
        positions = np.arange(len(first))
        self.curves[0].setData(positions, first)
        self.curves[1].setData(second, positions)
        if (limits := steadied(self._marginal_limits, curve_limits(first, second))) != self._marginal_limits:
            self._marginal_limits = limits
            self.top.setYRange(*limits, padding=0)
            self.side.setXRange(*limits, padding=0)

    def _blank(self, why: str) -> None:
        self.picture.clear()
        for curve in self.curves:
            curve.clear()
        self.say(why)

    def _on_choice(self, _: object) -> None:
        self.view = self.picture.levels = None

    def _on_column(self, column: int) -> None:
        self.column = column


def _rows_text(snapshot: Snapshot, name: str) -> str:
    first, second = snapshot.settings.rows or (0, 0)
    if name == "slice":
        return f"Rows {first} and {second}"
    geometry = snapshot.settings.geometry
    return f"All rows with Y1 {geometry.joint} Y2 = {geometry.across((first, second))}"
