"""One large read-out with its strip chart. It is painted by hand, so that it scales with the screen."""

from collections.abc import Callable
from typing import NamedTuple

import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QFontMetricsF, QMouseEvent, QPainter, QPaintEvent, QPen, QTransform
from PyQt6.QtWidgets import QSizePolicy, QWidget

from pairscope.processing.alignment.gauges import Gauge
from pairscope.processing.alignment.history import Strip
from pairscope.processing.common.figure import Figure
from pairscope.resources.themes import FIT, MEASURED, PINNED

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
VERDICTS = {"better": "✔ better", "worse": "✘ worse", "same": "≈ same", "": ""}
BEST_COLOUR, REFERENCE_COLOUR = PINNED[0], FIT
LEGEND = "± is one standard deviation. The chart shows up to 30 s; dashed is the best, dotted the reference."


class Texts(NamedTuple):
    title: str = ""
    value: str = ""
    reason: str = ""
    """Why there is no value."""
    noise: str = ""
    best: str = ""
    reference: str = ""
    verdict: str = ""


class Tile(QWidget):
    def __init__(self, key: str, on_choose: Callable[[], object]) -> None:
        super().__init__()
        self.texts = Texts()
        self.chosen = False
        self.brightness = 1.0
        self._key, self._on_choose = key, on_choose
        self._strip: Strip | None = None
        self.setMinimumSize(150, 60)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)

    def show_figure(
        self, gauge: Gauge, figure: Figure, best: float | None, reference: Figure, strip: Strip | None
    ) -> None:
        self._strip = strip
        self.texts = Texts(
            f"{gauge.label} ({gauge.unit})" if gauge.unit else gauge.label,
            "" if figure.value is None else gauge.text(figure.value),
            figure.reason,
            "" if figure.error is None else f"± {_noise(figure.error, gauge.decimals)}",
            "" if best is None else f"best {gauge.text(best).lstrip('+')}",
            "" if reference.value is None else f"held {gauge.text(reference.value)}",
            VERDICTS[gauge.verdict(figure, reference)],
        )
        self.setToolTip(f"{gauge.meaning}\n{LEGEND}\nClick, or press {self._key}, to choose this figure.")
        self.setAccessibleName(
            f"{self.texts.title} {self.texts.value or self.texts.reason} {self.texts.noise}"
        )
        self.update()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._on_choose()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        palette, texts = self.palette(), self.texts
        ink = palette.text().color()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), palette.base())
            painter.setPen(QPen(ink if self.chosen else palette.button().color(), 2))
            painter.drawRect(self.rect().adjusted(1, 1, -1, -1))
            self._write(painter, (0, 0, 0.6, 0.17), texts.title, ink, LEFT)
            self._write(painter, (0.6, 0, 0.4, 0.17), texts.best, self._dimmed(BEST_COLOUR), RIGHT)
            self._write(painter, (0, 0.15, 0.68, 0.42), texts.value, ink, LEFT, large=True)
            self._write(painter, (0, 0.22, 0.66, 0.26), texts.reason, palette.placeholderText().color(), LEFT)
            self._write(painter, (0.68, 0.16, 0.32, 0.15), texts.noise, ink, RIGHT)
            held = self._dimmed(REFERENCE_COLOUR)
            self._write(painter, (0.68, 0.3, 0.32, 0.13), texts.reference, held, RIGHT)
            self._write(painter, (0.68, 0.42, 0.32, 0.15), texts.verdict, ink, RIGHT)
            if self._strip:
                self._draw_strip(painter, self._strip, self._box((0, 0.57, 1, 0.43)))

    def _box(self, shares: tuple[float, float, float, float]) -> QRectF:
        inner = QRectF(self.rect()).adjusted(8, 4, -8, -5)
        left, top, width, height = shares
        across, down = inner.width(), inner.height()
        return QRectF(inner.left() + left * across, inner.top() + top * down, width * across, height * down)

    def _dimmed(self, name: str) -> QColor:
        """In the dark room everything is the text's red, which spares the eyes' adaptation."""
        return QColor(name) if self.brightness == 1 else self.palette().text().color()

    def _write(
        self,
        painter: QPainter,
        shares: tuple[float, float, float, float],
        text: str,
        colour: QColor,
        alignment: Qt.AlignmentFlag,
        large: bool = False,
    ) -> None:
        if not text:
            return
        box, font = self._box(shares), QFont(self.font())
        font.setBold(large)
        font.setPixelSize(max(round(box.height() * (1.05 if large else 0.8)), 6))
        # Sized for five characters at least, so that the digits do not jump as a value changes.
        needed = QFontMetricsF(font).horizontalAdvance(max(text, "0.000", key=len))
        if needed > box.width():
            font.setPixelSize(max(int(font.pixelSize() * box.width() / needed), 6))
        painter.setFont(font)
        painter.setPen(colour)
        painter.drawText(box, int(alignment) | int(Qt.TextFlag.TextDontClip), text)

    def _draw_strip(self, painter: QPainter, strip: Strip, box: QRectF) -> None:
        place = QTransform(box.width(), 0, 0, -box.height(), box.left(), box.bottom())
        painter.setClipRect(box)
        if strip.noise:
            band = QRectF(0, strip.values[-1] - strip.noise, 1, 2 * strip.noise)
            painter.fillRect(place.mapRect(band), self.palette().button())
        marks = (
            (strip.best, BEST_COLOUR, Qt.PenStyle.DashLine),
            (strip.reference, REFERENCE_COLOUR, Qt.PenStyle.DotLine),
        )
        for level, colour, style in marks:
            if level is not None:
                painter.setPen(QPen(self._dimmed(colour), 2, style))
                painter.drawLine(place.map(QLineF(0, level, 1, level)))
        # A wider pen is many times slower than a thin one drawn repeatedly.
        painter.setPen(QPen(self._dimmed(MEASURED), 0))
        path = place.map(pg.arrayToQPath(strip.times, strip.values, connect="finite"))
        thickness = 2 + int(box.height() // 60)
        for shift in range(thickness):
            painter.drawPath(path.translated(0, shift - thickness // 2))


def _noise(error: float, decimals: int) -> str:
    """With one more decimal where it would read as zero."""
    return f"{error:.{decimals + (error < 10.0**-decimals)}f}"
