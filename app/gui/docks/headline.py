"""The few figures that people look at, in large type above the plots."""

from collections.abc import Callable, Mapping

from PyQt6.QtGui import QFont
from PyQt6.QtWidgets import QGridLayout, QWidget

from pairscope.app.gui.controls import Text
from pairscope.app.gui.docks.figures_form import FigureLabel
from pairscope.app.gui.wording import sentence
from pairscope.processing.results.figures import FIGURES
from pairscope.processing.results.result import Result

SHOWN = {
    "sigma_plus_um": 5,
    "sigma_minus_um": 5,
    "schmidt_number": 5,
    "efficiency": 5,
    "noise_reduction": 5,
    "peak_snr": 4,
}
"""With each one's share of the width."""
LARGER = 1.45


class Headline(QWidget):
    def __init__(self, go_to: Mapping[str, Callable[[], object]]) -> None:
        super().__init__()
        self.values = {key: FigureLabel(go_to, longest=0) for key in SHOWN}
        self._shown: Result | bool | None = False
        grid, font = QGridLayout(self), QFont(self.font())
        grid.setContentsMargins(8, 2, 4, 2)
        grid.setVerticalSpacing(0)
        font.setPointSizeF(LARGER * font.pointSizeF())
        font.setBold(True)
        for column, (key, value) in enumerate(self.values.items()):
            kind = FIGURES[key]
            value.setFont(font)
            value.setWordWrap(False)
            grid.addWidget(
                Text(sentence(kind.label) + "*" * bool(kind.assumes) + f" ({kind.unit})" * bool(kind.unit)),
                0,
                column,
            )
            grid.addWidget(value, 1, column)
            grid.setColumnStretch(column, SHOWN[key])

    def refresh(self, result: Result | None) -> None:
        if result is self._shown:
            return
        self._shown = result
        for key, value in self.values.items():
            figure = result.figures.named()[key] if result and result.figures.pairs_detected else None
            doubts = (
                result.figures.doubts_about(key) if result and figure and figure.value is not None else []
            )
            value.show_figure(
                FIGURES[key], str(figure or "–"), doubts, known=not figure or figure.value is not None
            )
