"""Drawing the user's mask on the direct image, and its buttons."""

from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from pairscope.app.gui import prompts
from pairscope.app.gui.controls import button, row
from pairscope.app.gui.workbench import Workbench
from pairscope.app.system.log import reported
from pairscope.processing.common.arrays import Shape
from pairscope.processing.frames.masks import SensorMask, image_of_mask
from pairscope.processing.frames.region import Region
from pairscope.storage.mask_file import save_mask

COLOUR = (230, 60, 60)
FILTERS = "Masks (*.npy *.png *.tif *.tiff *.fits *.txt *.csv);;All files (*)"


class MaskTool:
    def __init__(self, bench: Workbench, plot: Any) -> None:
        self._bench = bench
        self.draw = button(
            "Draw", "Drag a rectangle on the direct image, then press again to mask it", self._on_draw
        )
        self.load = button(
            "Load…", "An image that is not 0 on the pixels to leave out, or a list of them", self._on_load
        )
        self.save = button("Save…", "As a file for --mask", self._on_save)
        self.clear = button(
            "Clear", "Use all pixels again. This clears the sums.", lambda: bench.configure(mask=())
        )
        self.buttons = row(self.draw, self.load, self.save, self.clear)
        self.rectangle = pg.RectROI(
            (0, 0), (1, 1), pen=pg.mkPen(COLOUR, width=2), translateSnap=True, scaleSnap=True
        )
        self.rectangle.addScaleHandle((0, 0), (1, 1))
        self.rectangle.hide()
        self._overlay = pg.ImageItem(axisOrder="row-major")
        self._shown: object = None
        for item in (self._overlay, self.rectangle):
            plot.addItem(item, ignoreBounds=True)
        # Whole steps from here lie on the pixels' edges.
        self.rectangle.setTransform(self.rectangle.transform().translate(-0.5, -0.5))

    def refresh(self, shape: Shape) -> None:
        if (wanted := (self._bench.session.settings.mask, shape)) == self._shown:
            return
        self._shown, mask = wanted, wanted[0]
        for part in (self.save, self.clear):
            part.setEnabled(bool(mask))
        self._overlay.setVisible(bool(mask))
        if mask:
            self._overlay.setImage(
                image_of_mask(*wanted)[..., None] * np.array([*COLOUR, 170], np.uint8), levels=(0, 255)
            )
            self._overlay.setRect(QRectF(-0.5, -0.5, shape[1], shape[0]))

    def _on_draw(self) -> None:
        shape, drawing = self._bench.session.status.shape, not self.rectangle.isVisible()
        if shape is None:
            return
        self.rectangle.setVisible(drawing)
        self.draw.setText("Apply" if drawing else "Draw")
        if drawing:
            self.rectangle.setPos((shape[1] // 4, shape[0] // 4))
            self.rectangle.setSize((max(shape[1] // 8, 1), max(shape[0] // 8, 1)))
            return
        (x, y), (width, height) = self.rectangle.pos(), self.rectangle.size()
        choices = self._bench.session.shown_choices
        assert choices.source
        drawn = SensorMask(((round(y), round(x), round(height), round(width)),)).seen_in(Region.whole(shape))
        self._bench.configure(
            mask=choices.sensor_mask + SensorMask.of(drawn, choices.source.placement.region)
        )

    def _on_load(self) -> None:
        bench = self._bench
        path = prompts.file_to_open(bench.window, "Open a mask", FILTERS, bench.preferences.record_folder)
        if path and bench.may_clear():
            bench.tasks.after(bench.session.configure(mask=path))

    def _on_save(self) -> None:
        """In the input's pixels, so that it serves any crop."""
        bench, choices = self._bench, self._bench.session.shown_choices
        proposed = Path(bench.preferences.record_folder or Path.home()) / "mask"
        if choices.source and (
            path := prompts.file_to_save(bench.window, "Save the mask", proposed, (".npy",))
        ):
            with reported():
                save_mask(choices.sensor_mask.image_in(choices.source.placement.readout), path)
