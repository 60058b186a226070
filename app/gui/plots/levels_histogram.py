"""A histogram beside an image, with the colours and their levels to drag on it.

pyqtgraph's own one loads matplotlib's pyplot for its menu, which takes a quarter of the start-up.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF, QSignalBlocker

from pairscope.app.gui.plots.picture import Levels
from pairscope.processing.common.arrays import Frames
from pairscope.processing.results.display import histogram
from pairscope.resources.themes import FIT, MEASURED

COLOURS_SHARE = 0.35
"""Of the histogram's width, for the strip of colours, which shares its one scale."""


class LevelsHistogram:
    def __init__(self, plot: Any, colour_map: str, on_drag: Callable[[Levels], object]) -> None:
        self._plot, self._on_drag = plot, on_drag
        plot.setFixedWidth(100)
        plot.getAxis("left").setWidth(46)
        plot.getAxis("bottom").setStyle(showValues=False, tickLength=0)
        plot.getAxis("bottom").setHeight(36)
        plot.setMouseEnabled(x=False)
        plot.disableAutoRange()
        plot.setToolTip("How many pixels have each value, on a log scale. Drag the lines to set the levels.")
        self._curve = pg.PlotCurveItem(pen=MEASURED)
        self.region = pg.LinearRegionItem(orientation="horizontal", pen=FIT, brush="#00000000")
        self.region.sigRegionChanged.connect(self._on_region)
        self._colours = pg.ImageItem(
            np.linspace(0, 1, 256)[:, None], axisOrder="row-major", colorMap=colour_map
        )
        plot.addItem(self._colours)
        plot.addItem(self.region)
        plot.addItem(self._curve)

    def show(self, image: Frames, span: Levels, levels: Levels) -> None:
        """Of the values about `span`. While a line is held, nothing moves under it."""
        if self.region.moving or any(line.moving for line in self.region.lines):
            return
        values, counts = histogram(image, *span)
        self._curve.setData(counts / max(counts.max(), 1), values)
        self._place_colours(levels)
        self._plot.setRange(xRange=(-COLOURS_SHARE, 1), yRange=(values[0], values[-1]), padding=0.02)
        with QSignalBlocker(self.region):
            self.region.setRegion(levels)

    def _on_region(self) -> None:
        low, high = self.region.getRegion()
        if low < high:
            self._place_colours((low, high))
            self._on_drag((low, high))

    def _place_colours(self, levels: Levels) -> None:
        self._colours.setRect(QRectF(-COLOURS_SHARE, levels[0], 0.9 * COLOURS_SHARE, levels[1] - levels[0]))
