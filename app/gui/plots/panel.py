"""The frame around a plot: its title, its controls and the value under the cursor."""

from collections.abc import Callable
from typing import Any

import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QTimer
from PyQt6.QtWidgets import QLabel, QWidget

from pairscope.app.gui.controls import Text, highlight, pile_up, row
from pairscope.resources.themes import WARNING

FLASH_MS = 2500
AXIS_WIDTH = 52


class Panel(QWidget):
    def __init__(self, title: str, *controls: QWidget | str) -> None:
        super().__init__()
        self.title = QLabel(f"<b>{title}</b>")
        self.caption = Text()
        """What the plot holds, or the value under the cursor while that is over it."""
        self.canvas = pg.GraphicsLayoutWidget()
        # An axis's highest number reaches above the plot.
        self.canvas.ci.setContentsMargins(2, 7, 2, 2)
        self.canvas.ci.setSpacing(2)
        self.canvas.setMinimumSize(200, 90)
        self.canvas.scene().sigMouseMoved.connect(self._on_mouse_moved)
        self._holds = ""
        self._probe: tuple[Any, Callable[[float, float], str]] | None = None
        self._cursor: QPointF | None = None
        self._flash = QTimer(self)
        self._flash.setSingleShot(True)
        self._flash.timeout.connect(self._end_flash)
        spacer = QWidget()
        heading = row(self.title, spacer, *controls, stretch=spacer)
        layout = pile_up(self, heading, self.canvas, self.caption, stretch=self.canvas)
        layout.setContentsMargins(4, 2, 4, 2)
        layout.setSpacing(2)

    def add_plot(self, *place: int) -> Any:
        plot = self.canvas.addPlot(*place, enableMenu=False)
        plot.hideButtons()
        plot.getAxis("left").setWidth(AXIS_WIDTH)
        for side in ("left", "bottom"):
            plot.getAxis(side).enableAutoSIPrefix(False)
        return plot

    def probe(self, plot: Any, describe: Callable[[float, float], str]) -> None:
        self._probe = plot, describe

    def say(self, holds: str) -> None:
        self._holds = holds
        self._show_caption()

    def flash_cleared(self) -> None:
        highlight(self.caption, WARNING)
        self._flash.start(FLASH_MS)
        self._show_caption()

    def _end_flash(self) -> None:
        highlight(self.caption, None)
        self._show_caption()

    def _on_mouse_moved(self, position: QPointF) -> None:
        self._cursor = position
        self._show_caption()

    def _show_caption(self) -> None:
        under_cursor = ""
        if self._probe and self._cursor is not None and self.canvas.underMouse():
            plot, describe = self._probe
            if plot.vb.sceneBoundingRect().contains(self._cursor):
                point = plot.vb.mapSceneToView(self._cursor)
                under_cursor = describe(point.x(), point.y())
        self.caption.setText(("Cleared. " if self._flash.isActive() else "") + (under_cursor or self._holds))


def label_axis(plot: Any, side: str, name: str, pitch_um: float | None) -> None:
    """In µm if a pitch is given, else in pixels."""
    axis, text = plot.getAxis(side), f"{name} ({'µm' if pitch_um else 'px'})"
    if (axis.labelText, axis.scale) != (text, pitch_um or 1.0):
        axis.setScale(pitch_um or 1.0)
        axis.setLabel(text)


def marker(plot: Any, angle: int, name: str, place: float, on_drop: Callable[[int], object]) -> Any:
    """A line that the operator drags to a whole pixel."""
    line = pg.InfiniteLine(
        angle=angle,
        movable=True,
        pen=pg.mkPen("#ffffffc0", dash=(4, 4)),
        hoverPen=pg.mkPen("#ffffff", width=3),
        label=name,
        labelOpts={"position": place, "color": "#ffffff", "fill": "#00000090", "anchors": [(0.5, 0.5)] * 2},
    )
    line.setToolTip(f"Drag to move {name}")
    line.sigPositionChangeFinished.connect(lambda: on_drop(round(line.value())))
    plot.addItem(line, ignoreBounds=True)
    return line


def place_marker(line: Any, value: int, count: int) -> None:
    if not line.moving and (line.value(), line.bounds()) != (value, (0, count - 1)):
        line.setBounds((0, count - 1))
        line.setValue(value)
