"""What only the full Γ shows: any pixel's conditional image, and the anti-correlation image."""

from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF
from PyQt6.QtWidgets import QGridLayout, QWidget

from pairscope.app.control.session import FullRequest, Snapshot
from pairscope.app.gui.controls import Number, Switch
from pairscope.app.gui.docks.full_form import FullForm
from pairscope.app.gui.docks.page import Page
from pairscope.app.gui.plots.panel import Panel, label_axis
from pairscope.app.gui.plots.picture import Picture
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.arrays import Floats
from pairscope.processing.display import robust_levels
from pairscope.processing.full.region import Region
from pairscope.resources.themes import FIT


class ImagePanel(Panel):
    """An image on the frame's pixels."""

    def __init__(self, title: str, colour_map: str, *controls: QWidget | str, peaked: bool = False) -> None:
        super().__init__(title, *controls)
        self.plot = self.add_plot(0, 0)
        self.picture = Picture(self.plot, colour_map)
        self.picture.add_colour_bar(self.canvas, 0, 1)
        self.probe(self.plot, lambda x, y: self.picture.describe(x, y, ("X", "Y")))
        self._peaked = peaked

    def refresh(self, image: Floats | None, holds: str, pitch_um: float | None) -> None:
        label_axis(self.plot, "bottom", "X", pitch_um)
        label_axis(self.plot, "left", "Y", pitch_um)
        self.say(holds)
        if image is None:
            self.picture.clear()
        elif image is not self.picture.values:
            self.picture.show(image, robust_levels(image, peaked=self._peaked))

    def outline(self, colour: str) -> Any:
        curve = pg.PlotCurveItem(pen=pg.mkPen(colour, width=2))
        self.plot.addItem(curve, ignoreBounds=True)
        return curve


class FullView(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.follow = Switch(
            "Follow the cursor", "Choose pixel j by hovering. A click holds it, and another lets go."
        )
        self.follow.show_value(True)
        self.spot_size = Number((1, 32), "The side of the square that is summed over, in pixels", unit="px")
        self.reach = Number((0, 10), "Partners count up to so many bins from their ideal place", unit="px")
        self.reach.show_value(1)
        self.direct = ImagePanel("Choose pixel j", "viridis", self.follow)
        self.conditional = ImagePanel(
            "Conditional image Γ(·, j)", "inferno", "Size of j", self.spot_size, peaked=True
        )
        self.partners = ImagePanel("Anti-correlation image", "inferno", "Reach", self.reach)
        self.form, self.request = FullForm(bench), FullRequest()
        self.pixel: tuple[int, int] | None = None
        self._outlines = [panel.outline("#ffffff") for panel in (self.direct, self.conditional)]
        self._region_outline = self.direct.outline(FIT)
        self.direct.canvas.scene().sigMouseMoved.connect(self._on_hover)
        self.direct.canvas.scene().sigMouseClicked.connect(self._on_click)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        for index, part in enumerate((self.direct, self.conditional, Page(self.form), self.partners)):
            grid.addWidget(part, *divmod(index, 2))
        for index in range(2):
            grid.setRowStretch(index, 1)
            grid.setColumnStretch(index, 1)

    def refresh(self) -> None:
        bench, snapshot = self._bench, self._bench.session.status.snapshot
        self.form.refresh()
        direct = snapshot.direct if snapshot and snapshot.frames["direct"] else None
        self.direct.refresh(direct, "Hover or click", bench.pitch_um)
        if snapshot:
            self.request = self._request(snapshot)
        images = snapshot.full if snapshot else None
        held = f"{images.frames:,} frames" if images else "The full Γ holds no frames"
        spot = images.request.spot if images else None
        at = f"j at row {spot.top}, column {spot.left}; " if spot else ""
        outside = "j lies outside the region" if images and spot and images.conditional is None else ""
        self.conditional.refresh(images and images.conditional, outside or at + held, bench.pitch_um)
        far = bench.session.settings.geometry.mirrored
        self.partners.title.setText(f"<b>{'Anti-correlation' if far else 'Correlation'} image</b>")
        holds = f"Each pixel with its {'mirror' if far else 'neighbours'}; {held}"
        waiting = (
            "It needs the centre, which is known once pairs are detected"
            if images and images.partners is None
            else ""
        )
        self.partners.refresh(images and images.partners, waiting or holds, bench.pitch_um)

    def _request(self, snapshot: Snapshot) -> FullRequest:
        (height, width), size, result = snapshot.direct.shape, self.spot_size.number(), self._bench.result
        if self.pixel is None or not (self.pixel[0] < height and self.pixel[1] < width):
            self.pixel = 3 * height // 8, 3 * width // 8
        spot = Region(max(self.pixel[0] - size // 2, 0), max(self.pixel[1] - size // 2, 0), size, size)
        for outline in self._outlines:
            _trace(outline, spot)
        _trace(
            self._region_outline,
            self.form.region if self.form.region != Region.whole((height, width)) else None,
        )
        centre = (
            (0.0, 0.0)
            if not snapshot.settings.geometry.mirrored
            else result.figures.centre_px
            if result
            else None
        )
        # Only the nearest half pixel matters, so the fit's noise asks for nothing new.
        centre = centre and (round(2 * centre[0]) / 2, round(2 * centre[1]) / 2)
        return FullRequest(spot=spot, centre=centre, reach=self.reach.number())

    def _on_hover(self, position: QPointF) -> None:
        if self.follow.isChecked():
            self._choose(position)

    def _on_click(self, event: Any) -> None:
        if not event.double() and self._choose(event.scenePos()):
            self.follow.toggle()

    def _choose(self, position: QPointF) -> bool:
        point, image = self.direct.plot.vb.mapSceneToView(position), self.direct.picture.values
        row, column = round(point.y()), round(point.x())
        if image is None or not (0 <= row < image.shape[0] and 0 <= column < image.shape[1]):
            return False
        self.pixel = row, column
        return True


def _trace(curve: Any, region: Region | None) -> None:
    curve.setVisible(region is not None)
    if region and getattr(curve, "region", None) != region:
        curve.region = region
        left, right, top, bottom = (
            region.left,
            region.left + region.width,
            region.top,
            region.top + region.height,
        )
        curve.setData(
            [x - 0.5 for x in (left, right, right, left, left)],
            [y - 0.5 for y in (top, top, bottom, bottom, top)],
        )
