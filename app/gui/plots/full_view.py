"""What only the full Γ shows: any pixel's conditional image over the whole frame."""

from PyQt6.QtWidgets import QGridLayout, QWidget

from pairscope.app.control.session import FullRequest, Snapshot
from pairscope.app.gui.controls import Number
from pairscope.app.gui.docks.full_form import FullForm
from pairscope.app.gui.plots.image_panel import ImagePanel, PixelChooser, trace
from pairscope.app.gui.wording import frames_text
from pairscope.app.gui.workbench import Workbench
from pairscope.processing.frames.region import Region
from pairscope.resources.themes import FIT


class FullView(QWidget):
    def __init__(self, bench: Workbench) -> None:
        super().__init__()
        self._bench = bench
        self.spot_size = Number((1, 32), "The side of the square that is summed over, in pixels", unit="px")
        self.direct = PixelChooser()
        self.conditional = ImagePanel(
            "Conditional image Γ(·, j)", "inferno", "Size of j", self.spot_size, peaked=True
        )
        self.form, self.request = FullForm(bench), FullRequest()
        self._outlines = [panel.outline("#ffffff") for panel in (self.direct, self.conditional)]
        self._region_outline = self.direct.outline(FIT)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.direct, 0, 0)
        grid.addWidget(self.conditional, 0, 1)
        grid.addWidget(self.form, 1, 0)
        grid.setRowStretch(0, 1)
        for index in range(2):
            grid.setColumnStretch(index, 1)

    def refresh(self) -> None:
        bench, snapshot = self._bench, self._bench.session.status.snapshot
        self.form.refresh()
        self.direct.show_mean(snapshot, bench.pitch_um)
        if snapshot:
            self.request = self._request(snapshot)
        images = snapshot.full if snapshot and snapshot.full and snapshot.full.frames else None
        held = frames_text(images.frames) if images else "The full Γ holds no frames"
        spot = images.request.spot if images else None
        at = f"j at row {spot.top}, column {spot.left}; " if spot else ""
        outside = "j lies outside the region" if images and spot and images.conditional is None else ""
        self.conditional.refresh(images and images.conditional, outside or at + held, bench.pitch_um)

    def _request(self, snapshot: Snapshot) -> FullRequest:
        shape, size = (len(snapshot.direct), snapshot.direct.shape[1]), self.spot_size.number()
        row, column = self.direct.pixel(shape)
        spot = Region(max(row - size // 2, 0), max(column - size // 2, 0), size, size)
        for outline in self._outlines:
            trace(outline, spot)
        trace(self._region_outline, self.form.region if self.form.region != Region.whole(shape) else None)
        return FullRequest(spot=spot)
