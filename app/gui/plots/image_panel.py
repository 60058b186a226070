"""An image on the frame's pixels, and one on which the operator picks a pixel."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QWidget

from pairscope.app.control.session import Snapshot
from pairscope.app.gui.controls import Switch
from pairscope.app.gui.plots.panel import Panel, label_axis
from pairscope.app.gui.plots.picture import Picture
from pairscope.processing.common.arrays import Floats, Shape
from pairscope.processing.frames.region import Region
from pairscope.processing.results.display import robust_levels

CLOSE_UP_PIXELS = 700


class ImagePanel(Panel):
    def __init__(self, title: str, colour_map: str, *controls: QWidget | str, peaked: bool = False) -> None:
        super().__init__(title, *controls)
        self.plot = self.add_plot(0, 0)
        self.picture = Picture(self.plot, colour_map)
        self.picture.add_colour_bar(self.canvas, 0, 1)
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, self.axes[::-1]))
        self.axes, self._peaked = ("Y", "X"), peaked

    def refresh(
        self, image: Floats | None, holds: str, pitch_um: float | None, first: tuple[int, int] = (0, 0)
    ) -> None:
        label_axis(self.plot, "bottom", self.axes[1], pitch_um)
        label_axis(self.plot, "left", self.axes[0], pitch_um)
        self.say(holds)
        if image is None:
            self.picture.clear()
        elif image is not self.picture.values:
            # A close-up has no outliers, and its highest value is what matters.
            close = (
                image.size < CLOSE_UP_PIXELS
                and self._peaked
                and len(np.unique(image[np.isfinite(image)])) > 1
            )
            levels = (float(np.nanmin(image)), float(np.nanmax(image))) if close else None
            self.picture.show(image, levels or robust_levels(image, peaked=self._peaked), first)

    def outline(self, colour: str) -> Any:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=2))
        self.plot.addItem(curve, ignoreBounds=True)
        return curve


class PixelChooser(ImagePanel):
    def __init__(self) -> None:
        self.follow = Switch(
            "Follow the cursor", "Choose pixel j by hovering. A click holds it, and another lets go."
        )
        self.follow.show_value(True)
        super().__init__("Direct image", "viridis", self.follow)
        self._pixel: tuple[int, int] | None = None
        self.canvas.scene().sigMouseMoved.connect(self._on_hover)
        self.canvas.scene().sigMouseClicked.connect(self._on_click)

    def show_mean(self, snapshot: Snapshot | None, pitch_um: float | None) -> None:
        if snapshot and snapshot.frames["direct"]:
            holds = "Each pixel's share of the photons" if snapshot.of_list else f"Mean {snapshot.unit}"
            self.refresh(snapshot.direct, f"{holds}. Hover or click to choose pixel j.", pitch_um)
        else:
            self.refresh(None, "No frames yet", pitch_um)

    def pixel(self, shape: Shape) -> tuple[int, int]:
        if self._pixel is None or not (self._pixel[0] < shape[0] and self._pixel[1] < shape[1]):
            self._pixel = 3 * shape[0] // 8, 3 * shape[1] // 8
        return self._pixel

    def _on_hover(self, position: QPointF) -> None:
        if self.follow.isChecked():
            self._choose(position)

    def _on_click(self, event: Any) -> None:
        if not event.double() and self._choose(event.scenePos()):
            self.follow.toggle()

    def _choose(self, position: QPointF) -> bool:
        point, image = self.plot.vb.mapSceneToView(position), self.picture.values
        row, column = round(point.y()), round(point.x())
        if image is None or not (0 <= row < image.shape[0] and 0 <= column < image.shape[1]):
            return False
        self._pixel = row, column
        return True


def trace(curve: Any, region: Region | None) -> None:
    curve.setVisible(region is not None)
    if region and getattr(curve, "region", None) != region:
        curve.region = region
        (top, bottom), (left, right) = ((bins.start - 0.5, bins.stop - 0.5) for bins in region.window)
        curve.setData([left, right, right, left, left], [top, top, bottom, bottom, top])
