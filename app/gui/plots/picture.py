"""An image in a plot, with pixel centres at whole numbers."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QRectF

from pairscope.processing.common.arrays import Frames
from pairscope.processing.results.display import filled, steadied

Levels = tuple[float, float]


class Picture:
    def __init__(self, plot: Any, colour_map: str, *, square: bool = True) -> None:
        self.plot = plot
        self.item = pg.ImageItem(axisOrder="row-major", autoDownsample=True)
        self.values: Frames | None = None
        self.levels: Levels | None = None
        self.bar: Any = None
        self.fills_gaps = True
        """Whether masked bins are drawn from their neighbours, or left empty."""
        self._rectangle = QRectF()
        self._first = (0, 0)
        self._colour_map = ""
        plot.addItem(self.item)
        plot.setAspectLocked(square)
        plot.disableAutoRange()
        plot.scene().sigMouseClicked.connect(self._on_click)
        self.use_colour_map(colour_map)

    def add_colour_bar(self, canvas: Any, *place: int) -> None:
        self.bar = pg.ColorBarItem(interactive=False, width=10, colorMap=self._colour_map, colorMapMenu=False)
        self.bar.axis.setWidth(46)
        self.bar.getAxis("bottom").setHeight(36)
        canvas.addItem(self.bar, *place)

    def use_colour_map(self, name: str) -> None:
        if name != self._colour_map:
            self._colour_map = name
            self.item.setColorMap(name)
            if self.bar:
                self.bar.setColorMap(name)

    def show(self, values: Frames, levels: Levels | None, first: tuple[int, int] = (0, 0)) -> None:
        """`first` is the (y, x) of `values[0, 0]`. No `levels` keeps the present ones."""
        self.values, self._first = values, first
        if levels and (levels := steadied(self.levels, levels)) != self.levels:
            self.set_levels(levels)
        self.item.setImage(
            np.asarray(filled(values) if self.fills_gaps else values, np.float32),
            autoLevels=False,
            levels=self.levels or (0, 1),
        )
        rectangle = QRectF(first[1] - 0.5, first[0] - 0.5, values.shape[1], values.shape[0])
        if rectangle != self._rectangle:
            self._rectangle = rectangle
            self.item.setRect(rectangle)
            self.fit_view()

    def set_levels(self, levels: Levels) -> None:
        self.levels = levels
        self.item.setLevels(levels)
        if self.bar:
            self.bar.setLevels(levels)
            scale_axis(self.bar.axis, levels, "")

    def clear(self) -> None:
        self.values = self.levels = None
        self._rectangle = QRectF()
        self.item.clear()

    def fit_view(self) -> None:
        if not self._rectangle.isEmpty():
            self.plot.setRange(self._rectangle, padding=0)

    def describe(self, x: float, y: float, names: tuple[str, str]) -> str:
        """The value at a point of the plot. `names` are those of x and y."""
        row, column = round(y) - self._first[0], round(x) - self._first[1]
        if self.values is None or not (
            0 <= row < self.values.shape[0] and 0 <= column < self.values.shape[1]
        ):
            return ""
        value = float(self.values[row, column])
        text = (
            f"{value:.5g}"
            if math.isfinite(value)
            else "masked" + " (drawn from its neighbours)" * self.fills_gaps
        )
        return f"{names[0]} = {round(x)}, {names[1]} = {round(y)}: {text}"

    def _on_click(self, event: Any) -> None:
        if event.double():
            self.fit_view()


def scale_axis(axis: Any, limits: Levels, name: str) -> None:
    """Short tick labels, with their power of ten in the axis's own label."""
    largest = max(map(abs, limits)) or 1.0
    power = 0 if 0.05 <= largest < 1e5 else math.floor(math.log10(largest))
    text = f"{name} ×10<sup>{str(power).replace('-', '−')}</sup>" if power else name
    if (axis.labelText, axis.scale) != (text, 10.0**-power):
        axis.setScale(10.0**-power)
        axis.setLabel(text)
